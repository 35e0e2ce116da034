"""Control problems as LMIs, written with lmikit's public names only."""

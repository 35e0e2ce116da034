"""Proofs of definiteness in ball arithmetic, which round-off cannot fool."""

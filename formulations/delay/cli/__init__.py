"""The `lmikit-delay` command."""

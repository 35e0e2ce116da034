"""The searches for a functional. They start in `proof.py`."""

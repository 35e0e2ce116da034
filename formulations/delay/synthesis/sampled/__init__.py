"""The searches for packets that are discretised exactly. They start in `proof.py`."""

"""SDPA and CBF files."""

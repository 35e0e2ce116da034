"""Models, and their solutions as matrices."""

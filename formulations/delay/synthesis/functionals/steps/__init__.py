"""Improving gains by convex steps, for any objective."""

"""Searches over a parameter."""

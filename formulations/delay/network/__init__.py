"""Measured delays, and the laws fitted to them."""

"""Packets whose latency is within the period, discretised exactly."""

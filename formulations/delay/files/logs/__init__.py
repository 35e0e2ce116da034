"""Logs of measured delays, as tools and people write them."""

from formulations.delay.files.logs.reading import read_trace

__all__ = ["read_trace"]

"""Tests that authors of solvers and tools can run on their own code.

`lmikit.testing.strategies` holds the Hypothesis strategies, and needs the `testing` extra.
"""

from lmikit.testing.conformance import SolverConformance

__all__ = ["SolverConformance"]

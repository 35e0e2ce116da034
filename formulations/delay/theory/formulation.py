"""Which conditions a certificate satisfies."""

from __future__ import annotations

from dataclasses import dataclass

MOST_PARTS = 64


@dataclass(frozen=True)
class Formulation:
    """Which conditions. `shared` says that one set of matrices serves all modes, so any law is covered."""

    theorem: str
    method: str
    shared: bool
    parts: int = 1

    @property
    def is_stochastic(self) -> bool:
        """Whether it speaks of the mean square, and not of every path."""
        return self.theorem.startswith("markov")


def tighter_options(method: str, parts: int) -> str:
    """The flags of the next conditions that are worth a try, or nothing if these are tight already."""
    flags = [] if method == "wirtinger-refined" else ["--method wirtinger-refined"]
    return " ".join(flags + ([f"--parts {2 * parts}"] if parts < 4 else []))

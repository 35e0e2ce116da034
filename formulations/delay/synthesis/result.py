"""The answer to a question about a delay problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.certificate import Certificate, Verdict, check_certificate
from formulations.delay.theory.roots import constant_delay_ceiling


def switching_loss(problem: DelayProblem) -> float:
    """What switching at the stated average dwell time takes from α."""
    if problem.dwell_time is None or problem.modes == 1:
        return 0.0
    return math.log(problem.mu or 1.0) / (2 * problem.dwell_time)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayResult:
    """`status` is `feasible` for a checked guarantee; otherwise `reason` says why there is none.

    `problem` is the one that was certified: it holds the gains, the μ chosen and the delays reached.
    """

    question: str  # design, analyze or max-delay
    status: lk.Status
    problem: DelayProblem
    method: str
    alpha: float | None = None
    certificate: Certificate | None = None
    margin: float | None = None
    reason: str = ""
    time_scale: float | None = None
    solver: str = ""
    solves: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    history: tuple[lk.Step, ...] = ()

    @property
    def is_guaranteed(self) -> bool:
        return self.status == lk.Status.FEASIBLE

    @property
    def gains(self) -> np.ndarray | None:
        """One m×n matrix for each mode."""
        return None if self.certificate is None else self.problem.gains

    @property
    def min_dwell_time(self) -> float | None:
        """Stability needs a longer average dwell time than this. None without μ, or at α = 0."""
        if self.alpha is None or self.problem.mu is None:
            return None
        if self.problem.modes == 1 or self.problem.mu == 1:
            return 0.0
        return math.log(self.problem.mu) / (2 * self.alpha) if self.alpha > 0 else None

    @property
    def decay_rate(self) -> float | None:
        """Of |x|, or its root mean square, under the switching law; None if μ has no dwell time with it."""
        problem = self.problem
        if self.alpha is None or (
            problem.modes > 1 and (problem.mu or 1.0) > 1 and problem.dwell_time is None
        ):
            return None
        return self.alpha - switching_loss(problem)

    @property
    def max_delay(self) -> float | None:
        return None if self.certificate is None else float(self.problem.delays[-1])

    @cached_property
    def ceiling(self) -> float | None:
        """The gains' decay rate at their worst constant delay. It does not bound a Markov rate."""
        return None if self.gains is None or self.problem.is_markov else constant_delay_ceiling(self.problem)

    def summary(self) -> dict[str, Any]:
        """Plain values, as the commands print them."""
        fields = {
            "status": str(self.status),
            "alpha": self.alpha,
            "gains": None if self.gains is None else self.gains.tolist(),
        }
        if self.question == "max-delay":
            fields["max_delay"] = self.max_delay
        if self.problem.mu is not None:
            fields |= {"mu": self.problem.mu, "min_dwell_time": self.min_dwell_time}
        if self.problem.dwell_time is not None or self.decay_rate is not None:
            fields["decay_rate"] = self.decay_rate
        names = ("ceiling", "margin", "method", "time_scale", "solver", "solves", "seconds", "reason")
        return fields | {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        lines = [] if self.is_guaranteed else [f"No guarantee: {self.reason}"]
        if self.alpha is not None and self.gains is not None:
            lines += [*self.guarantee_lines(), "", *self._gain_table(self.gains), ""]
            scale = "" if self.time_scale is None else f", time scale {self.time_scale:.3g} s"
            lines.append(f"Certificate: {self.method}{scale}, checked with margin {self.margin or 0.0:.1e}")
            lines += [f"Note: {self.reason}"] * bool(self.is_guaranteed and self.reason)
        return "\n".join(
            [
                *lines,
                f"{self.solves} solves{f' with {self.solver}' * bool(self.solver)} in {self.seconds:.2f} s",
            ]
        )

    def __repr__(self) -> str:
        return f"<{self.question}: {self.status}, alpha = {self.alpha}>"

    def guarantee_lines(self) -> list[str]:
        """What the certificate promises, in words."""
        problem, alpha = self.problem, self.alpha
        if alpha is None:
            return []
        rows = [("Largest delay", f"{rounded(problem.delays[-1])} s")] * (self.question == "max-delay")
        ceiling = (
            "" if self.ceiling is None else f"  (constant-delay ceiling of these gains: {self.ceiling:.4g})"
        )
        rows.append(("Decay rate alpha", f"{rounded(alpha)} /s{ceiling}"))
        if problem.is_markov:
            rows.append(("Markov switching", "the mean square decays at twice alpha"))
        elif problem.modes > 1 and (problem.mu or 1.0) == 1:
            rows.append(("Dwell time needed", "none: switching may be arbitrarily fast"))
        elif problem.modes > 1 and self.min_dwell_time is None:
            rows.append(
                (
                    "Dwell time needed",
                    "not bounded at alpha = 0: each mode is stable, and so is slow enough switching",
                )
            )
        elif problem.modes > 1 and self.min_dwell_time is not None:
            rows.append(
                (
                    "Dwell time needed",
                    f"above {rounded(self.min_dwell_time, up=True)} s on average (mu = {problem.mu:.4g})",
                )
            )
        if problem.dwell_time is not None and self.decay_rate is not None:
            rows.append(
                (
                    "Rate with switching",
                    f"{rounded(self.decay_rate)} /s at an average dwell time of {problem.dwell_time:.4g} s",
                )
            )
        return [f"{label + ':':<21}{text}" for label, text in rows]

    def _gain_table(self, gains: np.ndarray) -> list[str]:
        delays, lines = self.problem.delays, []
        for mode, gain in enumerate(gains):
            lines.append(f"Gain K{mode + 1}, for delays from {delays[mode]:.5g} to {delays[mode + 1]:.5g} s:")
            lines += ["  " + " ".join(f"{entry:>13.8g}" for entry in row) for row in gain]
        return lines


def rounded(value: float, up: bool = False) -> str:
    """Five digits, rounded to the side on which the guarantee still holds."""
    nearest = float(f"{value:.5g}")
    if nearest < value if up else nearest > value:
        nearest += (1 if up else -1) * 10.0 ** (math.floor(math.log10(abs(value))) - 4)
    return f"{nearest:.5g}"


def verify(result: DelayResult, *, exact: bool = False) -> Verdict:
    """Check a result's certificate against its own plant, delays and gains, with no solver.

    With `exact`, the check is a proof in ball arithmetic, which round-off cannot fool.
    """
    if result.certificate is None or result.alpha is None:
        return Verdict(False, exact, reason=f"the result holds no certificate ({result.reason})")
    verdict = check_certificate(result.problem, result.alpha, result.certificate, exact)
    if verdict and (flaw := why_unstable(result.problem, result.alpha)):
        return Verdict(False, exact, verdict.margin, flaw)
    return verdict


def why_unstable(problem: DelayProblem, alpha: float) -> str:
    """Why a valid certificate for α still does not show stability, or nothing if it does."""
    loss = switching_loss(problem)
    if alpha < 0:
        return f"alpha = {alpha:.4g} is negative, which bounds growth and shows no decay"
    if loss and alpha <= loss:
        needed = (
            f"; it must exceed {rounded(loss * (problem.dwell_time or 0) / alpha, up=True)} s"
            if alpha
            else ""
        )
        return (
            f"the average dwell time of {problem.dwell_time:g} s is "
            f"too short for mu = {problem.mu:g}{needed}. "
            "Lower mu, or leave it out to have it chosen"
        )
    return ""

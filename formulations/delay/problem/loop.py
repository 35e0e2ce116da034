"""A plant behind a network whose delay switches between intervals."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.modes import delay_bounds
from formulations.delay.problem.switching import as_rates
from formulations.inputs import as_array, as_matrix, as_number, as_square, is_state_space, require_continuous


@dataclass(frozen=True, eq=False)
class DelayProblem:
    """x' = Ax + Bu, with u = K_i x(t − τ) while τ lies in [delays[i], delays[i + 1]).

    Matrices are arrays or nested lists. A continuous-time `StateSpace` may stand for both A and B, as in
    `DelayProblem(plant, delays=[0.02, 0.3])`.

    The switching law is an average dwell time (`mu`, `dwell_time` or both), a Markov chain (`rates`), or
    with none of them arbitrary. `chatter_bound` is the N_0 of the average dwell time; it changes the
    overshoot and not the rate.
    """

    A: Any
    B: Any = None
    delays: Any = None
    _: KW_ONLY
    mu: float | None = None
    dwell_time: float | None = None
    chatter_bound: float | None = None
    rates: Any = None
    gains: Any = None

    def __post_init__(self) -> None:
        A, B = self.A, self.B
        if is_state_space(A):
            if B is not None:
                raise lk.LmiError("a StateSpace already holds B; write DelayProblem(plant, delays=...)")
            require_continuous(A)
            A, B = A.A, A.B
        elif hasattr(A, "den"):
            raise lk.LmiError("state feedback needs a StateSpace, not a transfer function; convert it first")
        for name, value in (("B", B), ("delays", self.delays)):
            if value is None:
                raise lk.LmiError(f"{name} is missing; a problem needs A, B and delays")
        A = as_square(A, "A")
        self._set(A=A, B=as_matrix(B, "B", rows=len(A)), delays=delay_bounds(self.delays))
        for name, least, strictly in (("mu", 1, False), ("dwell_time", 0, True), ("chatter_bound", 0, False)):
            if getattr(self, name) is not None:
                self._set(**{name: as_number(getattr(self, name), name, least, strictly=strictly)})
                if self.rates is not None:
                    raise lk.LmiError(
                        f"rates (Markov switching) and {name} (dwell-time "
                        "switching) contradict each other; remove one"
                    )
        if self.chatter_bound is not None and self.dwell_time is None:
            raise lk.LmiError("chatter_bound belongs to an average dwell time; add dwell_time, or remove it")
        if self.rates is not None:
            self._set(rates=as_rates(self.rates, self.modes))
        if self.gains is not None:
            self._set(gains=_gains(self.gains, self.modes, *self.B.shape))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False  # a result's certificate holds for these very numbers
            object.__setattr__(self, name, value)

    @property
    def modes(self) -> int:
        return len(self.delays) - 1

    @property
    def is_markov(self) -> bool:
        return self.rates is not None

    def require_gains(self) -> np.ndarray:
        if self.gains is None:
            raise lk.LmiError(
                "the problem has no gains; add one matrix a mode as `gains`, or design them first"
            )
        return self.gains

    def to_dict(self) -> dict[str, Any]:
        """The problem as a spec."""
        return {key: np.asarray(value).tolist() for key, value in vars(self).items() if value is not None}


def _gains(value: Any, modes: int, states: int, inputs: int) -> np.ndarray:
    gains = as_array(value, "gains")
    full = (modes, inputs, states)
    # Axes of length one may be left out: with one input, a row for each mode will do.
    if [size for size in gains.shape if size > 1] != [size for size in full if size > 1] or gains.ndim > 3:
        raise lk.ShapeError(
            f"gains has shape {gains.shape}, but must hold one "
            f"{inputs}×{states} matrix for each of the {modes} modes"
        )
    return gains.reshape(full)

"""A plant behind a network whose delay switches between intervals."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.model_error import ErrorBox, as_uncertainty, error_box
from formulations.delay.problem.modes import as_rates, delay_bounds
from formulations.delay.problem.packets import Packets, as_period
from formulations.delay.problem.weights import as_weight
from formulations.inputs import (
    as_array,
    as_count,
    as_matrix,
    as_number,
    as_square,
    is_state_space,
    require_continuous,
)

_MOST_LOSSES = 10**6


@dataclass(frozen=True, eq=False)
class DelayProblem:
    """A plant x' = Ax + Bu, the network that delays its feedback, and perhaps its gains.

    The input is u = K_i x(t − τ) while the delay τ lies in [delays[i], delays[i + 1]). That interval is
    mode i. τ is the whole delay around the loop, from the sensor to the actuator.

    Parameters
    ----------
    A, B : array_like
        A continuous-time `StateSpace` may stand for both, as in `DelayProblem(plant, delays=[0.02, 0.3])`.
    delays : array_like
        M + 1 increasing bounds for M modes, in seconds.
    mu : float, optional
        The factor μ ≥ 1 by which the proof's measure of the state may grow at a switch.
    dwell_time : float, optional
        The least average time between switches. With no `mu`, `dwell_time` or `rates`, any will do.
    chatter_bound : float, optional
        How many switches a burst may have beyond that average. It changes the overshoot and not the rate.
    rates : array_like, optional
        The rate matrix of a Markov chain of modes, in jumps per second.
    gains : array_like, optional
        K_i: one m×n matrix for each mode.
    period : float or (float, float), optional
        The seconds between samples, or their range. With it the state travels in packets, `delays` are their
        latencies, and each input is held until the next arrival. Without it, u is updated continuously.
    max_losses : int, optional
        The most packets that are lost in a row.
    input_gains : array_like, optional
        L_i: one m×m matrix for each mode, in u = K_i x + L_i u(previous). It needs a `period`.
    uncertainty : float or dict, optional
        The fraction by which each entry of A and B may be off, or `{"A": ..., "B": ...}` with an absolute
        bound for each entry. The error may vary in time.
    Q, R : array_like, optional
        The weights of the cost ∫ x'Qx + u'Ru, which `design` then minimises and `analyze` bounds.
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
    period: Any = None
    max_losses: int | None = None
    input_gains: Any = None
    uncertainty: Any = None
    Q: Any = None
    R: Any = None

    def __post_init__(self) -> None:
        self._check_plant()
        self._set(delays=delay_bounds(self.delays, may_be_constant=self.period is not None))
        self._check_switching()
        if self.gains is not None:
            self._set(gains=_gains(self.gains, "gains", (self.modes, *self.B.shape[::-1])))
        self._check_packets()
        if self.uncertainty is not None:
            self._set(uncertainty=as_uncertainty(self.uncertainty, self.A, self.B))
        if (self.Q is None) != (self.R is None):
            raise lk.LmiError("a cost needs both Q and R; add the other, or remove both")
        if self.Q is not None:
            states, inputs = self.B.shape
            self._set(
                Q=as_weight(self.Q, "Q", states, definite=False),
                R=as_weight(self.R, "R", inputs, definite=True),
            )

    def _check_plant(self) -> None:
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
        self._set(A=A, B=as_matrix(B, "B", rows=len(A)))

    def _check_switching(self) -> None:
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

    def _check_packets(self) -> None:
        for name in ("max_losses", "input_gains"):
            if self.period is None and getattr(self, name) is not None:
                raise lk.LmiError(f"{name} belongs to packets; add period, the seconds between samples")
        if self.period is not None:
            self._set(period=as_period(self.period))
        if self.max_losses is not None:
            self._set(max_losses=as_count(self.max_losses, "max_losses", 0, _MOST_LOSSES))
        if self.input_gains is not None:
            inputs = self.B.shape[1]
            self._set(input_gains=_gains(self.input_gains, "input_gains", (self.modes, inputs, inputs)))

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

    @property
    def packets(self) -> Packets | None:
        """The range of periods and the losses, or None for an input that is updated continuously."""
        if self.period is None:
            return None
        losses = 0 if self.max_losses is None else self.max_losses
        return Packets(float(np.min(self.period)), float(np.max(self.period)), losses)

    @property
    def can_overtake(self) -> bool:
        """Whether a packet can still be under way when the next is sent."""
        return self.packets is not None and self.delays[-1] > self.packets.shortest

    @property
    def longest_age(self) -> float:
        """The oldest that the state behind the input can be, in seconds."""
        return float(self.delays[-1]) + (0.0 if self.packets is None else self.packets.longest_gap)

    @property
    def age_ranges(self) -> np.ndarray:
        """For each mode, the youngest and the oldest state that its gain can act on."""
        oldest = self.delays[1:] if self.packets is None else np.full(self.modes, self.longest_age)
        return np.column_stack([self.delays[:-1], oldest])

    @property
    def previous_input_gains(self) -> np.ndarray:
        """`input_gains`, or zeros if there are none."""
        inputs = self.B.shape[1]
        return np.zeros((self.modes, inputs, inputs)) if self.input_gains is None else self.input_gains

    @property
    def error_box(self) -> ErrorBox | None:
        """How far each entry of [A B] may be off, or None if the plant is known exactly."""
        return error_box(self.uncertainty, self.A, self.B)

    def with_mu_of_one(self) -> DelayProblem:
        """The problem as conditions that cover arbitrary switching certify it."""
        return self if self.mu is None and self.dwell_time is None else replace(self, mu=1.0)

    def require_gains(self) -> np.ndarray:
        """The gains, or an error if there are none."""
        if self.gains is None:
            raise lk.LmiError(
                "the problem has no gains; add one matrix a mode as `gains`, or design them first"
            )
        return self.gains

    def to_dict(self) -> dict[str, Any]:
        """The problem as a spec."""
        return {key: _plain(value) for key, value in vars(self).items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return np.asarray(value).tolist()


def _gains(value: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    gains, (modes, rows, columns) = as_array(value, name), shape
    # Axes of length one may be left out: with one input, a row for each mode will do.
    if [size for size in gains.shape if size > 1] != [size for size in shape if size > 1] or gains.ndim > 3:
        raise lk.ShapeError(
            f"{name} has shape {gains.shape}, but must hold one "
            f"{rows}×{columns} matrix for each of the {modes} modes"
        )
    return gains.reshape(shape)

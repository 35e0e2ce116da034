"""A plant behind a network whose delay switches between intervals."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.controllers import Controller, as_controller, realise
from formulations.delay.problem.discrete import continuous_plant
from formulations.delay.problem.model_error import ErrorBox, as_uncertainty, error_box
from formulations.delay.problem.modes import as_rates, delay_bounds
from formulations.delay.problem.packets import Packets, as_period
from formulations.delay.problem.ticks import MOST_TICKS, Ticks, ticks_in
from formulations.delay.problem.weights import DEFAULT_WEIGHTS, as_weight
from formulations.inputs import as_array, as_count, as_matrix, as_number, as_square, is_state_space

C_IS_IGNORED = (
    "C is ignored: a supervisor's gains act on the whole state, which must be measured. "
    'To use the outputs alone, add controller = "predictor"'
)
THE_PREDICTOR = 'controller = "predictor", which makes up for the latency'
GAINS = ("gains", "input_gains", "observer_gain")  # what a design finds
_MOST_LOSSES = 10**6
_LAW_KEYS = ("mu", "dwell_time", "chatter_bound", "rates")
NOISE_KEYS = ("process_noise", "sensor_noise")
PREDICTOR_KEYS = ("observer_gain", "input_limit", "reject_disturbance", "command_delay", "command_losses")


@dataclass(frozen=True, eq=False)
class DelayProblem:
    """A plant x' = Ax + Bu, the network that delays its feedback, and perhaps its gains.

    A supervisor's input is u = K_i x(t − τ) while the delay τ lies in [delays[i], delays[i + 1]). That
    interval is mode i. τ is the whole delay around the loop, from the sensor to the actuator. With a
    `controller`, samples of y = Cx wait in a buffer until the longest delay is over, and there are no modes.

    Parameters
    ----------
    A, B : array_like
        A `StateSpace` may stand for both, and for C and dt, as in `DelayProblem(plant, delays=[0.02, 0.3])`.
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
        With a `controller`, the cost is the long-run mean of x'Qx + u'Ru under noise.
    controller : "supervisor", "predictor", dict or python-control system, optional
        The last two are your own: a PID on r − y with the keys kp, ki, kd and tf, or u = +K·y with A, B, C
        and D. With the key dt it is discrete. All but the supervisor need one fixed `period`.
    C : array_like, optional
        What a `controller` measures. By default, the whole state.
    process_noise, sensor_noise : array_like, optional
        The intensity W of white noise on x', and the covariance V of each sample's noise, written as Q is.
    observer_gain : array_like, optional
        The predictor's L. Its K is the one entry of `gains`.
    input_limit : float or array_like, optional
        The predictor clips each |u| to this.
    reject_disturbance : bool, optional
        The predictor estimates a constant disturbance at the input, and cancels it.
    command_delay, command_losses : float and int, optional
        For a predictor across the network from the actuator: the longest latency of its commands, and the
        most that are lost in a row. `delays` and `max_losses` are then those of the samples alone.
    dt, Ts : float, optional
        Either says that A and B are discrete, with this sample time. They are converted to continuous time.
    converted_from : float, optional
        The sample time that A and B had, after such a conversion.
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
    controller: Any = None
    C: Any = None
    process_noise: Any = None
    sensor_noise: Any = None
    observer_gain: Any = None
    input_limit: Any = None
    reject_disturbance: bool | None = None
    command_delay: float | None = None
    command_losses: int | None = None
    dt: float | None = None
    Ts: float | None = None
    converted_from: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.controller, str) and self.controller.lower() == "supervisor":
            self._set(controller=None)
        self._check_plant()
        self._check_sample_time()
        self._set(delays=delay_bounds(self.delays, may_be_constant=self.period is not None))
        if self.controller is None:
            self._check_supervisor()
        else:
            self._check_controller()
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
        if self.is_predictor:
            self._check_predictor()
        if self.controller is not None:
            self._check_noises()
            self._check_buffer()

    def _check_plant(self) -> None:
        A, B = self.A, self.B
        if self.controller is not None and hasattr(A, "den"):
            from formulations.classic.transfer import realised

            A = realised(A)
        if is_state_space(A):
            if B is not None:
                raise lk.LmiError("a StateSpace already holds B; write DelayProblem(plant, delays=...)")
            self._take_from_system(A)
            A, B = A.A, A.B
        elif hasattr(A, "den"):
            raise lk.LmiError("state feedback needs a StateSpace, not a transfer function; convert it first")
        for name, value in (("B", B), ("delays", self.delays)):
            if value is None:
                raise lk.LmiError(f"{name} is missing; a problem needs A, B and delays")
        A = as_square(A, "A")
        self._set(A=A, B=as_matrix(B, "B", rows=len(A)))

    def _take_from_system(self, system: Any) -> None:
        if system.dt is True and self.dt is None and self.Ts is None:
            raise lk.LmiError("the plant is discrete, but its sample time is not stated; give it as dt")
        if system.dt and system.dt is not True:
            if {self.dt, self.Ts} - {None, system.dt}:
                raise lk.LmiError(f"the StateSpace has its own sample time, {system.dt:g} s; give no other")
            self._set(dt=system.dt)
        if self.controller is not None and self.C is None:
            require_no_feedthrough(system.D)
            self._set(C=system.C)

    def _check_sample_time(self) -> None:
        """Leaves no `dt` behind, so that a copy of the problem is not converted again."""
        given = {key: getattr(self, key) for key in ("dt", "Ts") if getattr(self, key) is not None}
        times = {as_number(value, f"the sample time {key}", 0) for key, value in given.items()}
        if len(times) > 1:
            raise lk.LmiError("dt and Ts are both the model's sample time, but they differ; remove one")
        self._set(dt=None, Ts=None)
        if dt := max(times, default=0.0):
            A, B = continuous_plant(self.A, self.B, dt)
            self._set(A=A, B=B, converted_from=dt)
            warnings.warn(
                f"the discrete model (sample time {dt:g} s) is converted to continuous time, "
                "for an input that is held between its samples",
                stacklevel=4,
            )
        if self.converted_from is None:
            return
        self._set(converted_from=as_number(self.converted_from, "converted_from", 0, strictly=True))
        if isinstance(self.uncertainty, Mapping):
            raise lk.LmiError(
                "bounds on the entries of a discrete model do not carry over to continuous time; give "
                "uncertainty as a fraction of the converted entries, or state the model in continuous time"
            )

    def _check_supervisor(self) -> None:
        self._refuse((*NOISE_KEYS, *PREDICTOR_KEYS), 'belongs to the predictor; add controller = "predictor"')
        if self.C is not None:
            warnings.warn(C_IS_IGNORED, stacklevel=4)
            self._set(C=None)

    def _check_controller(self) -> None:
        if self.period is None:
            raise lk.LmiError("a controller acts once a period; add period, the seconds between samples")
        shortest, longest = np.ravel(as_period(self.period))[[0, -1]].tolist()
        if shortest < longest:
            raise lk.LmiError(
                f"the period varies from {shortest:g} to {longest:g} s, but a buffer needs a fixed tick; "
                "give one period, or remove controller: the supervisor allows a period that varies"
            )
        states, inputs = self.B.shape
        C = np.eye(states) if self.C is None else as_matrix(self.C, "C", columns=states)
        controller = as_controller(self.controller, inputs, len(C), longest)
        self._set(period=longest, C=C, controller=controller, delays=self.delays[[0, -1]])
        self._refuse(("input_gains",), "belongs to the supervisor; remove it")
        if not self.is_predictor:
            self._refuse(("gains", *PREDICTOR_KEYS), "belongs to the predictor, not to your own controller")
        if law := [key for key in _LAW_KEYS if getattr(self, key) is not None]:
            warnings.warn(f"{law[0]} is ignored: behind a buffer, the delay may vary at will", stacklevel=4)
            self._set(**dict.fromkeys(law))

    def _check_predictor(self) -> None:
        if not isinstance(self.reject_disturbance, bool | np.bool_ | None):
            raise lk.LmiError(f"reject_disturbance must be true or false, not {self.reject_disturbance!r}")
        if self.observer_gain is not None:
            L = as_matrix(self.observer_gain, "observer_gain", self.estimates, len(self.C))
            self._set(observer_gain=L)
        if self.input_limit is not None:
            limit, inputs = as_array(self.input_limit, "input_limit").ravel(), self.B.shape[1]
            if len(limit) not in (1, inputs) or limit.min() <= 0:
                raise lk.LmiError(f"input_limit must be a number above 0, or one for each input ({inputs})")
            self._set(input_limit=limit * np.ones(inputs))
        if self.command_delay is not None:
            self._set(command_delay=as_number(self.command_delay, "command_delay", 0))
        if self.command_losses is not None:
            self._set(command_losses=as_count(self.command_losses, "command_losses", 0, _MOST_LOSSES))

    def _check_noises(self) -> None:
        if self.sensor_noise is not None:
            self._set(sensor_noise=as_weight(self.sensor_noise, "sensor_noise", len(self.C), definite=False))
        if self.process_noise is not None:
            W = as_array(self.process_noise, "process_noise")
            side = self.estimates if self.estimates in W.shape else len(self.A)
            self._set(process_noise=as_weight(W, "process_noise", side, definite=False))

    def _check_buffer(self) -> None:
        as_count(self.ticks.max_losses, "max_losses", 0, MOST_TICKS)
        if self.ticks.buffer > MOST_TICKS:
            raise lk.LmiError(
                f"a latency of {self.ticks.buffer * self.period:g} s at a period of {self.period:g} s needs "
                f"a buffer of {self.ticks.buffer:,} ticks, and more than {MOST_TICKS:,} are hardly meant; "
                'times are in seconds, so write milliseconds as "20 ms", or choose a longer period'
            )

    def _refuse(self, keys: tuple[str, ...], why: str) -> None:
        for key in keys:
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise lk.LmiError(f"{key} {why}")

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
    def is_predictor(self) -> bool:
        return isinstance(self.controller, str)

    @property
    def own_controller(self) -> Controller | None:
        """The user's own controller, in state space."""
        return realise(self.controller, self.period) if isinstance(self.controller, dict) else None

    @property
    def is_closed(self) -> bool:
        """Whether the feedback is given, and need not be designed."""
        return self.gains is not None or isinstance(self.controller, dict)

    @property
    def has_cost(self) -> bool:
        """Whether a weight or a noise is stated."""
        return len(self.default_weights) < len(DEFAULT_WEIGHTS)

    @property
    def ticks(self) -> Ticks:
        """The timing of a `controller`."""
        lead = ticks_in(self.command_delay or 0.0, self.period) + (self.command_losses or 0)
        return Ticks(self.period, ticks_in(self.delays[-1], self.period), lead, self.max_losses or 0)

    @property
    def estimates(self) -> int:
        """How many numbers the predictor's observer estimates: the state, and perhaps a disturbance."""
        return sum(self.B.shape) if self.reject_disturbance else len(self.A)

    @property
    def default_weights(self) -> list[str]:
        """Those of Q, R and the two noises that are not stated."""
        return [key for key in DEFAULT_WEIGHTS if getattr(self, key) is None]

    @property
    def weights(self) -> list[np.ndarray]:
        """Q, R, W and V for a `controller`, with the defaults. W is the noise on x alone."""
        (states, inputs), outputs = self.B.shape, len(self.C)
        return [
            default * np.eye(side) if getattr(self, key) is None else getattr(self, key)[:side, :side]
            for (key, default), side in zip(
                DEFAULT_WEIGHTS.items(), (states, inputs, states, outputs), strict=True
            )
        ]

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

    def require_supervisor(self, what: str) -> None:
        if self.controller is not None:
            raise lk.LmiError(f"{what} is for a supervisor, but the problem has another controller")

    def require_gains(self) -> np.ndarray:
        """The gains, or an error if there are none."""
        if self.gains is None:
            raise lk.LmiError(
                "the problem has no gains; add one matrix a mode as `gains`, or design them first"
            )
        return self.gains

    def predictor_gains(self) -> tuple[np.ndarray, np.ndarray]:
        """K and L, or an error. If the whole state is measured, L may be left out, and is then I."""
        K, L = self.require_gains()[0], self.observer_gain
        if L is None and not np.array_equal(self.C, np.eye(self.estimates)):
            raise lk.LmiError("the predictor has no observer_gain; add its L, or design both gains")
        return K, self.C if L is None else L

    def to_dict(self) -> dict[str, Any]:
        """The problem as a spec."""
        return {key: _plain(value) for key, value in vars(self).items() if value is not None}


def require_no_feedthrough(D: Any) -> None:
    if as_array(D, "D").any():
        raise lk.LmiError("the plant's D is not zero, but a controller's samples must be y = Cx")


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

"""What every functional is built from, and what it hands back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from formulations.delay.theory.algebra import Arithmetic, Matrix, Requirements, Scalar, Unknowns
from formulations.delay.theory.functionals.lags import Case, Lags
from formulations.delay.theory.functionals.signals import Signals


class Inequality(Protocol):
    """An integral inequality, as a functional uses it. `inequalities.py` has them."""

    order: int
    uses_means: bool

    def corners(
        self,
        setting: Setting,
        case: Case,
        signals: Signals,
        G: Matrix,
        T: Mapping[int, Matrix],
        required: Requirements,
    ) -> list[Corner]: ...

    def vertices(self, setting: Setting, bound: DerivativeBound, alpha: Scalar) -> Vertices: ...


@dataclass(frozen=True, eq=False)
class Setting:
    """The integrals act on z = Cξ. `mu` is None if all modes share one functional."""

    C: Matrix
    lags: Lags
    inequality: Inequality
    unknowns: Unknowns
    arithmetic: Arithmetic
    mu: Scalar | None = None
    rates: Sequence[Sequence[Scalar]] = ()
    extra_signals: Sequence[int] = ()  # the sizes of further vectors of the form
    has_bounds: bool = True  # on the derivative; without them, only the functional itself is wanted

    @property
    def cases(self) -> Sequence[Case]:
        return self.lags.cases if self.has_bounds else ()

    @property
    def width(self) -> int:
        """The length of z."""
        return self.C.shape[0]

    @property
    def eta_size(self) -> int:
        means = len(self.lags.intervals) if self.inequality.uses_means else 0
        return self.C.shape[1] + means * self.width

    def signals(self, split: int) -> Signals:
        """For a delay that lies in this interval."""
        return Signals(self.C, self.lags, split, self.inequality.order, self.extra_signals)


class Corner(NamedTuple):
    """η and G for one place of the delay within its interval."""

    eta: Matrix
    G: Matrix


class Point(NamedTuple):
    """A value of s, through its η and G, and a value that stands for ρ."""

    corner: Corner
    rho: Scalar


Vertices = dict[str, tuple[Point, ...]]  # the form at one point, or its polar form at two


@dataclass(frozen=True, eq=False)
class DerivativeBound:
    """In one case, dV/dt ≤ 2 η'P dη/dt + η'Jη + (Cf)'W(Cf) + G, where f = dξ/dt.

    η and G are affine in the delay. `corners` holds them at both ends of its interval, or once if they
    are constant. J, the mean jump of P, is None but for Markov switching.
    """

    case: Case
    signals: Signals
    P: Matrix
    W: Matrix
    corners: Sequence[Corner]
    J: Matrix | None = None


class Weights(NamedTuple):
    """One mode's V is η'Pη + z'·held·z + z˙'·moving·z˙, if z and its derivative z˙ stand still."""

    P: Matrix
    held: Matrix
    moving: Matrix


class Functional(NamedTuple):
    """A bound for each case, which holds if the `required` matrices are positive definite."""

    required: Requirements
    bounds: list[DerivativeBound]
    weights: list[Weights]  # one for each mode, or one for all

"""What every functional is built from, and what it hands back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from formulations.delay.theory.algebra import Arithmetic, Matrix, Requirements, Scalar, Unknowns
from formulations.delay.theory.lags import Case, Lags

if TYPE_CHECKING:
    from formulations.delay.theory.inequalities import Jensen
    from formulations.delay.theory.signals import Signals


@dataclass(frozen=True, eq=False)
class Setting:
    """The integrals act on z = Cξ. `mu` is None if all modes share one functional."""

    C: Matrix
    lags: Lags
    inequality: Jensen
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


class Corner(NamedTuple):
    """η and G for one place of the delay within its interval."""

    eta: Matrix
    G: Matrix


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

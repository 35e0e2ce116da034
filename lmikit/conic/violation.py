"""How far a point misses the constraints, against the size of each constraint's own terms.

An *axis* is a scalar constraint, a second-order cone, or a row of an LMI with its column. Each has a unit,
and the violation is the least multiple of those units that, added along the diagonal, would mend the slack.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmikit.conic.cones import BlockGroup, Cones, all_definite

Units = Callable[
    [np.ndarray, np.ndarray, np.ndarray], np.ndarray
]  # from the axes' sizes, constants and slacks

_ROUND_OFF = 4 * float(np.finfo(float).eps)
_SHARE_WHEN_HUGE, _LARGEST_UNIT = 1e-5, 1e4
_SHARE_OF_CONSTANT = 0.1
ROUND_OFF_OF_TERMS = 1e-14  # what the rounding of the data explains, in a point or in a ray
_CANCELLED = 1e-2  # of a constant: less than this is left of it
_NOISE_IN_EQUALITIES = 1e-13  # a constant so far below the terms is round-off, which no solver can honour


class Slack(NamedTuple):
    """In equilibrated units: b − Ax, |b| + |A||x| and |b|."""

    value: np.ndarray
    magnitude: np.ndarray
    constant: np.ndarray


def unit_when_huge(size: np.ndarray) -> np.ndarray:
    """The equilibrated unit, but for terms so large that their round-off would exceed the tolerance."""
    return np.clip(_SHARE_WHEN_HUGE * size, 1.0, _LARGEST_UNIT)


def violation(cones: Cones, slack: Slack, tolerance: float, has_floor: bool) -> float:
    """With `has_floor`, an axis with no constant gets the equilibrated unit even if its terms vanish.

    The point then meets the constraints if this is at most the tolerance.
    """

    def units(size: np.ndarray, constant: np.ndarray, _: np.ndarray) -> np.ndarray:
        unit = np.where(
            constant > 0,
            np.minimum(size, _SHARE_OF_CONSTANT / tolerance * constant),
            np.inf if has_floor else size,
        )
        return np.minimum(np.where(unit > 0, unit, 1.0), unit_when_huge(size))

    return _worst(cones, slack, units)


def violation_of_rest(cones: Cones, slack: Slack, floor: float, is_by_axis: bool) -> float:
    """Against what is left of the constants once the point's terms have cancelled them.

    No origin changes that. It is the largest slack of all, or each inequality's own. `floor` is the least
    unit, as a share of the axis's terms, for constraints of which nothing is left.
    """
    largest = abs(slack.value).max(initial=0.0)
    if not is_by_axis and largest >= _CANCELLED * slack.constant.max(initial=0.0):
        return 0.0

    def units(size: np.ndarray, constant: np.ndarray, own: np.ndarray) -> np.ndarray:
        rest = abs(own) if is_by_axis else largest
        return np.where(rest < _CANCELLED * constant, np.maximum(rest / _CANCELLED, floor * size), size + 1.0)

    if is_by_axis:
        slack.value[: cones.zero] = 0.0
    return _worst(cones, slack, units)


def _worst(cones: Cones, slack: Slack, units: Units) -> float:
    worst = _of_scalars(cones, slack, units)
    for group in cones.groups:
        worst = max(worst, _of_blocks(group, slack, units))
    return worst


def _of_scalars(cones: Cones, slack: Slack, units: Units) -> float:
    count, end = cones.soc_starts[0], cones.psd_starts[0]
    if not end:
        return 0.0
    starts = np.append(np.arange(count), cones.soc_starts[:-1]).astype(int)
    size, constant = (np.maximum.reduceat(array[:end], starts) for array in (slack.magnitude, slack.constant))
    equalities = slice(0, cones.zero)
    constant[equalities] *= constant[equalities] > _NOISE_IN_EQUALITIES * np.maximum(size[equalities], 1.0)
    inside = slack.value[starts]
    inside[equalities] = -abs(inside[equalities])
    inside[count:] -= [np.linalg.norm(slack.value[rows][1:]) for rows in cones.soc_rows]
    return float(((_ROUND_OFF * size - inside) / units(size, constant, slack.value[starts])).max(initial=0.0))


def _of_blocks(group: BlockGroup, slack: Slack, units: Units) -> float:
    value, size = group.matrices(slack.value), _axis_sizes(group.matrices(slack.magnitude))
    unit = units(size, slack.constant[group.diagonal_rows], slack.value[group.diagonal_rows])
    # Unlike eigenvalues, a factorisation can see that a matrix with rows of very unlike sizes is definite.
    if all_definite(_congruent(value, size + unit) - group.side * _ROUND_OFF * np.eye(group.side)):
        return 0.0
    least = np.linalg.eigvalsh(_congruent(value, unit))[:, 0]
    return float(np.maximum(_ROUND_OFF * (size / unit).max(axis=1) - least, 0.0).max())


def _axis_sizes(magnitudes: np.ndarray) -> np.ndarray:
    """The diagonal entry, or the one that the row's other entries would need to be definite."""
    diagonal = np.diagonal(magnitudes, axis1=1, axis2=2)
    return (magnitudes * (magnitudes / np.maximum(np.maximum(magnitudes, diagonal[:, None, :]), 1e-300))).max(
        axis=2
    )


def _congruent(matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
    root = 1 / np.sqrt(units)
    return matrices * root[:, :, None] * root[:, None, :]

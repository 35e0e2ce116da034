"""Numbers in print."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def rounded_down(value: float, digits: int) -> float:
    """The value cut to this many significant digits. Error in its last bits is not rounded away from."""
    return float(Context(digits, ROUND_FLOOR).create_decimal(f"{value:.14g}"))


def rounded_up(value: float, digits: int) -> float:
    """The counterpart of `rounded_down`."""
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{value:.14g}"))


def rounded(value: float, up: bool = False) -> str:
    """Five digits, rounded to the side on which the guarantee still holds."""
    return f"{rounded_up(value, 5) if up else rounded_down(value, 5):.5g}"

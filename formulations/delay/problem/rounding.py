"""Numbers in print."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def rounded(value: float, up: bool = False) -> str:
    """Five digits, rounded to the side on which the guarantee still holds."""
    context = Context(prec=5, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.5g}"

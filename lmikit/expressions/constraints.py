"""Constraints: an affine function that must lie in a cone."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from lmikit.errors import LmiError
from lmikit.expressions.affine import Affine


@dataclass(frozen=True, eq=False)
class Constraint:
    """What a comparison of expressions gives. `Model.add` takes it.

    Attributes
    ----------
    cone : str
        "zero" for an equality, "nonneg" for entries, "soc" for a norm, or "psd" for an LMI.
    strict : bool
    """

    cone: Literal["zero", "nonneg", "soc", "psd"]
    function: Affine
    strict: bool = False
    block_sizes: tuple[int, ...] = ()  # from lk.block, so that an error can name a block
    is_complex: bool = False  # `function` is [re, −im; im, re] for an LMI and [re; im] for an equality
    _key: bytes = field(default_factory=lambda: os.urandom(8))  # a copy from another process keeps it

    def __bool__(self) -> NoReturn:
        raise LmiError(
            "a constraint has no truth value; write a chain such as 0 < P < Q as two constraints, "
            "and pass each to Model.add"
        )

    def __repr__(self) -> str:
        rows, columns = self.function.shape
        relation = {
            "zero": "equality",
            "nonneg": "strict inequality" if self.strict else "inequality",
            "soc": "norm bound",
            "psd": "strict LMI" if self.strict else "LMI",
        }[self.cone]
        names = ", ".join(dict.fromkeys(t.variable.name for t in self.function.terms if t.variable))
        return f"{rows}×{columns} {relation} in {names or 'no variable'}"

"""Scalar coefficients that depend on parameters: polynomials in parameters and in functions of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from lmikit.errors import LmiError


@dataclass(frozen=True)
class Symbol:
    """A parameter, known by its name within the model that owns it."""

    name: str
    owner: str


@dataclass(frozen=True)
class Call:
    """A function of polynomials, such as exp(0.3·alpha)."""

    function: str
    arguments: tuple[Polynomial, ...]


Monomial = tuple[Symbol | Call, ...]
Polynomial = tuple[tuple[Monomial, float], ...]
Functions = Mapping[str, Callable[..., Any]]

FLOAT_FUNCTIONS: Functions = {"exp": math.exp, "reciprocal": lambda value: 1 / value, "maximum": max}


def multiply(first: Monomial, second: Monomial) -> Monomial:
    if not first or not second:
        return first or second
    return tuple(sorted(first + second, key=hash))


def symbols_of(monomial: Monomial) -> Iterator[Symbol]:
    for atom in monomial:
        if isinstance(atom, Symbol):
            yield atom
        else:
            for argument in atom.arguments:
                for inner, _ in argument:
                    yield from symbols_of(inner)


def evaluate(monomial: Monomial, values: Mapping[str, Any], functions: Functions = FLOAT_FUNCTIONS) -> Any:
    """The monomial's value, in whichever arithmetic `values` and `functions` use."""
    product: Any = 1.0
    for atom in monomial:
        if isinstance(atom, Symbol):
            product = product * values[atom.name]
        else:
            arguments = (
                sum(weight * evaluate(inner, values, functions) for inner, weight in argument)
                for argument in atom.arguments
            )
            product = product * functions[atom.function](*arguments)
    return product


def finite_value(monomial: Monomial, values: Mapping[str, float]) -> float:
    try:
        value = evaluate(monomial, values)
    except (OverflowError, ZeroDivisionError):
        value = math.inf
    if not math.isfinite(value):
        at = ", ".join(sorted({f"{s.name} = {values[s.name]:g}" for s in symbols_of(monomial)}))
        raise LmiError(f"a coefficient is infinite at {at}; choose another value for the parameter")
    return value

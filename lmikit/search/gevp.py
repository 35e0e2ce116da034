"""The generalised-eigenvalue problem."""

from __future__ import annotations

from typing import Any

from lmikit.expressions.expression import as_expression
from lmikit.modelling.model import Model
from lmikit.search.driver import bisect
from lmikit.search.result import SearchResult


def gevp(model: Model, A: Any, B: Any, **search: Any) -> SearchResult:
    """Find the least λ with A < λ·B and B > 0, under the model's constraints.

    Parameters
    ----------
    model : Model
        It is left unchanged.
    A, B : expression
        They may hold variables.
    **search
        For `bisect`.

    Returns
    -------
    SearchResult
    """
    extended = model._copy()
    eigenvalue = extended.parameter("generalised eigenvalue")
    extended.add(as_expression(B) > 0, name="gevp: B > 0")
    extended.add(eigenvalue * B > A, name="gevp: A < λB")
    return bisect(extended, minimize=eigenvalue, **search)

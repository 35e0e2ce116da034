"""What to write in place of the keywords that NumPy, CVXPY and YALMIP have, and lmikit lacks."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from lmikit.errors import LmiError

Function = TypeVar("Function", bound=Callable[..., Any])

_REMEDIES = {
    keyword: remedy
    for keywords, remedy in {
        "axis": "apply it to each column or row, as in [lk.norm(X[:, j]) for j in range(n)]",
        "keepdims": "leave it out, since an expression always has two dimensions",
        "dtype out copy assume_PSD": "leave it out",
        "where": "index with the mask, as in X[mask]",
        "PSD NSD nonneg nonpos pos neg bounds": "add a constraint, such as X >> 0 or lk.entries(X) >= 0",
        "symmetric hermitian complex diag": "use Model.symmetric, .hermitian, .complex or .diagonal",
        "integer boolean": "lmikit has no integer variables",
        "verbose eps max_iters max_iter": "name the solver, and give its own settings as options={...}",
    }.items()
    for keyword in keywords.split()
}


class _CallError(LmiError, TypeError):
    """A TypeError too, as Python raises for any other call that does not fit."""


def explain_misfit(function: Callable[..., Any], label: str, arguments: tuple, keywords: dict) -> None:
    """Raises an error with the remedy, if the function's signature does not take these arguments."""
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        names = [name for name in signature.parameters if name != "self"]
        unknown = next((keyword for keyword in keywords if keyword not in names), "")
        fault = f"not {unknown}=" if unknown else f"but the call has this fault: {error}"
        remedy = f"; {_REMEDIES[unknown]}" if unknown in _REMEDIES else ""
        raise _CallError(f"{label} takes only ({', '.join(names)}), {fault}{remedy}") from None


def explains_keywords(function: Function) -> Function:
    """For public functions that have a namesake in other tools."""

    @wraps(function)
    def explaining(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TypeError:
            explain_misfit(function, function.__qualname__, arguments, keywords)
            raise

    return cast(Function, explaining)

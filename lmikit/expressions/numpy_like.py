"""NumPy's protocols and methods, for everything that users can write a model with."""

from __future__ import annotations

import sys
from opcode import opname
from typing import Any, NoReturn

import numpy as np

from lmikit.errors import LmiError


class _NoValue(LmiError, AttributeError):
    """An AttributeError too, so that `hasattr` and debuggers still work."""


class NumPyLike:
    __array_priority__ = 1000  # SciPy then leaves `A @ X` to the reflected operator

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple, keywords: dict[str, Any]
    ) -> Any:
        from lmikit.expressions.numpy_protocols import call_function

        return call_function(function, arguments, keywords)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        from lmikit.expressions.numpy_protocols import call_ufunc

        # NumPy sends both A * X and np.multiply(A, X) here; only the caller's instruction tells them apart.
        caller = sys._getframe(1)
        is_operator = opname[caller.f_code.co_code[caller.f_lasti]] == "BINARY_OP"
        return call_ufunc(ufunc, method, inputs, keywords, is_operator)

    def __array__(self, *arguments: Any, **keywords: Any) -> np.ndarray:
        """NumPy would treat the result as one number, which only a scalar is.

        SciPy's sparse matrices ask too, only to find that they should give way to the reflected operator.
        """
        is_scipy_asking = sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse")
        if getattr(self, "shape", None) != (1, 1) and not is_scipy_asking:
            raise LmiError(
                "a matrix expression cannot become an array; use A @ X for A.dot(X), lk.block to arrange "
                "expressions, Python's own sum to add a list of them, and solution[X] for numbers"
            )
        box = np.empty((), dtype=object)
        box[()] = self
        return box

    def __float__(self) -> NoReturn:
        raise LmiError("an expression is no number yet; use solution[x], or lk.block to put it in a matrix")

    @property
    def value(self) -> Any:
        raise _NoValue("values belong to a solution: write solution = model.solve(), and then solution[X]")

    @value.setter
    def value(self, value: Any) -> None:
        raise _NoValue(
            "only a parameter's value can be set; see Model.parameter and Model.matrix_parameter. "
            "Fix a variable with model.add(X == value), or test values with model.check({'X': value})"
        )


class ArrayMethods(NumPyLike):
    """Each takes the arguments of NumPy's function of that name."""

    ndim = 2

    def sum(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.sum(self, *arguments, **keywords)

    def mean(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.mean(self, *arguments, **keywords)

    def trace(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.trace(self, *arguments, **keywords)

    def diagonal(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.diagonal(self, *arguments, **keywords)

    def dot(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.dot(self, *arguments, **keywords)

    def ravel(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.ravel(self, *arguments, **keywords)

    flatten = ravel

    def copy(self: Any) -> Any:
        return np.copy(self)

    def max(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.max(self, *arguments, **keywords)

    def min(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return np.min(self, *arguments, **keywords)

    @property
    def mT(self: Any) -> Any:
        return self.T

    def reshape(self: Any, *shape: Any, order: Any = "C") -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape, order=order)

    def transpose(self: Any, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def __abs__(self: Any) -> Any:
        return np.absolute(self)

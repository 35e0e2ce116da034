"""NumPy's protocols and methods, for everything that users can write a model with."""

from __future__ import annotations

import sys
from collections.abc import Callable
from opcode import opname
from typing import Any, ClassVar, NoReturn

import numpy as np

from lmikit.errors import LmiError
from lmikit.keywords import explain_misfit, explains_keywords

# An array on the left of an operator calls these.
_REFLECTED = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.divide: "__rtruediv__",
    np.matmul: "__rmatmul__",
    np.equal: "__eq__",
    np.not_equal: "__ne__",
    np.less: "__gt__",
    np.greater: "__lt__",
    np.less_equal: "__ge__",
    np.greater_equal: "__le__",
    np.left_shift: "__rlshift__",
    np.right_shift: "__rrshift__",
}
_ADVICE = {
    name: advice
    for names, advice in {
        "eig eigh eigvals eigvalsh": "use lk.lambda_max, lk.lambda_min or lk.lambda_sum_largest",
        "det slogdet log": "for a determinant, use lk.log_det or lk.det_root",
        "inv solve pinv": "use lk.tr_inv, lk.matrix_frac or a Schur complement in lk.block",
        "svd svdvals": "the largest singular value is lk.norm(X, 2), and their sum lk.norm(X, 'nuc')",
        "max min amax amin minimum clip greater less greater_equal less_equal": (
            "bound each entry with lk.entries(X) <= bound; X > Y and X >> Y are matrix inequalities"
        ),
        "flip flipud fliplr roll take delete": "use indexing, as in X[::-1, :]",
        "stack column_stack append insert pad": "use lk.vstack, lk.hstack or lk.block",
        "outer inner vdot einsum tensordot multi_dot matrix_power cumsum diff": "write it with @ and .T",
        "triu tril where": "use lk.multiply with a mask of zeros and ones",
        "tile repeat broadcast_to": "use lk.kron with a matrix of ones",
        "sqrt": "use lk.norm or lk.det_root",
    }.items()
    for name in names.split()
}


def _refusal(name: str, label: str = "") -> LmiError:
    advice = _ADVICE.get(name, "write it with +, @, indexing, lk.block, lk.sum or lk.multiply")
    return LmiError(f"np.{label or name} cannot take an expression: {advice}. For numbers, pass solution[X]")


class _NoValue(LmiError, AttributeError):
    """An AttributeError too, so that `hasattr` and debuggers still work."""


class NumPyLike:
    __array_priority__ = 1000  # SciPy then leaves `A @ X` to the reflected operator
    _implementations: ClassVar[dict[Callable[..., Any], Callable[..., Any]]] = {}  # by NumPy's function
    _is_affine = True

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple, keywords: dict[str, Any]
    ) -> Any:
        label = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
        ours = self._implementations.get(function)
        is_affine = not arguments or getattr(arguments[0], "_is_affine", True)
        if ours is None or not (is_affine or function in (np.sum, np.mean)):
            raise _refusal(function.__name__, label)
        explain_misfit(ours, f"on an expression, np.{label}", arguments, keywords)
        return ours(*arguments, **keywords)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            raise LmiError("an expression cannot be stored in an array; write M = M + X in place of M += X")
        if method != "__call__" or keywords:
            raise _refusal("", f"{ufunc.__name__} with `{next(iter(keywords), method)}`")
        # NumPy sends both A * X and np.multiply(A, X) here; only the caller's instruction tells them apart.
        caller = sys._getframe(1)
        is_call = opname[caller.f_code.co_code[caller.f_lasti]] != "BINARY_OP"
        is_on_right = not isinstance(inputs[0], NumPyLike)
        if (
            is_on_right
            and hasattr(self, _REFLECTED.get(ufunc, ""))
            and not (is_call and ufunc is np.multiply)
        ):
            return getattr(self, _REFLECTED[ufunc])(inputs[0])
        if ufunc not in self._implementations or (ufunc is np.power and is_on_right):
            raise _refusal(ufunc.__name__)
        return self._implementations[ufunc](*inputs)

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


def _as_method(function: Any) -> Any:
    def method(self: NumPyLike, *arguments: Any, **keywords: Any) -> Any:
        return self.__array_function__(function, (), (self, *arguments), keywords)

    method.__doc__ = f"As np.{function.__name__}."
    return method


class ArrayMethods(NumPyLike):
    """Each takes the arguments of NumPy's function of that name."""

    ndim = 2
    sum, mean, max, min = map(_as_method, (np.sum, np.mean, np.max, np.min))
    trace, diagonal, dot, copy = map(_as_method, (np.trace, np.diagonal, np.dot, np.copy))
    ravel = flatten = _as_method(np.ravel)

    @property
    def mT(self: Any) -> Any:
        return self.T

    @explains_keywords
    def reshape(self: Any, *shape: Any, order: Any = "C") -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape, order=order)

    @explains_keywords
    def transpose(self: Any, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def __abs__(self: Any) -> Any:
        return np.absolute(self)

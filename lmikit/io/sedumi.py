"""SeDuMi's problems in MATLAB files: minimise c'x subject to Ax = b, with x in the cone K."""

from __future__ import annotations

import inspect
import io
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.errors import FileFormatError, LmiError, TooLargeError
from lmikit.io.cbf_reader import rotation
from lmikit.io.lines import MAX_CHARACTERS
from lmikit.limits import require_memory
from lmikit.solvers.adapters import square_layout


def read_sedumi(stream: IO[bytes], name: str) -> ConicProblem:
    """The variables are SeDuMi's x, with each matrix packed."""
    from scipy.io import loadmat

    # Newer SciPy warns unless it is told which sparse type to give; older SciPy has no such choice.
    kind = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
    try:
        content = io.BytesIO(stream.read(MAX_CHARACTERS))
        data = loadmat(content, variable_names=["A", "At", "b", "c", "C", "K"], **kind)
    except MemoryError:
        raise
    except Exception as error:  # SciPy's reader raises many kinds
        raise FileFormatError(
            f"cannot read {name} ({error}); in MATLAB or Octave, use save('-v7', ...)"
        ) from None
    try:
        return _problem(data)
    except TooLargeError:
        raise
    except LmiError as error:
        raise FileFormatError(f"{name}: {error}") from None


def _problem(data: dict[str, Any]) -> ConicProblem:
    A, b, c = (_matrix(data, *names) for names in (("A", "At"), ("b",), ("c", "C")))
    K = _cone_sizes(data.get("K"))
    free, conic = sum(K["f"]), (*K["q"], *K["r"])
    count, equations = (
        free + sum(K["l"]) + sum(conic) + sum(side**2 for side in K["s"]),
        b.shape[0] * b.shape[1],
    )
    require_memory(100.0 * (count + equations), "the sizes in K")
    if "A" not in data or A.shape != (equations, count):
        A = A.T if A.shape == (count, equations) else A
    if A.shape != (equations, count) or c.shape[0] * c.shape[1] != count:
        raise LmiError(
            f"K describes {count} variables and b {equations} equations, "
            f"but A is {A.shape} and c is {c.shape}"
        )
    cones = Cones(equations, sum(K["l"]), conic, K["s"])
    unpack = square_layout(Cones(free, cones.nonneg, conic, K["s"]))
    width = unpack.shape[1]
    rotated = np.array(cones.soc_starts[len(K["q"]) : -1], dtype=int) - equations
    slack = rotation(np.ones(width - free), rotated) @ sp.eye_array(width - free, width, k=free)
    constant = np.concatenate([b.toarray().ravel(), np.zeros(width - free)])
    return ConicProblem(
        unpack.T @ c.toarray().ravel(order="F"), sp.vstack([A @ unpack, -slack]), constant, cones
    )


def _matrix(data: dict[str, Any], *names: str) -> sp.csc_array:
    found = next((data[name] for name in names if name in data), None)
    if found is None:
        raise LmiError(f"a SeDuMi problem needs A (or At), b, c and K, and {names[0]} is missing")
    if found.dtype.kind not in "biuf" or found.ndim != 2:
        raise LmiError(f"{names[0]} must be a real matrix; complex data and cell arrays are not supported")
    matrix = sp.csc_array(found, dtype=float)
    try:
        matrix.check_format()
    except ValueError as error:
        raise LmiError(f"{names[0]} is damaged ({error})") from None
    return matrix


def _cone_sizes(K: Any) -> dict[str, tuple[int, ...]]:
    if not isinstance(K, np.ndarray) or not K.dtype.names or K.size != 1:
        raise LmiError("a SeDuMi problem needs the struct K, with some of the fields f, l, q, r and s")
    sizes: dict[str, tuple[int, ...]] = dict.fromkeys("flqrs", ())
    for field in K.dtype.names:
        given = K[field].item()
        values = np.ravel(given.toarray() if sp.issparse(given) else given)
        if (
            values.dtype.kind not in "iuf"
            or not ((values >= 0) & (values < 2**31) & (values == values.round())).all()
        ):
            raise LmiError(f"K.{field} must hold whole numbers that are not negative")
        if field not in sizes and values.any():
            raise LmiError(f"K.{field} is not supported; only f, l, q, r and s are")
        sizes[field] = tuple(int(value) for value in values if value)
    if min(sizes["r"], default=2) < 2:
        raise LmiError("a rotated cone in K.r needs at least two entries")
    return sizes

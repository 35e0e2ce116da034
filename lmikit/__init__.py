"""A fast, solver-agnostic backend for linear matrix inequalities, with checked answers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lmikit.bridges import cvxpy_solver
from lmikit.conic.check import Residuals, Tolerances
from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.errors import FileFormatError, LmiError, ShapeError, TooLargeError, only_lmi_errors
from lmikit.exact.balls import BallMatrix
from lmikit.exact.proof import Proof, prove
from lmikit.expressions import numpy_functions  # noqa: F401  (it registers them with NumPy's protocols)
from lmikit.expressions.blocks import STAR, block, block_diag
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.expression import Expression
from lmikit.expressions.functions import entries, exp, kron, maximum, trace
from lmikit.expressions.nonlinear import (
    abs,
    det_root,
    lambda_max,
    lambda_min,
    lambda_sum_largest,
    log_det,
    norm,
    sum_squares,
)
from lmikit.expressions.quadratic import matrix_frac, quad_form, tr_inv
from lmikit.expressions.shaping import diag, hstack, multiply, reshape, sum, vec, vstack
from lmikit.expressions.subsystems import partial_trace, partial_transpose
from lmikit.expressions.variables import MatrixParameter, Parameter, Variable
from lmikit.io.atomic import write_atomically
from lmikit.io.figures import save_figure
from lmikit.limits import machine_memory
from lmikit.modelling.model import Model
from lmikit.modelling.solution import Solution
from lmikit.search.descent import descend
from lmikit.search.driver import bisect
from lmikit.search.result import SearchResult, SearchStatus, Step, TuneResult
from lmikit.solvers.protocol import Estimate, RawResult, Request, Solver
from lmikit.solvers.registry import available_solvers
from lmikit.solving.raw import export, solve
from lmikit.solving.result import ConicSolution, Status

if TYPE_CHECKING:
    from lmikit.comparison.rows import Comparison
    from lmikit.comparison.runner import compare
    from lmikit.io.files import convert, read, write
    from lmikit.io.solutions import write_solution
    from lmikit.search.gevp import gevp
    from lmikit.search.sweep import sweep
    from lmikit.search.tuning import tune

# Imports are much of a short program's time.
_ON_FIRST_USE = {
    "comparison.rows": ["Comparison"],
    "comparison.runner": ["compare"],
    "io.files": ["convert", "read", "write"],
    "io.solutions": ["write_solution"],
    "search.gevp": ["gevp"],
    "search.sweep": ["sweep"],
    "search.tuning": ["tune"],
}

__version__ = "0.1.0"

__all__ = [
    "STAR",
    "BallMatrix",
    "Comparison",
    "Cones",
    "ConicProblem",
    "ConicSolution",
    "Constraint",
    "Estimate",
    "Expression",
    "FileFormatError",
    "LmiError",
    "MatrixParameter",
    "Model",
    "Parameter",
    "Proof",
    "RawResult",
    "Request",
    "Residuals",
    "SearchResult",
    "SearchStatus",
    "ShapeError",
    "Solution",
    "Solver",
    "Status",
    "Step",
    "Tolerances",
    "TooLargeError",
    "TuneResult",
    "Variable",
    "abs",
    "available_solvers",
    "bisect",
    "block",
    "block_diag",
    "compare",
    "convert",
    "cvxpy_solver",
    "descend",
    "det_root",
    "diag",
    "entries",
    "exp",
    "export",
    "gevp",
    "hstack",
    "kron",
    "lambda_max",
    "lambda_min",
    "lambda_sum_largest",
    "log_det",
    "machine_memory",
    "matrix_frac",
    "maximum",
    "multiply",
    "norm",
    "only_lmi_errors",
    "partial_trace",
    "partial_transpose",
    "prove",
    "quad_form",
    "read",
    "reshape",
    "save_figure",
    "solve",
    "sum",
    "sum_squares",
    "sweep",
    "tr_inv",
    "trace",
    "tune",
    "vec",
    "vstack",
    "write",
    "write_atomically",
    "write_solution",
]


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

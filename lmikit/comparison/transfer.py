"""A conic problem as plain arrays, to hand to a worker process without pickling."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.conic.structure import Structure
from lmikit.expressions.constants import dense
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Product


def to_arrays(problem: ConicProblem) -> dict[str, np.ndarray]:
    cones, structure = problem.cones, problem.structure
    arrays = {
        "c": problem.c,
        "b": problem.b,
        "strict": problem.strict,
        "data": problem.A.data,
        "indices": problem.A.indices,
        "indptr": problem.A.indptr,
        "counts": np.array([cones.zero, cones.nonneg]),
        "soc": np.array(cones.soc, dtype=int),
        "psd": np.array(cones.psd, dtype=int),
        "objective": np.array([problem.offset, problem.maximize]),
    }
    if (
        structure is None
        or not structure.products
        or structure.kept is not None
        or structure.row_scale is not None
    ):
        return arrays
    terms = []
    for k, (block, term) in enumerate(zip(structure.blocks, structure.products, strict=True)):
        variable = term.variable
        terms.append(
            [block, term.row, term.column, term.transposed, variable.start, *variable.shape, variable.mirror]
        )
        arrays[f"entries{variable.start}"] = np.array([variable.rows, variable.columns])
        arrays |= {
            f"{side}{k}": dense(f)
            for side, f in (("left", term.left), ("right", term.right))
            if f is not None
        }
    return arrays | {"terms": np.array(terms), "coefficients": structure.coefficients}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> ConicProblem:
    c, b, (offset, maximize) = arrays["c"], arrays["b"], arrays["objective"].tolist()
    A = sp.csc_array((arrays["data"], arrays["indices"], arrays["indptr"]), (len(b), len(c)))
    zero, nonneg = arrays["counts"].tolist()
    cones = Cones(zero, nonneg, tuple(arrays["soc"].tolist()), tuple(arrays["psd"].tolist()))
    layouts: dict[int, Layout] = {}
    blocks, products = [], []
    for k, (block, row, column, transposed, start, height, width, mirror) in enumerate(
        arrays["terms"].tolist() if "terms" in arrays else []
    ):
        if start not in layouts:
            rows, columns = arrays[f"entries{start}"]
            layouts[start] = Layout("", "", "", (height, width), start, rows, columns, mirror)
        blocks.append(block)
        products.append(
            Product(
                1.0,
                (),
                row,
                column,
                layouts[start],
                arrays.get(f"left{k}"),
                arrays.get(f"right{k}"),
                bool(transposed),
            )
        )
    structure = Structure(tuple(blocks), tuple(products), arrays["coefficients"]) if products else None
    return ConicProblem(c, A, b, cones, offset, bool(maximize), arrays["strict"], structure)


def fingerprint(arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in ("c", "b", "strict", "data", "indices", "indptr", "counts", "soc", "psd", "objective"):
        digest.update(repr(arrays[name].shape).encode() + arrays[name].tobytes())
    return digest.hexdigest()

"""Compilation of constraints to the standard form, once for all values of the parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones, packed_size, triangle
from lmikit.conic.expansion import Entries, Placed, expand
from lmikit.conic.implicit.matrix import ImplicitBlock, ImplicitMatrix
from lmikit.conic.implicit.pencil import BlockForm
from lmikit.conic.implicit.terms import LargeTerms
from lmikit.conic.problem import ConicProblem
from lmikit.conic.structure import Structure
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Monomial, finite_value, symbols_of
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.terms import Multiple, Product, Term

_CONE_ORDER = ("zero", "nonneg", "soc", "psd")


class CompiledModel:
    """The constraint functions F(x) = b − Ax, as a fixed sparsity pattern and its numbers.

    `packed` says for each constraint whether it is symmetric, so that its lower triangle is enough. The
    `large` terms, if any, are not expanded: see `implicit/matrix.py`.
    """

    def __init__(
        self,
        size: int,
        constraints: Sequence[Constraint],
        packed: Sequence[bool],
        cost: Affine,
        maximize: bool,
        large: LargeTerms | None = None,
    ) -> None:
        self._size, self._maximize = size, maximize
        self._shapes = [constraint.function.shape for constraint in constraints]
        self._packed = packed
        self._monomials: dict[Monomial, int] = {(): 0}
        self._lay_out(constraints)
        self._large, implicit = large, large.variables if large else ()
        self._large_monomials = {
            terms: [self._number_of(each) for each in terms.monomials]
            for terms in (large.blocks if large else ())
        }
        placed = [
            self._placed(term, self.rows[k].start, self._shapes[k][0], packed[k])
            for k, constraint in enumerate(constraints)
            for term in constraint.function.terms
            if constraint.cone != "psd" or term.variable not in implicit
        ]
        self._cost = expand([self._placed(term, 0, 1, False) for term in cost.terms], size)
        shape = (self.cones.rows, size + 1)
        self._pattern, self._varying = _fixed_pattern(expand(placed, size), shape, len(self._monomials))
        self._collect_products([c for c in constraints if c.cone == "psd"])

    def _lay_out(self, constraints: Sequence[Constraint]) -> None:
        sizes = [
            packed_size(rows) if packed else rows * columns
            for (rows, columns), packed in zip(self._shapes, self._packed, strict=True)
        ]
        members = {cone: [k for k, c in enumerate(constraints) if c.cone == cone] for cone in _CONE_ORDER}
        self.cones = Cones(
            sum(sizes[k] for k in members["zero"]),
            sum(sizes[k] for k in members["nonneg"]),
            tuple(sizes[k] for k in members["soc"]),
            tuple(self._shapes[k][0] for k in members["psd"]),
        )
        self.rows = [slice(0)] * len(constraints)
        self.strict = np.zeros(self.cones.rows, dtype=bool)
        first = 0
        for k in (k for cone in _CONE_ORDER for k in members[cone]):
            self.rows[k] = slice(first, first + sizes[k])
            self.strict[self.rows[k]] = constraints[k].strict
            first += sizes[k]

    def _number_of(self, monomial: Monomial) -> int:
        return self._monomials.setdefault(monomial, len(self._monomials))

    def _placed(self, term: Term, first: int, height: int, packed: bool) -> Placed:
        return Placed(term, first, height, packed, self._number_of(term.monomial))

    def _collect_products(self, lmis: list[Constraint]) -> None:
        terms = [(block, term) for block, lmi in enumerate(lmis) for term in lmi.function.terms]
        unstructured = {term.variable for _, term in terms if isinstance(term, Multiple)}
        products = [(k, t) for k, t in terms if isinstance(t, Product) and t.variable not in unstructured]
        self._blocks = tuple(block for block, _ in products)
        self._products = tuple(term for _, term in products)
        self._scales = np.array([term.scale for term in self._products])
        self._product_monomials = np.array([self._monomials[t.monomial] for t in self._products], dtype=int)

    def weights(self, parameters: Mapping[str, float]) -> np.ndarray:
        """The value of each distinct coefficient."""
        return np.array([finite_value(monomial, parameters) for monomial in self._monomials])

    def at(self, parameters: Mapping[str, float]) -> ConicProblem:
        weights = self.weights(parameters)
        pattern, size, rows = self._pattern, self._size, self.cones.rows
        data = pattern.data if self._varying is None else pattern.data + self._varying @ weights
        split = pattern.indptr[size]
        A = sp.csc_array(
            (-data[:split], pattern.indices[:split].copy(), pattern.indptr[:-1].copy()), (rows, size)
        )
        A.has_canonical_format = True
        b = np.zeros(rows)
        b[pattern.indices[split:]] = data[split:]
        cost = np.bincount(self._cost.columns, self._cost.values * weights[self._cost.monomials], size + 1)
        structure = None
        if self._large is None:
            coefficients = self._scales * weights[self._product_monomials]
            structure = Structure(self._blocks, self._products, coefficients)
        else:
            A = ImplicitMatrix(A, self._large.Z, self._implicit_blocks(weights))
        return ConicProblem(
            cost[:-1], A, b, self.cones, float(cost[-1]), self._maximize, self.strict.copy(), structure
        )

    def _implicit_blocks(self, weights: np.ndarray) -> tuple[ImplicitBlock, ...]:
        large, cones = self._large, self.cones
        assert large is not None
        return tuple(
            ImplicitBlock(
                terms.block,
                cones.psd_starts[terms.block],
                BlockForm(
                    terms.factors, terms.coupling(weights[self._large_monomials[terms]]), large.Z.states
                ),
                np.eye(cones.psd[terms.block]),
            )
            for terms in large.blocks
        )

    def slack_parts(self, x: np.ndarray, constant: float = 1.0) -> np.ndarray:
        """A matrix whose product with `weights(parameters)` is constant·b − Ax at those parameters."""
        pattern = self._pattern
        point = np.append(x, constant)
        parts = np.zeros((self.cones.rows, len(self._monomials)))
        if self._varying is not None:
            targets, columns = self._varying_places
            parts += np.bincount(targets, self._varying.data * point[columns], parts.size).reshape(
                parts.shape
            )
        parts[:, 0] = pattern @ point
        if self._large is not None:
            for k in set().union(*self._large_monomials.values()):
                for block in self._implicit_blocks(np.arange(len(self._monomials)) == k):
                    parts[block.rows, k] += block.slack(self._large.Z.matrix(x))
        return parts

    @cached_property
    def _varying_places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry that varies: its place among the slack's parts, and its column of the problem."""
        assert self._varying is not None
        pattern, (position, monomial) = self._pattern, self._varying.coords
        columns = np.arange(pattern.shape[1], dtype=np.int32).repeat(np.diff(pattern.indptr))
        return pattern.indices[position].astype(np.intp) * len(self._monomials) + monomial, columns[position]

    def rows_depending_on(self, parameter: str) -> np.ndarray:
        rows = np.zeros(self.cones.rows, dtype=bool)
        involved = np.array([any(s.name == parameter for s in symbols_of(m)) for m in self._monomials])
        if self._varying is not None:
            rows[self._pattern.indices[self._varying.row[involved[self._varying.col]]]] = True
        for terms, monomials in self._large_monomials.items():
            first, end = self.cones.psd_starts[terms.block : terms.block + 2]
            rows[first:end] |= involved[monomials].any()
        return rows

    def unpack(self, k: int, vector: np.ndarray) -> np.ndarray:
        """Constraint k's part of a slack or dual vector, as a matrix."""
        part = vector[self.rows[k]]
        if self._packed[k]:
            return triangle(self._shapes[k][0]).unpack(part)
        return part.reshape(self._shapes[k], order="F").copy()


def _by_columns(values: np.ndarray, entries: Entries, shape: tuple[int, int]) -> sp.csc_array:
    """Repeats are summed and zeros kept. Two counting passes, by rows and by columns, beat SciPy's sort."""
    triplets = sp.coo_array((values, (entries.rows, entries.columns)), shape=shape)
    triplets.has_canonical_format = True  # not so, but it makes the first pass skip the sort
    matrix = triplets.tocsr().tocsc()
    matrix.sum_duplicates()
    return matrix


def _fixed_pattern(
    entries: Entries, shape: tuple[int, int], monomial_count: int
) -> tuple[sp.csc_array, sp.coo_array | None]:
    """The parameter-free numbers on the pattern of all, and the map from weights to what is added."""
    rows, columns, values, monomials = entries
    if monomial_count == 1:
        return _by_columns(values, entries, shape), None
    varies = monomials != 0
    pattern = _by_columns(np.where(varies, 0.0, values), entries, shape)
    keys = np.arange(shape[1], dtype=np.int64).repeat(np.diff(pattern.indptr)) * shape[0] + pattern.indices
    positions = keys.searchsorted(columns[varies].astype(np.int64) * shape[0] + rows[varies])
    return pattern, sp.coo_array(
        (values[varies], (positions, monomials[varies])), (pattern.nnz, monomial_count)
    )

"""The whole Schur matrix: terms where there are some, sparse columns elsewhere, and linear inequalities."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.schur.from_columns import ColumnKernel
from lmikit.solvers.schur.from_terms import TermKernel
from lmikit.solvers.schur.second_order import SecondOrderScaling

# With fewer variables, the calls that terms need cost more than the arithmetic they save.
_FEWEST_FOR_TERMS = 48


class SchurKernel:
    def __init__(self, problem: ConicProblem, fewest_for_terms: int = _FEWEST_FOR_TERMS) -> None:
        size, cones = len(problem.c), problem.cones
        A = problem.A.tocsr()
        self._H = np.zeros((size, size))
        self._terms = None
        self._loose = np.arange(size)
        if problem.structure is not None and size >= fewest_for_terms:
            terms = TermKernel(problem.structure, cones, size)
            if terms.weights.any():
                self._terms, self._loose = terms, np.flatnonzero(terms.weights == 0)
        self._column_kernels = [
            ColumnKernel(A, group, self._loose) for group in cones.groups if len(self._loose)
        ]
        linear = A[cones.zero : cones.psd_starts[0]]
        self._touched = np.unique(linear.indices)
        linear = linear[:, self._touched]
        self._linear = linear.toarray() if np.prod(linear.shape) <= max(20_000, 8 * linear.nnz) else linear

    def form(
        self, weights: np.ndarray, factors: list[np.ndarray], conic: SecondOrderScaling | None = None
    ) -> np.ndarray:
        """A matrix whose lower triangle is that of H; the next call overwrites it.

        `weights` are those of the linear inequalities, and W = factor'·factor in each group of blocks.
        """
        H, loose = self._H, self._loose
        if self._terms is None:
            H.fill(0.0)
        else:  # terms overwrite their blocks, so only what is added below needs clearing
            H[np.ix_(self._touched, self._touched)] = 0.0
        columns = H if self._terms is None else np.zeros((len(H), len(loose)))
        for kernel, factor in zip(self._column_kernels, factors, strict=False):
            kernel.add_to(columns, factor.mT @ factor)
        if self._terms is not None:
            self._terms.fill(H, factors)
            H[:, loose] = columns
            H[loose] = columns.T
        if len(self._touched):
            if conic is not None:
                weights = np.append(weights, conic.diagonal)
            gram = self._linear.T @ (self._linear * weights[:, None])
            if conic is not None:
                pulls = self._linear[-len(conic.diagonal) :].T @ conic.rank_one_factors()
                pulls = pulls.toarray() if sp.issparse(pulls) and pulls.shape[1] < 50 else pulls
                gram = gram + pulls @ pulls.T
            if sp.issparse(gram):
                gram = sp.coo_array(gram)
                H[self._touched[gram.row], self._touched[gram.col]] += gram.data
            else:
                H[np.ix_(self._touched, self._touched)] += gram
        return H

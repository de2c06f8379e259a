"""One Gauss-Newton step of a large sparse problem, written as blocks of residuals."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from knitter_ros.model.geometry import Array

Jacobian = Sequence[tuple[Array, Array | float]]
BLOCK = 32  # right-hand sides that are solved at once, to bound the memory
DAMPING = 1e-6  # keeps unknowns that nothing measures where they are


def cauchy(errors: Array, sigma: Array | float) -> Array:
    """`sigma`, widened where an error is so large that it may be a blunder."""
    return np.sqrt(np.square(sigma) + np.square(errors) / 2)


class Linearised:
    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._entries: list[tuple[Array, Array, Array]] = []
        self._errors: list[Array] = []
        self._rows = 0

    def add(self, errors: Array, sigma: Array | float, jacobian: Jacobian) -> None:
        """Add residuals. Each entry of `jacobian` is a column for each, and the derivative."""
        rows = self._rows + np.arange(len(errors))
        for columns, derivative in jacobian:
            values = np.broadcast_to(derivative / np.asarray(sigma), rows.shape)
            self._entries.append((values, rows, columns))
        self._errors.append(errors / sigma)
        self._rows += len(errors)

    def step(self) -> Array:
        jacobian = self.whitened()
        return -_factorised(jacobian).solve(jacobian.T @ np.concatenate(self._errors))

    def whitened(self) -> sparse.csr_matrix:
        """The Jacobian, with each row divided by its sigma."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csr_matrix((values, (rows, columns)), (self._rows, self._unknowns))

    def covariances(self, jacobians: Iterable[sparse.csr_matrix]) -> Iterator[Array]:
        """Of the quantities that have each of `jacobians`, at this problem's solution."""
        factors = _factorised(self.whitened())
        for rows in jacobians:
            blocks = (rows[first : first + BLOCK] for first in range(0, rows.shape[0], BLOCK))
            yield np.hstack([rows @ factors.solve(block.toarray().T) for block in blocks])


def _factorised(jacobian: sparse.csr_matrix) -> SuperLU:
    normal = jacobian.T @ jacobian + DAMPING * sparse.identity(jacobian.shape[1])
    options = {"SymmetricMode": True}
    return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)

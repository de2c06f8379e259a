"""One Gauss-Newton step of a large sparse problem, written as blocks of residuals."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from knitter_ros.model.geometry import Array

Jacobian = Sequence[tuple[Array, Array | float]]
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
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        jacobian = sparse.csr_matrix((values, (rows, columns)), (self._rows, self._unknowns))
        normal = jacobian.T @ jacobian + DAMPING * sparse.identity(self._unknowns)
        options = {"SymmetricMode": True}
        factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        return -factors.solve(jacobian.T @ np.concatenate(self._errors))

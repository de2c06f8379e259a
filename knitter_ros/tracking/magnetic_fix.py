"""How well a step's magnetic field fits each place that the map's own walks passed."""

import numpy as np
from scipy import ndimage

from knitter_ros.geometry import Array

CELL, NEARBY = 0.5, 1.2  # m; the latter is the standard deviation within which steps are pooled
NOISE = 2e-6  # T between two passes
UNKNOWN_STEPS = 0.7  # pooled steps at which the map counts as much as no map
POWER = 0.2  # of a step's likelihood ratio, as neighbouring steps err together


class MagneticFix:
    """`samples` has rows of (x, y, level size, up), which are the same from any heading."""

    def __init__(self, samples: Array) -> None:
        self._corner = samples[:, :2].min(axis=0) - 4 * NEARBY
        cells = tuple(((samples[:, :2] - self._corner) / CELL).astype(int).T)
        shape = [side.max() + round(4 * NEARBY / CELL) for side in cells]
        self._usual, self._spread = (
            samples[:, 2:].mean(axis=0),
            samples[:, 2:].var(axis=0) + NOISE**2,
        )
        fields = samples[:, 2:] - self._usual
        sums = np.zeros((*shape, 5))
        np.add.at(sums, cells, np.column_stack([np.ones(len(fields)), fields, fields**2]))
        sums = ndimage.gaussian_filter(sums, (NEARBY / CELL, NEARBY / CELL, 0), mode="constant")
        sums *= 2 * np.pi * (NEARBY / CELL) ** 2
        means, squares = np.split(sums[..., 1:] / (sums[..., :1] + 1e-9), 2, axis=-1)
        trust = sums[..., :1] / (sums[..., :1] + UNKNOWN_STEPS)
        self._table = np.concatenate(
            [trust, means, (squares - means**2).clip(0) + NOISE**2], axis=-1
        )

    def likelihoods(self, signature: Array, places: Array) -> Array:
        """Against that of a place with no map."""
        cells = ((places[:, :2] - self._corner) / CELL).astype(int)
        rows = self._table[tuple(cells.clip(0, np.array(self._table.shape[:2]) - 1).T)]
        field = signature - self._usual
        here = _density(field - rows[:, 1:3], rows[:, 3:])
        trust = 0.95 * rows[:, 0]
        return (1 - trust + trust * here / _density(field[None], self._spread[None])) ** POWER


def _density(errors: Array, variances: Array) -> Array:
    """Of a Student's t with four degrees of freedom, up to a constant."""
    tails = 1 + (errors[:, 0] ** 2 / variances[:, 0] + errors[:, 1] ** 2 / variances[:, 1]) / 4
    return np.asarray(1 / (tails**3 * np.sqrt(variances[:, 0] * variances[:, 1])))

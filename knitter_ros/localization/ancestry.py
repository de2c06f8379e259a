"""Every particle's past, as index arrays, pruned to the lines that still have descendants."""

import numpy as np

from knitter_ros.model.geometry import Array

MEDIAN_ROUNDS = 6  # of Weiszfeld's iteration
NEAR = 1.0  # m from the median, within which all particles count alike
PRUNE_EVERY = 32  # generations


def middle_of(places: Array, weights: Array) -> tuple[Array, Array]:
    """About the geometric median, which far-off particles do not drag, and each one's say in it."""
    say = weights / weights.sum()
    for _ in range(MEDIAN_ROUNDS):
        say = weights / (np.hypot(*(places - say @ places).T) + NEAR)
        say /= say.sum()
    return say @ places, say


class Ancestry:
    """A generation is the particles' rows after one step: (x, y, yaw), to be smoothed."""

    def __init__(self) -> None:
        self._poses: list[Array] = []
        self._parents: dict[int, Array] = {}  # only for generations that follow a resampling

    def add(self, poses: Array, parents: Array | None) -> None:
        """`parents` index the generation before; None means each particle's own predecessor."""
        if parents is not None and self._poses:
            self._parents[len(self._poses)] = parents
        self._poses.append(poses.astype(np.float32))
        if len(self._poses) % PRUNE_EVERY == 0:
            self._prune()

    def reorder(self, parents: Array) -> None:
        """Make the latest generation copies of these of its members."""
        last = len(self._poses) - 1
        self._poses[last] = self._poses[last][parents]
        if last:
            self._parents[last] = self._parents[last][parents] if last in self._parents else parents

    def restate(self, poses: Array) -> None:
        """Move the latest generation."""
        self._poses[-1] = poses.astype(np.float32)

    def poses_at(self, generation: int) -> Array:
        """For each particle of the latest generation, its ancestor's pose in `generation`."""
        index = np.arange(len(self._poses[generation]))
        for later in range(generation + 1, len(self._poses)):
            if later in self._parents:
                index = index[self._parents[later]]
        return self._poses[generation][index]

    def lineage(self, particle: int) -> Array:
        """The row of one particle's ancestor in each generation."""
        rows = []
        for generation in reversed(range(len(self._poses))):
            rows.append(self._poses[generation][particle])
            if generation in self._parents:
                particle = self._parents[generation][particle]
        return np.array(rows[::-1])

    def smoothed(self, weights: Array, robust: bool = False) -> tuple[Array, Array]:
        """The pruning smoother: each generation's mean (x, y, yaw), and its spread in metres.

        A `robust` one has their geometric median for a place.
        """
        means, spreads = np.empty((len(self._poses), 3)), np.empty(len(self._poses))
        for generation in reversed(range(len(self._poses))):
            poses = self._poses[generation]
            means[generation, :2] = weights @ poses[:, :2]
            if robust:
                means[generation, :2] = middle_of(poses[:, :2], weights)[0]
            means[generation, 2] = np.arctan2(
                weights @ np.sin(poses[:, 2]), weights @ np.cos(poses[:, 2])
            )
            spreads[generation] = np.sqrt(
                weights @ ((poses[:, :2] - means[generation, :2]) ** 2).sum(axis=1)
            )
            if generation in self._parents:
                size = len(self._poses[generation - 1])
                weights = np.bincount(self._parents[generation], weights, size)
        return means, spreads

    def _prune(self) -> None:
        alive: Array | None = None  # None: all of this generation
        for generation in reversed(range(len(self._poses))):
            if alive is not None:
                self._poses[generation] = self._poses[generation][alive]
            elif generation < len(self._poses) - PRUNE_EVERY - 1:
                return  # no line that reached this far at the last pruning has died since
            if generation in self._parents:
                parents = self._parents[generation][slice(None) if alive is None else alive]
                used = np.zeros(len(self._poses[generation - 1]), bool)
                used[parents] = True
                self._parents[generation] = (np.cumsum(used) - 1)[parents]
                alive = None if used.all() else used

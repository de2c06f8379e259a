"""Walks as rigid bodies, and the cost of a layout of them by their WiFi.

Three costs are summed, as each fails alone. Distances from similarity give the size, the radios'
path loss gives the shape where walks are far apart, and each place's prediction from its
neighbours gives the detail. `bench/knit.py fit` chooses their balance, with a floor left out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.slam.walks.path_loss import PathLoss, above_sensitivity
from knitter_ros.slam.walks.radio_prediction import RadioPrediction
from knitter_ros.slam.walks.wifi_ranges import SOFT, Pairs

NEAR = 0.18  # similarity above which a pair counts in the end; below it, walls matter more
RANGE_WEIGHT = 6.0  # of the distances at one place, in the sum of the costs
PATH_LOSS_WEIGHT = 0.027  # of one reading there
PREDICTION_WEIGHT = 6.0  # of one place's prediction there
CORRELATION_LENGTH = 0.7  # share of the range at which levels are correlated by a half
COARSE_SOFT = 10.0  # m that soften a distance while a layout is spread out
REPULSION = 0.02  # weight with which places that are too close then push apart
STIFFNESS = 15.0  # of the whole cost, against that of the distances; it only sets the speed
LEAD_SIGMA = 1.0  # m; of a layout's `lead`, before the walks show it
LEAD_STIFFNESS = 0.1  # of the cost in it, for each place; it only sets the speed

Cost = Callable[[Array, Array], tuple[float, Array, Array]]


class Layout(NamedTuple):
    """Where each walk's middle lies, as a complex number, and by what the walk is turned.

    The WiFi is that of a point `lead` metres ahead of the phone, as when the walker's body shades
    the radios behind. `radios` are the unknowns of the path loss, if it has been fitted.
    """

    middles: Array
    turns: Array
    lead: float = 0.0
    radios: Array = np.empty(0)
    cost: float = math.inf


class RigidWalks:
    """Walks that WiFi connects. Their places are at `poses`, and `scale` is the WiFi's range.

    `arms` lead from the walks' `middles` to their places; `walk_of` counts the walks from zero.
    """

    def __init__(
        self, places: Places, poses: Array, pairs: Pairs, turn_sigmas: Array, scale: float
    ) -> None:
        points, self._facing = poses[:, :2] @ (1, 1j), np.exp(1j * poses[:, 2])
        self.walk_of = np.unique(places.walks, return_inverse=True)[1]
        self.sizes, self.turn_sigmas = np.bincount(self.walk_of), turn_sigmas
        self.middles = self.sums(points) / self.sizes
        self.arms = points - self.middles[self.walk_of]
        self.pairs, self._near = pairs, pairs.among(pairs.similarity > NEAR)
        self._coarse_weights = pairs.balanced(pairs.similarity, len(points))
        self._weights = RANGE_WEIGHT * self._near.weights(self.walk_of)
        levels = above_sensitivity(places.levels)
        self._prediction = RadioPrediction(places, levels, CORRELATION_LENGTH * scale)
        self._path_loss = PathLoss(levels, PATH_LOSS_WEIGHT)
        self._shift_units, self._turn_units = self._units()

    def spread(self, layout: Layout, iterations: int) -> Layout:
        """Fit to the distances alone, long ones too."""

        def cost(points: Array, radios: Array) -> tuple[float, Array, Array]:
            return *self.pairs.cost(
                points, self._coarse_weights, COARSE_SOFT, REPULSION
            ), 0 * radios

        return self._minimised(layout, cost, iterations)

    def refined(self, layout: Layout, iterations: int, looseness: float = 1.0) -> Layout:
        """Fit to the whole cost. `looseness` widens the distances' errors, and over 1 it leaves out
        the predictions, so that walks can pass each other."""

        def cost(points: Array, radios: Array) -> tuple[float, Array, Array]:
            levels, by_levels, by_radios = self._path_loss(points, radios)
            ranges, by_ranges = self._near.cost(points, self._weights, SOFT * looseness)
            total, gradient = levels + ranges / looseness, by_levels + by_ranges / looseness
            if looseness == 1:
                predictions, by_predictions = self._prediction(points)
                total += PREDICTION_WEIGHT * predictions
                gradient += PREDICTION_WEIGHT * by_predictions
            return total, gradient, by_radios

        if not len(layout.radios):
            layout = layout._replace(radios=self._path_loss.guess(self.points(layout)))
        return self._minimised(layout, cost, iterations)

    def _minimised(self, start: Layout, cost: Cost, iterations: int) -> Layout:
        """`cost` takes the places' points and the layout's `radios`."""
        bounds = np.cumsum([2 * len(self.sizes), len(self.sizes), 1])
        lead_unit = (1 + LEAD_STIFFNESS * len(self.arms)) ** -0.5

        def unpacked(unknowns: Array) -> Layout:
            shifts, turns, lead, radios = np.split(unknowns, bounds)
            middles = start.middles + self._shift_units @ shifts.reshape(-1, 2) @ (1, 1j)
            turns = start.turns + self._turn_units * turns
            return Layout(middles, turns, start.lead + lead_unit * lead[0], radios)

        def whole(unknowns: Array) -> tuple[float, Array]:
            middles, turns, lead, radios, _ = layout = unpacked(unknowns)
            points = self.points(layout)
            total, by_point, by_radios = cost(points, radios)
            by_shift = self._shift_units.T @ self.sums(by_point).view(float).reshape(-1, 2)
            by_turn = self.sums(by_point * (points - middles[self.walk_of]).conj()).imag
            by_lead = np.vdot(np.exp(1j * turns)[self.walk_of] * self._facing, by_point).real
            turn_prior, lead_prior = turns / self.turn_sigmas**2, lead / LEAD_SIGMA**2
            by_turn = (by_turn + turn_prior) * self._turn_units
            gradient = np.r_[
                by_shift.ravel(), by_turn, (by_lead + lead_prior) * lead_unit, by_radios
            ]
            return total + (turns @ turn_prior + lead * lead_prior) / 2, gradient

        first = np.r_[np.zeros(bounds[-1]), start.radios]
        options = {"maxiter": iterations, "maxfun": 2 * iterations}
        found = optimize.minimize(whole, first, jac=True, method="L-BFGS-B", options=options)
        return unpacked(found.x)._replace(cost=found.fun)

    def _units(self) -> tuple[Array, Array]:
        """Shifts and turns in which the cost has about unit curvature, for fast convergence."""
        count, pairs = len(self.sizes), self.pairs
        stiffness = STIFFNESS * self._coarse_weights / (pairs.ranges**2 + SOFT**2)
        first, second = self.walk_of[pairs.first], self.walk_of[pairs.second]
        ties = np.bincount(first * count + second, stiffness, count**2).reshape(count, count)
        ties += ties.T
        factor = linalg.cholesky(np.diag(ties.sum(axis=1) + 1e-5) - ties)
        inertia = self.sums(abs(self.arms) ** 2).real / self.sizes * ties.sum(axis=1)
        return linalg.solve_triangular(factor, np.eye(count)), (
            1 + inertia + self.turn_sigmas**-2
        ) ** -0.5

    def points(self, layout: Layout) -> Array:
        arms = self.arms + layout.lead * self._facing
        return layout.middles[self.walk_of] + np.exp(1j * layout.turns)[self.walk_of] * arms

    def sums(self, values: Array) -> Array:
        """Of a complex number for each place, by walk."""
        return np.bincount(self.walk_of, values.real) + 1j * np.bincount(self.walk_of, values.imag)

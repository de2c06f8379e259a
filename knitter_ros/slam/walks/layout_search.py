"""Finds the best layout of rigid walks, among the many that no small move improves.

Distances leave it open on which side of its neighbours a part lies. So the layout is fitted in
several ways, and wherever they disagree about a part, the best one tries the other's place for it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from knitter_ros.model.geometry import Array
from knitter_ros.slam.walks.rigid_walks import Layout, RigidWalks
from knitter_ros.slam.walks.wifi_ranges import SOFT

PIVOTS = 100  # places from which shortest paths are measured; enough to span a floor
DETOUR = 100.0  # m; an edge this long counts double, so that paths follow the surer, short ones
LOOSE_FITS = ((1.0, 4.0), (0.3, 8.0))  # each one's first size, and its looseness
ITERATIONS = 70  # of one stage of a fit; with fewer, a part may stop short of its best place
ELSEWHERE = 15.0  # m from which two layouts disagree about a walk
ASTRAY = 20.0  # m from which that makes the walk's place useless
MOST_PARTS = 6  # that are tried from each other layout, largest first, to bound the time
AS_GOOD = 0.5  # of cost for each place moved, within which the other place fits about as well


def search(walks: RigidWalks) -> tuple[Layout, Array]:
    """The best layout, and for each walk whether it fits about as well elsewhere."""
    points = _isomap(_edges(walks))
    starts = [_north_up(walks, each) for each in (points, points.conj())]
    fits = [walks.refined(walks.spread(each, ITERATIONS), ITERATIONS) for each in starts]
    start, fit = min(zip(starts, fits, strict=True), key=lambda each: each[1].cost)
    # Along one corridor the two images are nearly the same, so mirror the fit as well.
    fits.append(walks.refined(_north_up(walks, walks.points(fit).conj()), ITERATIONS))
    for size, looseness in LOOSE_FITS:
        loose = walks.refined(
            start._replace(middles=start.middles * size), 2 * ITERATIONS, looseness
        )
        fits.append(walks.refined(loose, ITERATIONS))
    best, *others = sorted(fits, key=lambda each: each.cost)
    best = walks.refined(best, 3 * ITERATIONS)
    tried: list[Layout] = []
    for other in others:
        if other.cost - min(each.cost for each in fits) > AS_GOOD * len(walks.arms):
            break  # as the wrong mirror image does
        shifts = _shifts(walks, best, other)
        middles = best.middles + shifts
        for part in _parts(walks, shifts):
            moved = np.where(part, middles, best.middles), np.where(part, other.turns, best.turns)
            tried += best, walks.refined(Layout(*moved, best.lead, best.radios), ITERATIONS)
            best = min(tried[-2:], key=lambda each: each.cost)
    ambiguous = np.zeros(len(walks.sizes), bool)
    for rival in tried:
        distances = abs(_shifts(walks, best, rival))
        if rival.cost - best.cost < AS_GOOD * walks.sizes[distances > ELSEWHERE].sum():
            ambiguous |= distances > ASTRAY
    return walks.refined(best, 2 * ITERATIONS), ambiguous


def _edges(walks: RigidWalks) -> sparse.csr_matrix:
    """The distances between places: by WiFi between walks, and by steps along each."""
    pairs, steps = walks.pairs, np.flatnonzero(np.diff(walks.walk_of) == 0)
    lengths = np.r_[pairs.ranges * (1 + pairs.ranges / DETOUR), abs(np.diff(walks.arms))[steps]]
    ends = np.r_[pairs.first, steps], np.r_[pairs.second, steps + 1]
    return sparse.csr_matrix((np.hypot(lengths, SOFT), ends), (len(walks.arms),) * 2)


def _north_up(walks: RigidWalks, points: Array) -> Layout:
    """The layout with places near `points`, once those are turned to fit the compass."""
    votes, known = walks.sums(points * walks.arms.conj()), np.isfinite(walks.turn_sigmas)
    north = np.angle(votes[known].sum() if known.any() else votes[0])
    middles = walks.sums(points) / walks.sizes * np.exp(-1j * north)
    return Layout(middles, np.where(known, 0.0, np.angle(votes) - north))


def _isomap(edges: sparse.csr_matrix) -> Array:
    """Points, as complex numbers, about as far apart as the shortest paths between them."""
    pivots = np.arange(0, edges.shape[0], max(edges.shape[0] // PIVOTS, 1))
    squares = shortest_path(edges, "D", directed=False, indices=pivots) ** 2
    products = (squares[:, pivots].mean(axis=1, keepdims=True) - squares) / 2
    products -= products.mean(axis=0)
    values, vectors = np.linalg.eigh(products[:, pivots])
    return products.T @ (vectors[:, -2:] / np.sqrt(values[-2:].clip(1e-3))) @ (1, 1j)


def _shifts(walks: RigidWalks, layout: Layout, other: Layout) -> Array:
    """From each walk's place in `layout` to that in `other`, less the shift that most share."""
    shifts = other.middles - layout.middles
    return shifts - shifts[(abs(shifts[:, None] - shifts) @ walks.sizes).argmin()]


def _parts(walks: RigidWalks, shifts: Array) -> list[Array]:
    """Masks of the walks that are shifted far, and together."""
    far = abs(shifts) > ELSEWHERE
    together = far & far[:, None] & (abs(shifts[:, None] - shifts) < ELSEWHERE)
    labels = connected_components(together, directed=False)[1]
    parts = [labels == label for label in np.unique(labels[far])]
    return sorted(parts, key=lambda part: -walks.sizes[part].sum())[:MOST_PARTS]

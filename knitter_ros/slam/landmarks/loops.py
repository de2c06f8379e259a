"""Finds a walk's loops, calibrates each by its photos, and drops those that disagree."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.landmarks.observations import Observation

FEWEST_LANDMARKS = 3  # in a loop
SHORTEST = 20.0  # m of a loop
FEWEST_LOOPS = 3  # that it takes to outvote one
TELLING_TIME = 90.0  # s that a walk needs to show its gyro's bias against the compass
SCREEN_SIGMAS = 3.0  # by which a loop's gap must stand out, as in the paper
TOLERATED_GAP = 0.04  # share of a loop's length that is never too much
LEAST_EPSILON = 0.8  # m of DBSCAN's radius, as in the paper
EPSILON_FACTOR = 2.5  # times the usual distance between loops, where that is more


@dataclass
class Round:
    """The nodes `first` to `last` of a walk. `places` has its landmarks as x + iy, by label.

    `gap` is not a number for a recording that does not end on its first landmark.
    """

    walk: int
    first: int
    last: int
    length: float
    photos: int
    gap: float
    places: dict[int, complex]
    dropped: str = ""


def compass_bias(walk: Walk) -> float | None:
    """The gyro's bias under which it agrees best with the compass, if the walk can tell."""
    telling = walk.has_compass and np.ptp(walk.stamps) >= TELLING_TIME
    return walk.compass_fit.bias if telling else None


def find_rounds(
    walk: Walk, shots: list[Observation], labels: Array, choices: Array, bias: float
) -> list[Round]:
    """Cut one walk at each return to the landmark that it comes back to most often.

    `bias` is a rough one of the gyro: photos cannot tell its drift from a whole turn more.
    """
    fitted = [
        (shot, label, shot.poses[choice])
        for shot, label, choice in zip(shots, labels.tolist(), choices.tolist(), strict=True)
        if choice >= 0
    ]
    walked = walk.lengths.cumsum()

    def is_loop(first: int, last: int) -> bool:
        return (
            len({label for _, label, _ in fitted[first : last + 1]}) >= FEWEST_LANDMARKS
            and walked[fitted[last][0].node] - walked[fitted[first][0].node] >= SHORTEST
        )

    returns: dict[int, list[int]] = {}
    for index, (_, label, _) in enumerate(fitted):
        if label not in returns or is_loop(returns[label][-1], index):
            returns.setdefault(label, []).append(index)
    cuts = max(returns.values(), key=len, default=[])
    if len(cuts) > 1:
        return [
            _calibrated(walk, fitted[a : b + 1], bias, True) for a, b in itertools.pairwise(cuts)
        ]
    return (
        [_calibrated(walk, fitted, bias, False)] if fitted and is_loop(0, len(fitted) - 1) else []
    )


def _calibrated(
    walk: Walk, fitted: list[tuple[Observation, int, Array]], bias: float, closed: bool
) -> Round:
    """Equation 6 takes out the gyro's drift, and then the gap is spread along the path."""
    first, last = fitted[0][0].node, fitted[-1][0].node
    span = slice(first, last + 1)
    nodes = np.array([shot.node - first for shot, _, _ in fitted])
    poses = np.array([pose for _, _, pose in fitted])
    elapsed, moves = walk.stamps[span] - walk.stamps[first], walk.moves[span].copy()
    headings = walk.gyro_headings[span] - bias * elapsed
    moves[0] = 0.0
    lengths = abs(moves)
    if closed:
        drift = wrap(headings[-1] + poses[-1, 2] - headings[0] - poses[0, 2])
    else:  # the compass stands in for the second photo
        offsets, variances = (column[span] for column in walk.compass)
        votes = np.exp(1j * (offsets + bias * elapsed)) / variances
        early, late = (half.sum() for half in np.array_split(votes, 2))
        drift = 2 * np.angle(early * late.conjugate())
    headings -= drift * elapsed / elapsed[-1]
    path = np.cumsum(moves * np.exp(1j * headings))
    places = path[nodes] + poses[:, :2] @ (1, 1j) * np.exp(1j * headings[nodes])
    gap = places[-1] - places[0] if closed else 0j
    places -= gap * lengths.cumsum()[nodes] / lengths.sum()
    by_label = {label: complex(place) for (_, label, _), place in zip(fitted, places, strict=True)}
    size = float(abs(gap)) if closed else math.nan
    return Round(fitted[0][0].walk, first, last, float(lengths.sum()), len(fitted), size, by_label)


def clean(rounds: list[Round]) -> None:
    """Say in each round that should be left out why it should."""
    _screen([each for each in rounds if math.isfinite(each.gap)])
    _cluster([each for each in rounds if not each.dropped])


def _screen(rounds: list[Round]) -> None:
    """Sigma is the other loops' median: among five, none is ever three sigma from all five."""
    shares = np.array([each.gap / each.length for each in rounds])
    for index, each in enumerate(rounds if len(rounds) >= FEWEST_LOOPS else ()):
        sigma = float(np.median(np.delete(shares, index)))
        if shares[index] > max(SCREEN_SIGMAS * sigma, TOLERATED_GAP):
            each.dropped = (
                f"it misses its own start by {each.gap:.1f} m, where the other loops would by "
                f"{sigma * each.length:.1f} m"
            )


def _cluster(rounds: list[Round]) -> None:
    """DBSCAN with clusters of two or more: a loop with no neighbour within epsilon is noise."""
    distances = np.array([[disagreement(a.places, b.places) for a in rounds] for b in rounds])
    distances = distances.reshape(len(rounds), len(rounds))
    np.fill_diagonal(distances, math.inf)
    judged = np.isfinite(distances).sum(axis=1) >= FEWEST_LOOPS - 1
    nearest = distances.min(axis=1, initial=math.inf)
    if not judged.any():
        return
    epsilon = max(LEAST_EPSILON, EPSILON_FACTOR * float(np.median(nearest[judged])))
    seen_by = Counter(label for each in rounds for label in each.places)
    for index in np.flatnonzero(judged & (nearest > epsilon)).tolist():
        if np.median([seen_by[label] for label in rounds[index].places]) >= FEWEST_LOOPS:
            rounds[index].dropped = (
                f"its landmarks lie {nearest[index]:.1f} m from those of the most alike loop, "
                f"and {epsilon:.1f} m is allowed"
            )


def disagreement(first: dict[int, complex], second: dict[int, complex]) -> float:
    """The mean distance between two loops' landmarks after equation 7's shift, turn and scale."""
    common = sorted(first.keys() & second.keys())
    if len(common) < FEWEST_LANDMARKS:
        return math.inf
    a, b = (np.array([places[label] for label in common]) for places in (first, second))
    a, b = a - a.mean(), b - b.mean()
    return float(abs(a * np.vdot(a, b) / (np.vdot(a, a) + 1e-9) - b).mean())

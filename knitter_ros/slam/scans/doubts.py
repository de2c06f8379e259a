"""Turns the evidence in a laser's map into reasons not to trust a walk."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.sparse.csgraph import connected_components

from knitter_ros.errors import Notice
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array
from knitter_ros.model.laser_state import Closure
from knitter_ros.model.verdict import runs_of
from knitter_ros.slam.scans.evidence import Evidence
from knitter_ros.slam.scans.keyframes import Keyframes
from knitter_ros.slam.scans.layout import Parts

# A conflict counts by its median over some keyframes, since people and doors cause short ones.
LOCAL_KEYFRAMES = 7
PASS_KEYFRAMES = 11
CONTRADICTED = 0.4  # share of conflict with the keyframes just before; sound maps reach 0.24
DOUBLED = 0.3  # the same with earlier passes; sound maps reach 0.2
UNCLOSED = 0.15  # the same where no loop closed, and something else is amiss too
CLOSED = 8  # keyframes on each side of a closure or a refusal that it speaks for
STRETCH = 30  # keyframes over which the odometry's covariance is summed
UNMEASURED = (1.0, math.radians(8))  # m, rad of sigma of a stretch that no loop holds
AMISS = 0.5  # share of that sigma which makes an unclosed pass suspect
OVERLAP = 6.0  # m that the closures between two pieces must spread over
FEWEST_ADRIFT = 4  # keyframes off the map, below which a lost track did no harm
REASONS = {
    "lost": "the track was lost, and a stretch could not be joined to the map. Go back to a place "
    "that is mapped, and walk on from there.",
    "thin": "the path is joined to the map over too short a stretch to be sure of the place. "
    "Walk ten metres or more through a part that is mapped.",
    "shifted": "the track was lost between two floors. Each floor's map holds, but they may be "
    "shifted and turned against each other. Take the lift, or use a 3D lidar.",
    "contradicted": "the scans stand where those just before saw free space. Hold the scanner "
    "level and turn slowly, or add an IMU.",
    "doubled": "the walls are doubled, as this pass disagrees with an earlier one. Retrace ten "
    "metres of the earlier pass, in its direction.",
    "refused": "a place was recognised, but the map could not be bent to it. One of the two "
    "passes has slipped: walk the loop again.",
    "unclosed": "the path is retraced and no loop closes, though the two passes differ. Retrace "
    "it past doors or corners.",
    "unmeasured": "the laser could not measure the way, and no loop holds that stretch. Open "
    "doors or set down boxes, and come back by another route.",
}


class Findings(NamedTuple):
    """For each of `REASONS`, the keyframes that it holds for."""

    flags: dict[str, Array]
    on_map: Array

    def notices(
        self, name: str, called: str, nodes: Sequence[int], stamps: Array, start: float
    ) -> Iterator[Notice]:
        """For the walk that began at `start`, whose keyframes are `nodes` and have `stamps`."""
        if not self.on_map[nodes].any():
            text = (
                f"{name} shares no recognised place with the recordings before it, so it is drawn "
                "beside them. Let walks overlap by ten metres or more."
            )
            yield Notice(text, True, ((start, math.inf),), (name,))
            return
        for kind, flags in self.flags.items():
            runs = runs_of(flags[nodes], PASS_KEYFRAMES)
            if runs and (kind not in ("lost", "thin") or flags[nodes].sum() >= FEWEST_ADRIFT):
                ends = np.array([start, *stamps, math.inf])[np.add(runs, (0, 2))]
                spans = tuple((first, last) for first, last in np.sort(ends).tolist())
                when = spans[0][kind == "lost" and not runs[0][0]]  # if the start is what is lost
                text = f"{when - start:.0f} s into {called} {REASONS[kind]}"
                yield Notice(text, True, spans, (name,))


def weigh(
    keyframes: Keyframes,
    evidence: Evidence,
    parts: Parts,
    closures: list[Closure],
    refused: list[int],
    pending: int = 0,
) -> Findings:
    """The last `pending` keyframes may yet close a loop, or be joined to the map."""
    count = len(keyframes)
    ends = np.array([each.edge[:2] for each in closures if each.firm], int).reshape(-1, 2)
    settled = np.arange(count) < count - pending
    passes = np.multiply(evidence.passes, settled)
    open_passes = _usual(passes * ~_near(ends[:, 1], count), PASS_KEYFRAMES) > UNCLOSED
    doubled = _usual(passes, PASS_KEYFRAMES) > DOUBLED
    spread, own = _unheld_spread(keyframes, ends)
    flags = {
        "lost": ~parts.on_map,
        "thin": parts.on_map & ~_firmly_joined(keyframes, parts, ends),
        "shifted": _shifted(keyframes, parts),
        "contradicted": _usual(np.array(evidence.local), LOCAL_KEYFRAMES) > CONTRADICTED,
        "doubled": doubled,
        "refused": open_passes & _near(np.array(refused, int), count),
        "unclosed": open_passes & ~doubled & (np.maximum.accumulate(spread) > AMISS),
        "unmeasured": own & (maximum_filter1d(spread, STRETCH) > 1),
    }
    return Findings(flags, parts.on_map)


def _usual(shares: Array, keyframes: int) -> Array:
    return median_filter(shares, keyframes, mode="constant")


def _near(nodes: Array, count: int) -> Array:
    return maximum_filter1d(np.bincount(nodes, minlength=count), 2 * CLOSED) > 0


def _firmly_joined(keyframes: Keyframes, parts: Parts, loops: Array) -> Array:
    """Which keyframes long overlaps tie to the map's largest piece. Short ones may be look-alikes.

    In a small place, an overlap is long enough if it spreads over half of a piece.
    """
    pieces = np.searchsorted(keyframes.piece_starts, np.arange(len(keyframes)), "right") - 1
    places = np.array([each.odometry.pose[:2] for each in keyframes])
    links, pairs = np.eye(len(keyframes.piece_starts), dtype=bool), pieces[loops]
    for earlier, later in np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0):
        ends = loops[(pairs == (earlier, later)).all(axis=1)]
        sizes = [_extent(places[pieces == each]) for each in (earlier, later)]
        links[earlier, later] = _extent(places[ends[:, 1]]) >= min(OVERLAP, min(sizes) / 2)
    groups = connected_components(links, directed=False)[1][pieces]
    floors = np.array(keyframes.floors)
    joined = floors == BETWEEN_FLOORS
    for here in (floors == floor for floor in np.unique(floors[~joined])):
        joined |= here & (groups == np.bincount(groups[here & parts.on_map]).argmax())
    return joined


def _shifted(keyframes: Keyframes, parts: Parts) -> Array:
    """Which keyframes are on the map of a floor that nothing ties to their walk's first floor."""
    walks, shifted = np.array([each.walk for each in keyframes]), np.zeros(len(keyframes), bool)
    mapped = parts.on_map & (np.array(keyframes.floors) != BETWEEN_FLOORS)
    for own in (mapped & (walks == walk) for walk in np.unique(walks[mapped])):
        shifted |= own & (parts.numbers != parts.numbers[own][0])
    return shifted


def _extent(places: Array) -> float:
    return float(np.hypot(*np.ptp(places, axis=0)))


def _unheld_spread(keyframes: Keyframes, loops: Array) -> tuple[Array, Array]:
    """The sigma of the stretch around each keyframe, as a share of `UNMEASURED`, and whether the
    keyframe's own edge adds much to that. Edges within `loops` are held, and add nothing."""
    totals = np.array([each.odometry.covariance for each in keyframes])
    added = np.diff(totals, axis=0, prepend=totals[:1])
    opened, closed = (np.bincount(each + 1, minlength=len(added) + 1) for each in loops.T)
    added[(opened - closed).cumsum()[:-1] > 0] = added[keyframes.piece_starts] = 0.0

    def share(covariances: Array) -> Array:
        position = np.linalg.eigvalsh(covariances[:, :2, :2])[:, 1] / UNMEASURED[0] ** 2
        return np.maximum(position, covariances[:, 2, 2] / UNMEASURED[1] ** 2).clip(0)

    summed = STRETCH * uniform_filter1d(added, STRETCH, axis=0, mode="constant")
    return np.sqrt(share(summed)), share(added) > 1 / STRETCH / 2

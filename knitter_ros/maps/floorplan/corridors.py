"""Straight corridors, fitted to traces and widened to the walls that photos showed."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, off_square, resampled

BEND = 1.3  # m off a line that starts a new run
SHORTEST_RUN = 3.5  # m; a shorter run makes no corridor
SAME_WAY = math.radians(14)  # within which two runs may be one corridor
SAME_LINE = 1.8  # m apart sideways, likewise
BRIDGED = 2.0  # m of gap along a corridor, or at its end, that is closed
SNAPPED = math.radians(7)  # within which a corridor is turned along its own photographed walls
FACING = math.radians(10)  # within which a wall, or another corridor, is square to it
USUAL_HALF_WIDTH = 1.0  # m, where no photo showed any corridor's wall
HALF_WIDTHS = (0.55, 4.5)  # m; the least and the most from the middle line to a wall
CROSSING = math.radians(20)  # the least angle at which one corridor runs into another
SELDOM = 0.25  # share of the passes along the main corridor; a run with fewer may be drift
ASTRAY = 2.5  # m from a better trodden corridor within which it is
ALIKE = (0.68, 1.1)  # shares of a corridor's width by its traces that a measured width may be
FEWEST_WIDTHS = 3  # such measured widths, for their median to replace it
ASIDE = 4.0  # m before and after a photo in which a walker has left the middle for it
SPACING = 0.5  # m between the points at which traces are resampled


@dataclass
class Corridor:
    """`points` are x + iy. `along` is a unit direction, and `sides` are the walls' distances to the
    right (negative) and left of the middle line."""

    points: Array
    along: complex
    sides: list[float] = field(default_factory=lambda: [math.nan, math.nan])

    def __post_init__(self) -> None:
        turned = self.points / self.along
        self.middle = complex(0, np.median(turned.imag)) * self.along
        self.ends = [float(turned.real.min()), float(turned.real.max())]

    def local(self, points: Array | complex) -> Array:
        return np.asarray((points - self.middle) / self.along)

    def outline(self, extra: float = 0.0) -> shapely.Polygon:
        (first, last), (right, left) = np.add(self.ends, (-extra, extra)), self.sides
        corners = np.array([first, last, last, first]) + 1j * np.array([right, right, left, left])
        corners = corners * self.along + self.middle
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def fit_corridors(traces: Sequence[Array], landmarks: Sequence[Landmark]) -> list[Corridor]:
    walls = np.reshape([landmark.pose for landmark in landmarks], (-1, 3))
    corridors: list[Corridor] = []
    for run in sorted((run for trace in traces for run in _runs(trace)), key=len, reverse=True):
        corridors.append(_fitted(run, walls))
        while (other := _joinable(corridors)) is not None:
            points = np.concatenate([corridors.pop().points, corridors.pop(other).points])
            corridors.append(_fitted(points, walls))
    _widen(corridors, landmarks)
    corridors = _without_detours(corridors)
    _meet(corridors)
    return corridors


def _runs(trace: Array) -> list[Array]:
    if len(trace) < 2:
        return []
    points = resampled(trace, SPACING)
    if len(points) < 2:
        return []
    simplified = shapely.LineString(points).simplify(BEND, preserve_topology=False)
    path, runs, first = points @ (1, 1j), [], 0
    for corner in (shapely.get_coordinates(simplified) @ (1, 1j))[1:]:
        last = first + int(abs(path[first:] - corner).argmin())
        if abs(path[last] - path[first]) > SHORTEST_RUN:
            runs.append(path[first : last + 1])
        first = last
    return runs


def _fitted(points: Array, walls: Array) -> Corridor:
    """It runs along its own walls. With none, it is square to others if its traces allow that."""
    bearing = cmath.phase(((points - points.mean()) ** 2).sum()) / 2
    traced = Corridor(points, cmath.exp(1j * bearing))
    local, (first, last) = traced.local(walls[:, :2] @ (1, 1j)), traced.ends
    errors, tolerance = off_square(walls[:, 2] - bearing), BEND / (last - first)
    own = (first < local.real) & (local.real < last) & (abs(local.imag) < HALF_WIDTHS[1])
    own &= abs(np.sin(walls[:, 2] - bearing)) > math.cos(SNAPPED + tolerance)
    guides = errors[own if own.any() else abs(errors) < tolerance / 2]
    return (
        Corridor(points, cmath.exp(1j * (bearing + np.median(guides)))) if len(guides) else traced
    )


def _joinable(corridors: list[Corridor]) -> int | None:
    """A corridor that the last one runs along."""
    last = corridors[-1]
    for index, other in enumerate(corridors[:-1]):
        short, long = sorted((last, other), key=lambda each: np.ptp(each.ends))
        local = long.local(short.points)
        if (
            abs((last.along / other.along).imag) < math.sin(SAME_WAY)
            and abs(np.median(local.imag)) < SAME_LINE
            and local.real.min() < long.ends[1] + BRIDGED
            and local.real.max() > long.ends[0] - BRIDGED
        ):
            return index
    return None


def _widen(corridors: list[Corridor], landmarks: Sequence[Landmark]) -> None:
    """A side with no wall mirrors the other, since people keep to the middle on the whole."""
    stops = np.array([complex(view.x, view.y) for each in landmarks for view in each.views])
    for corridor in corridors:
        between = abs(corridor.points[:, None] - stops).min(axis=1, initial=math.inf) > ASIDE
        if between.sum() * SPACING > SHORTEST_RUN:
            middle = np.median(corridor.local(corridor.points[between]).imag)
            corridor.middle += 1j * float(middle) * corridor.along
        seen: tuple[list[float], list[float]] = [], []
        for landmark in landmarks:
            x, y, yaw = landmark.pose
            local = complex(corridor.local(complex(x, y)))
            side, outward = int(local.imag > 0), (cmath.exp(1j * yaw) / corridor.along).imag
            if (
                outward * (1 - 2 * side) > math.cos(FACING)
                and abs(local.imag) < HALF_WIDTHS[1]
                and corridor.ends[0] - 1 < local.real < corridor.ends[1] + 1
            ):
                seen[side].extend([abs(local.imag)] * max(len(landmark.views), 1))
                widths = [view.across for view in landmark.views if view.across > abs(local.imag)]
                seen[1 - side].extend(width - abs(local.imag) for width in widths)
        if seen[0] or seen[1]:
            medians = [np.median(own or other) for own, other in (seen, seen[::-1])]
            right, left = np.clip(medians, *HALF_WIDTHS).tolist()
            corridor.sides = [-right, left]
    known = [np.ptp(each.sides) / 2 for each in corridors if math.isfinite(each.sides[0])]
    usual = float(np.median(known)) if known else USUAL_HALF_WIDTH
    # Walkers step away from what they photograph, so traces overstate a width. One that a photo
    # measured from wall to wall does not, and a building has few different widths.
    measured = np.array([view.across for each in landmarks for view in each.views])
    for corridor in corridors:
        if math.isnan(corridor.sides[0]):
            corridor.sides = [-usual, usual]
        width = float(np.ptp(corridor.sides))
        alike = measured[(measured > ALIKE[0] * width) & (measured < ALIKE[1] * width)]
        if len(alike) >= FEWEST_WIDTHS:
            excess = (width - float(np.median(alike))) / 2
            corridor.sides = [corridor.sides[0] + excess, corridor.sides[1] - excess]


def _without_detours(corridors: list[Corridor]) -> list[Corridor]:
    """Leave out runs that lie within better trodden corridors, such as cut corners, and
    those beside one that were seldom walked, which are drift."""
    kept: list[Corridor] = []
    covered = shapely.Polygon()
    for corridor in sorted(corridors, key=lambda each: -len(each.points)):
        tolerance = ASTRAY * (_passes(corridor) < SELDOM * max(map(_passes, kept[:1]), default=0.0))
        points = corridor.points
        inside = shapely.contains_xy(covered.buffer(tolerance), points.real, points.imag)
        if inside.mean() < 0.8 and np.ptp(corridor.local(points[~inside]).real) > SHORTEST_RUN:
            kept.append(corridor)
            covered = covered.union(corridor.outline(corridor.sides[1]).buffer(SPACING))
    return kept


def _passes(corridor: Corridor) -> float:
    return len(corridor.points) * SPACING / float(np.ptp(corridor.ends))


def _meet(corridors: list[Corridor]) -> None:
    """End each corridor on the far wall of the one that it runs into, for clean corners."""
    wanted = []
    for corridor in corridors:
        ends = []
        for end, outward in zip(corridor.ends, (-1, 1), strict=True):
            options = []
            for other in corridors:
                slope = (corridor.along / other.along).imag
                if abs(slope) < math.sin(CROSSING):
                    continue
                start = complex(other.local(corridor.middle))
                meeting = -start.imag / slope
                place = (start + meeting * corridor.along / other.along).real
                reach = BRIDGED + np.ptp(other.sides) / 2 + np.ptp(corridor.sides) / 2
                on_other = other.ends[0] - reach < place < other.ends[1] + reach
                if on_other and abs(meeting - end) < reach:
                    wall = other.sides[int(outward * slope > 0)]
                    options.append(meeting + wall * slope * (abs(slope) > math.cos(FACING)))
            dead_end = outward * end + min(corridor.sides[1], USUAL_HALF_WIDTH)
            ends.append(outward * max((outward * each for each in options), default=dead_end))
        wanted.append(ends)
    for corridor, ends in zip(corridors, wanted, strict=True):
        corridor.ends = ends

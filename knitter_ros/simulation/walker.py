"""Where a simulated person goes, and how the body moves on the way."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.gait import Gait
from knitter_ros.simulation.layouts import Corridor
from knitter_ros.simulation.route import Stretch

TICK = 0.005  # s between samples of a walk
STEERING_TICKS = 4  # between decisions on speed and turn
PACES = (1.0, 1.35)  # m/s; the range of a walker's usual speed indoors
STRIDES = (0.62, 0.78)  # m; and of the usual step
TURN_RATE = math.radians(180)  # rad/s; the fastest that a walker turns
REACHED = 0.45  # m from a waypoint at which the walker heads for the next
VISIT_SHARE = 0.25  # of the open rooms passed that are entered
WANDER = 0.25  # share of a corridor's half width by which waypoints stray from its middle
BRAKING = 0.8  # m/s^2 with which a walker comes up to a place to stand
CREEP = 0.25  # m/s that are left on reaching it


class Waypoint(NamedTuple):
    """A walker slows down for one with a `facing`, and turns that way during the `pause`.

    On the way to it, pace is `haste` times the usual. `stride` lengthens steps at the same cadence.
    """

    position: Array
    pause: float = 0.0
    facing: float | None = None
    haste: float = 1.0
    stride: float = 1.0


@dataclass(frozen=True)
class Walk:
    """One row for each tick. `phase` counts steps; `vigour` is 0 at rest and about 1 at pace.

    `arrivals` has the time at which each waypoint was reached.
    """

    times: Array
    positions: Array
    headings: Array
    phase: Array
    vigour: Array
    arrivals: tuple[float, ...] = ()

    def until(self, time: float) -> "Walk":
        columns = self.times, self.positions, self.headings, self.phase, self.vigour
        times, positions, headings, phase, vigour = (each[: round(time / TICK)] for each in columns)
        return Walk(times, positions, headings, phase, vigour, self.arrivals)


def tour(building: Building, random: np.random.Generator, visits: float) -> Iterator[Waypoint]:
    """Waypoints without end, along the least walked corridors and into a share of the rooms."""
    corridors = building.layout.corridors
    walked: Counter[Corridor] = Counter()
    here = corridors[random.integers(len(corridors))].start
    last = None
    yield Waypoint(np.array(here))
    while True:
        choices = [each for each in corridors if here in (each.start, each.end)]
        last = min(choices, key=lambda each: (each is last, walked[each], random.random()))
        walked[last] += 1
        there = last.end if here == last.start else last.start
        yield from along_corridor(building, Stretch(last, here, there), random, visits)
        here = there


def along_corridor(
    building: Building, stretch: Stretch, random: np.random.Generator, visits: float
) -> Iterator[Waypoint]:
    corridor, start, end = stretch.corridor, np.array(stretch.start), np.array(stretch.end)
    length = float(np.linalg.norm(end - start))
    along = (end - start) / length
    across = np.array([-along[1], along[0]]) * WANDER * corridor.width / 2
    stops = [
        (distance, [Waypoint(start + along * distance + across * random.uniform(-1, 1))])
        for distance in np.arange(5.0, length - 4, 7.0)
    ]
    for room in building.rooms:
        if room.corridor is corridor and room.is_open and random.random() < visits:
            distance = float((room.door - start) @ along)
            outside = Waypoint(start + along * distance)
            sill = [Waypoint(room.door + room.inward * depth) for depth in (-0.3, 0.7)]
            inside = Waypoint(room.door + room.inward * room.depth * 0.7, random.uniform(0, 2))
            stops.append((distance, [outside, *sill, inside, *sill[::-1], outside]))
    for _, waypoints in sorted(stops, key=lambda stop: stop[0]):
        yield from waypoints
    yield Waypoint(end)


def walk(
    waypoints: Iterator[Waypoint],
    duration: float,
    random: np.random.Generator,
    gait: Gait | None = None,
) -> Walk:
    """Stand for two seconds, then follow `waypoints`, slowing for turns.

    With no `gait`, stride and cadence both go as the root of the speed.
    """
    pace, stride = gait[:2] if gait else (random.uniform(*PACES), random.uniform(*STRIDES))
    step = TICK * STEERING_TICKS
    x, y = next(waypoints).position
    goal = next(waypoints)
    heading = math.atan2(goal.position[1] - y, goal.position[0] - x)
    speed = rate = 0.0
    resting, facing, arrivals = 2.0, None, [0.0]
    moods = 1 + 0.08 * smooth_noise(int(duration / step) + 2, 8.0 / step, random)
    rows = []
    for number, mood in enumerate(moods.tolist()):
        dx, dy = goal.position[0] - x, goal.position[1] - y
        if math.hypot(dx, dy) < REACHED and resting <= 0:
            arrivals.append(number * step)
            facing = goal.facing
            resting, goal = goal.pause, next(waypoints, goal._replace(pause=math.inf))
        off = math.remainder(math.atan2(dy, dx) - heading, math.tau) if resting <= 0 else 0.0
        wanted = pace * mood * max(math.cos(off), 0.0) ** 3 if resting <= 0 else 0.0
        wanted *= goal.haste * goal.stride
        if goal.facing is not None:
            left = max(math.dist(goal.position, (x, y)) - REACHED, 0.0)
            wanted = min(wanted, CREEP + math.sqrt(2 * BRAKING * left))
        if resting > 0 and facing is not None:
            off = math.remainder(facing - heading, math.tau) / 2  # an unhurried turn
        speed += (wanted - speed) * step / (0.4 if wanted > speed else 0.2)
        rate += (max(min(4 * off, TURN_RATE), -TURN_RATE) - rate) * step / 0.08
        heading, resting = heading + rate * step, resting - step
        x, y = x + speed * step * math.cos(heading), y + speed * step * math.sin(heading)
        rows.append((x, y, heading, speed, goal.stride - 1))
    times = np.arange(0.0, duration, TICK)
    coarse = step * np.arange(len(rows))
    xs, ys, headings, speeds, longer = (
        gaussian_filter1d(np.interp(times, coarse, column), 0.04 / TICK, mode="nearest")
        for column in np.array(rows).T
    )
    # People slow down by taking both shorter and fewer steps.
    if gait:
        cadence, vigour = gait.rhythm(speeds, 1 + longer)
    else:
        root = np.sqrt(speeds / pace / (1 + longer))
        cadence, vigour = root * pace / stride, root**2 * (1 + longer)
    phase = np.cumsum(cadence * (1 + 0.03 * smooth_noise(len(times), 0.5 / TICK, random))) * TICK
    return Walk(times, np.column_stack([xs, ys]), headings, phase, vigour, tuple(arrivals))


def smooth_noise(count: int, width: float, random: np.random.Generator) -> Array:
    """Noise of unit variance that changes over about `width` samples."""
    knots = random.standard_normal(int(count / width) + 2)
    position = np.arange(count) / width
    ease = (1 - np.cos(math.pi * (position % 1))) / 2
    before = position.astype(int)
    return 1.15 * (knots[before] * (1 - ease) + knots[before + 1] * ease)

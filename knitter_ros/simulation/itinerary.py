"""Plans a photo walk: loop after loop of waypoints, stops for photos, and rounds of rooms."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.simulation.building import Room
from knitter_ros.simulation.landmarks import TrueLandmark
from knitter_ros.simulation.photographer import Photographer, Shot
from knitter_ros.simulation.route import Stretch
from knitter_ros.simulation.walker import REACHED, WANDER, Waypoint

# Pairs are the ranges from which a value is drawn.
RAISING = (0.8, 1.3)  # s in which the phone comes up
AIMING = (0.6, 1.6)  # s from then to the shot
CHECKING = (1.5, 2.8)  # s from a blurred shot to its retake
HOLDING = (0.25, 0.6)  # s for which the phone stays up after the last shot
LOWERING = (0.7, 1.1)  # s in which it goes down
LEAD = (-0.3, 0.5)  # s by which the arm's movement overlaps the walking
BREAK = (10.0, 30.0)  # s with the recorder off between split loops
SETTLING = 2.0  # s of rest at each end of a recording
BODY_TURN = (0.3, 0.8)  # share of the turn towards a landmark that the body makes
WANDER_SPACING = 7.0  # m between wandering waypoints
ALONE = 2.5  # m from one of them to a stop, at least
CROWDED = 10.0  # m; a walk starts at a landmark with no other this near, if there is one
ENTERED_SHARE = 1 / 3  # of the landmarks that are doors of open rooms
FEWEST_ENTERED = 3  # rooms, if there are so many
FROM_ROOM_WALL = (0.45, 1.2)  # m at which a walker usually goes round a room
WALL_TO_WALL = (0.8, 1.25)  # times that, for each wall
INNERMOST = 0.3  # share of a room's width or depth beyond which nobody keeps from its wall
IN_ROOM = 0.75  # share of the usual pace there
GAIT_CHANGE = 0.2  # share of the waypoints at which a careless walker changes stride
STRIDES = (0.72, 1.22)  # times the usual stride that it changes to


class Stop(NamedTuple):
    """Photos at the waypoint numbered `waypoint`. Times are seconds after reaching it.

    The phone rises during `raising`, takes each of `shots` at its time, and sinks in `lowering`.
    """

    waypoint: int
    landmark: TrueLandmark
    raising: tuple[float, float]
    shots: list[tuple[float, Shot]]
    lowering: tuple[float, float]


@dataclass
class Itinerary:
    """Each of `loops` has the numbers of its first and last stops."""

    waypoints: list[Waypoint] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    loops: list[tuple[int, int]] = field(default_factory=list)
    rooms: list[Room] = field(default_factory=list)


class _Item(NamedTuple):
    """A place on a loop: to pass, or to photograph `landmark` from."""

    position: Array
    heading: Array
    landmark: TrueLandmark | None = None


class Planner:
    def __init__(
        self,
        route: list[Stretch],
        landmarks: list[TrueLandmark],
        photographer: Photographer,
        random: np.random.Generator,
    ) -> None:
        self._route, self._photographer, self._random = route, photographer, random
        self._landmarks = _in_order(route, landmarks)
        self._plan, self._from_wall = Itinerary(), random.uniform(*FROM_ROOM_WALL)

    def plan(self, loops: int, split: bool) -> Itinerary:
        """With `split`, each loop ends with a photo of its own, and a break follows."""
        plan, first = self._plan, self._landmarks[0]
        entries = self._entries(loops)
        start = self._stance(first)
        plan.waypoints.append(Waypoint(start.position - start.heading * REACHED / 2))
        self._stop(start, first)
        for loop in range(loops):
            opening = len(plan.stops) - 1
            self._loop(start, [each for each, when in entries.items() if when == loop])
            start = self._stance(first)
            self._stop(start, first, standing=True)
            plan.loops.append((opening, len(plan.stops) - 1))
            if split and loop + 1 < loops:
                self._stop(start, first, self._random.uniform(*BREAK) + 2 * SETTLING, True)
        if self._photographer.careless:
            self._vary_gait()
        return plan

    def _entries(self, loops: int) -> dict[TrueLandmark, int]:
        """The doors that are entered, and in which loop."""
        doors = [each for each in self._landmarks[1:] if each.room and each.room.is_open]
        count = max(round(ENTERED_SHARE * len(doors)), FEWEST_ENTERED)
        chosen = self._random.permutation(len(doors))[:count]
        return {doors[n]: int(self._random.integers(loops)) for n in chosen}

    def _stance(self, landmark: TrueLandmark) -> _Item:
        heading = next(each.heading for each in self._route if each.corridor is landmark.corridor)
        return _Item(self._photographer.stance(landmark, heading), heading, landmark)

    def _loop(self, start: _Item, entered: list[TrueLandmark]) -> None:
        skipped = self._photographer.habits.skipped
        others = self._landmarks[1:]
        taken = (each for each in others if self._random.random() >= skipped or each in entered)
        stances = [start, *map(self._stance, taken)]
        items: list[_Item] = []
        for stretch in self._route:
            here = [s for s in stances if s.landmark and s.landmark.corridor is stretch.corridor]
            stances = [s for s in stances if not any(s is each for each in here)]
            items += self._along(stretch, here)
        cut = next(n for n, item in enumerate(items) if item is start)
        for position, heading, landmark in items[cut + 1 :] + items[:cut]:
            if landmark is None:
                self._plan.waypoints.append(Waypoint(position))
                continue
            detour = [Waypoint(landmark.corridor.abreast(position))] if landmark.in_lobby else []
            self._plan.waypoints += detour
            self._stop(_Item(position, heading), landmark)
            self._plan.waypoints += detour
            if landmark.room and landmark in entered:
                self._plan.waypoints += _round_of(landmark.room, self._from_wall, self._random)
                self._plan.rooms.append(landmark.room)

    def _along(self, stretch: Stretch, stances: list[_Item]) -> list[_Item]:
        """The stances, and waypoints that wander where no landmark is near."""
        heading, corridor = stretch.heading, stretch.corridor
        across = np.array([-heading[1], heading[0]]) * WANDER * corridor.width / 2
        reach = self._photographer.habits.distances[1] + ALONE
        feet = [each.foot for each in self._landmarks if each.corridor is corridor and stances]
        items = list(stances)
        for distance in np.arange(ALONE * 2, corridor.length - ALONE, WANDER_SPACING):
            spot = stretch.start + heading * distance + across * self._random.uniform(-1, 1)
            if not any(-ALONE < (foot - spot) @ heading < reach for foot in feet):
                items.append(_Item(spot, heading))
        items.sort(key=lambda item: float(item.position @ heading))
        return [*items, _Item(np.array(stretch.end), heading)]

    def _stop(
        self, at: _Item, landmark: TrueLandmark, wait: float = 0.0, standing: bool = False
    ) -> None:
        random, photographer, plan = self._random, self._photographer, self._plan
        moving = random.random() < photographer.habits.on_the_move and plan.stops and not standing
        start = wait - random.uniform(*LEAD) if plan.stops else 0.0
        raised = start + random.uniform(*RAISING)
        shots = [(raised + random.uniform(*AIMING), photographer.shot())]
        if moving:
            start, raised, shots = start - shots[0][0], raised - shots[0][0], [(0.0, shots[0][1])]
        elif shots[0][1].blurred and random.random() < photographer.habits.retaken:
            shots.append((shots[0][0] + random.uniform(*CHECKING), photographer.shot(steady=True)))
        sinking = shots[-1][0] + random.uniform(*HOLDING)
        lowered = sinking + random.uniform(*LOWERING)
        stop = Stop(len(plan.waypoints), landmark, (start, raised), shots, (sinking, lowered))
        plan.stops.append(stop)
        if moving:
            plan.waypoints.append(Waypoint(at.position))
            return
        ahead, (dx, dy) = math.atan2(at.heading[1], at.heading[0]), landmark.foot - at.position
        turn = wrap(math.atan2(dy, dx) - ahead)
        facing = ahead + turn * (1.0 if landmark.in_lobby else random.uniform(*BODY_TURN))
        plan.waypoints.append(Waypoint(at.position, lowered - random.uniform(*LEAD), facing))

    def _vary_gait(self) -> None:
        stride = 1.0
        for n, waypoint in enumerate(self._plan.waypoints):
            if self._random.random() < GAIT_CHANGE:
                stride = self._random.uniform(*STRIDES) if stride == 1 else 1.0
            self._plan.waypoints[n] = waypoint._replace(stride=stride)


def _in_order(route: list[Stretch], landmarks: list[TrueLandmark]) -> list[TrueLandmark]:
    """With the first landmark in front: one that stands alone and is no way into a room."""

    def drawbacks(landmark: TrueLandmark) -> tuple[bool, ...]:
        crowded = sum(math.dist(landmark.foot, each.foot) < CROWDED for each in landmarks) > 1
        is_open = landmark.room is not None and landmark.room.is_open
        return landmark.in_lobby, is_open, crowded, landmark.corridor is not route[0].corridor

    return sorted(landmarks, key=drawbacks)


def _round_of(room: Room, from_wall: float, random: np.random.Generator) -> list[Waypoint]:
    """In at the door, once along the walls, and out again."""
    side = np.array([-room.inward[1], room.inward[0]]) * random.choice([-1, 1])
    axes = np.array([side, room.inward])
    corners = (shapely.get_coordinates(room.outline) - room.door) @ axes.T
    gaps = from_wall * random.uniform(*WALL_TO_WALL, (2, 2))
    gaps = np.minimum(gaps, INNERMOST * np.ptp(corners, axis=0))
    left, near = corners.min(axis=0) + gaps[0]
    right, far = corners.max(axis=0) - gaps[1]
    early = REACHED / 2  # a walker starts to turn before a waypoint
    inside = [
        (0.0, near + early),
        (right + early, near),
        (right, far + early),
        (left - early, far),
        (left, near - early),
        (early, near),
    ]
    outside = [(0.0, -min(room.corridor.width / 2, 1.5)), (0.0, -0.3)]
    spots = room.door + np.array(outside + inside + outside[::-1]) @ axes
    return [Waypoint(spot, haste=IN_ROOM) for spot in spots]

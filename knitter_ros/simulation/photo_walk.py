"""A walk in loops with a phone, which stops to photograph each landmark."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import Photo, SensorRecord
from knitter_ros.simulation import camera
from knitter_ros.simulation.body import START, carried, in_order
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.decor import decorate
from knitter_ros.simulation.gait import any_gait
from knitter_ros.simulation.hand import PHONE_FROM_OPTICAL, Hand
from knitter_ros.simulation.itinerary import SETTLING, Itinerary, Planner
from knitter_ros.simulation.phone import IN_HAND, MOUNTING, phone_streams
from knitter_ros.simulation.photographer import Photographer, any_habits
from knitter_ros.simulation.photos import level_pose
from knitter_ros.simulation.route import closed_route
from knitter_ros.simulation.scenery import make_scenery
from knitter_ros.simulation.seeds import Purpose, generator
from knitter_ros.simulation.walker import TICK, Walk, walk

LOOPS = 5  # of a walk, unless another number is asked for
SWUNG = dataclasses.replace(
    IN_HAND, bounce=0.028, surge=0.025, side_sway=0.05, swing=(7, 6, 10), wander=(7, 9, 6)
)
ASKEW = (25.0, 60.0)  # degrees by which the phone is held askew in a spoilt loop
ASKEW_SHARE = (0.12, 0.3)  # of that loop's time for which it is
SLOWEST = 0.55  # share of the usual pace; a bound, to allow a walk enough time
TURN_TIME = 2.0  # s more that are allowed at each waypoint
ELBOW_ROOM = 0.3  # m between the walker's middle and furniture
BLURRED = 4.0  # pixels of smear from which a photo counts as spoilt


class TruePhoto(NamedTuple):
    """`camera` is its place and the bearing of its axis. `spoilt` is "blur", "light" or empty."""

    stamp: float
    landmark: str
    camera: Pose
    height: float
    spoilt: str


class TrueLoop(NamedTuple):
    """The stamps between which it was recorded, and whether the phone was held askew in it."""

    start: float
    end: float
    spoilt: bool


class PhotoWalk:
    """`base` is the true motion of the phone. `building` must be the one made from `seed`."""

    def __init__(
        self,
        building: Building,
        seed: int,
        loops: int = LOOPS,
        careless: bool = False,
        split: bool = False,
    ) -> None:
        self._building, self._seed = building, seed
        planning, body, arm, lens = generator(seed, Purpose.PHOTO_WALK).spawn(4)
        self._decor = decorate(building, generator(seed, Purpose.DECOR))
        self._camera = camera.Camera(lens)
        self.landmarks = self._decor.landmarks
        route = closed_route(building.layout.corridors, generator(seed, Purpose.ROUTE))
        photographer = Photographer(building, careless, planning, any_habits(careless, planning))
        plan = Planner(route, self.landmarks, photographer, planning).plan(loops, split)
        self.rooms = plan.rooms
        self._walk = _follow(plan, body)
        arrivals = self._walk.arrivals
        hand = Hand(carried(self._walk, SWUNG if careless else IN_HAND, body), arm)
        self.loops = _loops(plan, arrivals)
        if careless:
            self._spoil_loops(hand, arm)
        self._shots: list[tuple[int, str, float]] = []
        for stop in plan.stops:
            ticks = hand.photograph(stop, arrivals[stop.waypoint])
            for tick, (_, shot) in zip(ticks, stop.shots, strict=True):
                self._shots.append((tick, stop.landmark.name, shot.exposure))
        self._shots.sort()
        self.base = hand.motion
        self.photos = [self._true_photo(*shot) for shot in self._shots]
        self.mountings = [MOUNTING]

    def track(self) -> Array:
        """Like `Motion.track`, but with the walker's heading: a raised phone's top points aside."""
        track = self.base.track()
        track[:, 3] = wrap(np.interp(track[:, 0] - START, self._walk.times, self._walk.headings))
        return track

    def timed_records(self) -> Iterator[tuple[float, SensorRecord]]:
        """The field and the access points are those of the same seed's survey walk."""
        _, steel, _, siting, _ = np.random.default_rng(self._seed).spawn(5)
        inertial, compass, radio, sensor = generator(self._seed, Purpose.PHOTO_SENSORS).spawn(4)
        streams = phone_streams(self._building, self.base, inertial, steel, compass, siting, radio)
        return in_order(*streams, self._pictures(sensor))

    def _spoil_loops(self, hand: Hand, random: np.random.Generator) -> None:
        """One or two, but fewer than half of them."""
        count = min(random.integers(1, 3), (len(self.loops) - 1) // 2)
        for n in random.permutation(len(self.loops))[:count]:
            start, end, _ = self.loops[n]
            duration = (end - start) * random.uniform(*ASKEW_SHARE)
            begin = random.uniform(start, end - duration) - START
            yaw = math.radians(random.uniform(*ASKEW)) * random.choice([-1, 1])
            hand.hold_askew(begin, begin + duration, yaw)
            self.loops[n] = TrueLoop(start, end, True)

    def _rates(self, tick: int) -> Array:
        """The camera's rates of turn about its optical axes."""
        turn = self.base.rotations[tick - 1].inv() * self.base.rotations[tick + 1]
        return np.asarray(PHONE_FROM_OPTICAL.inv().apply(turn.as_rotvec() / (2 * TICK)))

    def _true_photo(self, tick: int, landmark: str, exposure: float) -> TruePhoto:
        position = self.base.positions[tick]
        pose = level_pose(position, self.base.rotations[tick] * PHONE_FROM_OPTICAL)
        smear = math.hypot(*self._camera.smear(self._rates(tick)))
        spoilt = "blur" if smear > BLURRED else "light" if exposure != 1 else ""
        stamp = START + float(self.base.times[tick])
        return TruePhoto(stamp, landmark, pose, float(position[2]), spoilt)

    def _pictures(self, random: np.random.Generator) -> Iterator[SensorRecord]:
        path = shapely.LineString(self._walk.positions[:: round(0.1 / TICK)])
        shapely.prepare(path)
        pieces = self._decor.furniture
        furniture = [each for each in pieces if not shapely.dwithin(path, each.outline, ELBOW_ROOM)]
        decor = dataclasses.replace(self._decor, furniture=furniture)
        scenery = make_scenery(self._building, decor, generator(self._seed, Purpose.LIGHTING))
        for (tick, _, exposure), photo in zip(self._shots, self.photos, strict=True):
            place, rates = self.base.positions[tick], self._rates(tick)
            rotation = self.base.rotations[tick] * PHONE_FROM_OPTICAL
            jpeg = self._camera.shoot(scenery, place, rotation, random, rates, exposure)
            yield self._camera.info(photo.stamp)
            yield Photo(photo.stamp, camera.FRAME, jpeg)


def _follow(plan: Itinerary, random: np.random.Generator) -> Walk:
    places = np.array([each.position for each in plan.waypoints])
    gait = any_gait(random)
    longest = np.linalg.norm(np.diff(places, axis=0), axis=1).sum() / (SLOWEST * gait.pace)
    longest += sum(each.pause + TURN_TIME for each in plan.waypoints)
    whole = walk(iter(plan.waypoints), longest, random, gait)
    last = plan.stops[-1]
    return whole.until(whole.arrivals[last.waypoint] + last.lowering[1] + SETTLING)


def _loops(plan: Itinerary, arrivals: tuple[float, ...]) -> list[TrueLoop]:
    starts = [START + arrivals[stop.waypoint] + stop.raising[0] - SETTLING for stop in plan.stops]
    ends = [START + arrivals[stop.waypoint] + stop.lowering[1] + SETTLING for stop in plan.stops]
    return [TrueLoop(starts[first], ends[last], False) for first, last in plan.loops]

"""Small walks with photos: exact sightings along a route, and one simulated from raw sensors."""

import math
from functools import cache

import numpy as np
from walks import route, walk_along

from knitter_ros.model.estimates import Features, Sighting, WallHypothesis
from knitter_ros.model.geometry import Pose, wrap
from knitter_ros.simulation.building import furnish
from knitter_ros.simulation.layouts import Corridor, Layout
from knitter_ros.simulation.photo_walk import PhotoWalk

CORNERS = [(5, 5), (45, 5), (45, 25), (5, 25)]
# On both walls of a ring of corridors 2 m wide.
DOORS = [
    Pose(14, 4, math.pi / 2),
    Pose(26, 4, math.pi / 2),
    Pose(38, 6, -math.pi / 2),
    Pose(46, 17, math.pi),
    Pose(33, 26, -math.pi / 2),
    Pose(17, 24, math.pi / 2),
    Pose(4, 12, 0.0),
]


def hypothesis(weight, seen):
    bearing = float(wrap(seen.yaw + math.pi))
    distance = seen.x * math.cos(bearing) + seen.y * math.sin(bearing)
    return WallHypothesis(weight, distance, bearing, seen.x, seen.y, 3.0, 3.0, 2.0)


def photo_walk(
    loops=3, first=0, fooled=0.0, distinct=False, closed=True, more=(), lean=0.0, **options
):
    """The walk, and each sighting's door. A share `fooled` of photos rank a stripe first.

    `more` are doors besides `DOORS`. The short sides of the ring `lean` by that angle.
    """

    def leaning(x, y, yaw=0.0):
        return Pose(x + (y - 5) * math.tan(lean), y, yaw - lean * abs(math.cos(yaw)))

    corners = (CORNERS[first:] + CORNERS[:first]) * (loops + 1)
    points = route(*(leaning(*each)[:2] for each in corners[: 4 * loops + 1 + closed]))
    walk, doors, random = walk_along(points, **options), [], np.random.default_rng(first)
    for node in range(1, len(points)):
        heading = float(np.angle(points[node] - points[node - 1]))
        for index, door in enumerate([*DOORS, *more]):
            ahead = Pose(points[node].real, points[node].imag, heading).between(leaning(*door))
            if 3.3 < ahead.x < 4.1 and abs(ahead.y) < 1.5 and doors[-1:] != [index]:
                turn = math.atan2(ahead.y, ahead.x)
                seen = Pose(*Pose(yaw=turn).between(ahead) + random.normal(0, (0.1, 0.1, 0.01)))
                weights = (0.35, 0.65) if random.random() < fooled else (0.8, 0.2)
                share = random.choice([0.3, 0.5, 1.6, 2.0])
                stripe = Pose(share * seen.x, share * seen.y, seen.yaw)
                both = sorted(map(hypothesis, weights, (seen, stripe)), reverse=True)
                looks = np.random.default_rng(index * distinct).integers(0, 256, (60, 128))
                features = Features(np.zeros((60, 2)), looks.astype(np.uint8))
                stamp = float(walk.stamps[node])
                walk.sightings.append(Sighting(stamp, stamp, turn, tuple(both), features))
                doors.append(index)
    return walk, doors


@cache
def small_building():
    corners = [(7, 7), (29, 7), (29, 19), (7, 19), (7, 7)]
    corridors = [Corridor(corners[n], corners[n + 1], 2.2) for n in range(4)]
    layout = Layout((36, 26), 2.8, corridors, (3.2, 5), (4, 5), 0.9, 0.3, landmarks=5)
    return furnish(layout, np.random.default_rng(5))


@cache
def simulated_photo_walk():
    """Two loops of the small building: the walk, and its records."""
    walk = PhotoWalk(small_building(), 5, loops=2)
    return walk, list(walk.timed_records())

"""Access points, and the scans that a phone makes of them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiReading, WifiScan
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.building import Building, wall_faces
from knitter_ros.simulation.walker import TICK

AREA_EACH = 110.0  # m^2 of site for each access point
NETWORKS = ("staff", "guest", "printers", "")
BANDS = ((2437.0, -38.0, 4.0), (5180.0, -45.0, 6.0))  # MHz, dBm at a metre, dB for a wall
PATH_LOSS = 22.0  # dB for ten times the distance
ABOVE = 1.5  # m by which access points are higher than the phone
FADING = 4.0  # dB; sigma of one reading
SENSITIVITY = -92.0  # dBm below which nothing is heard
MISSED = 0.15  # share of the audible beacons that a scan misses
PHONE_OFFSET = 3.0  # dB; sigma of the offset that one phone adds to all levels
SWEEP = 2.5  # s that a scan takes
CACHE_TIME = 20.0  # s for which a reading is reported again
CACHED_SHARE = 0.25  # of scans that the system answers from its cache


class AccessPoints(NamedTuple):
    """A row for each: its place, its channel, dBm at a metre, and dB lost in a wall."""

    sites: Array
    megahertz: Array
    power: Array
    wall_loss: Array


class Walls:
    """A floor's walls, as radio meets them."""

    def __init__(self, building: Building) -> None:
        faces = wall_faces(_spaces(building)).reshape(-1, 2, 2)
        self._faces = shapely.STRtree(shapely.linestrings(faces))

    def between(self, starts: Array, ends: Array) -> Array:
        """The number of walls between each pair of (x, y)."""
        rays = shapely.linestrings(np.stack([starts, ends], axis=1))
        return np.bincount(self._faces.query(rays, "intersects")[0], minlength=len(starts)) / 2


def access_points(building: Building, siting: np.random.Generator) -> AccessPoints:
    count = round(math.prod(building.layout.size) / AREA_EACH)
    tried = siting.uniform((0, 0), building.layout.size, (20 * count, 2))
    sites = tried[shapely.contains_xy(shapely.union_all(_spaces(building)), *tried.T)][:count]
    megahertz, power, wall_loss = np.array(BANDS)[siting.integers(len(BANDS), size=len(sites))].T
    return AccessPoints(sites, megahertz, power + siting.normal(0, 2.0, len(sites)), wall_loss)


def _spaces(building: Building) -> list[shapely.Polygon]:
    return [*shapely.get_parts(building.hallways), *(room.outline for room in building.rooms)]


def wifi_scans(
    building: Building,
    motion: Motion,
    frame: str,
    siting: np.random.Generator,
    random: np.random.Generator,
) -> Iterator[WifiScan]:
    """`siting` decides the access points; `random`, fading and timing."""
    points, walls = access_points(building, siting), Walls(building)

    def levels(power: Array, ticks: Array) -> Array:
        places = motion.positions[ticks, :2]
        distances = np.hypot(np.linalg.norm(places - points.sites, axis=1), ABOVE)
        crossed = walls.between(places, points.sites)
        return np.asarray(power - PATH_LOSS * np.log10(distances) - points.wall_loss * crossed)

    return scans_of(points, levels, motion, frame, random)


def scans_of(
    points: AccessPoints,
    mean_levels: Callable[[Array, Array], Array],
    motion: Motion,
    frame: str,
    random: np.random.Generator,
) -> Iterator[WifiScan]:
    """`mean_levels` is given each access point's power, and the tick at which it is heard."""
    sites, megahertz = points.sites, points.megahertz
    power = points.power + random.normal(0, PHONE_OFFSET)
    cache: dict[int, tuple[float, float]] = {}
    for end in np.arange(SWEEP, motion.times[-1], SWEEP):
        if random.random() > CACHED_SHARE:
            times = end - SWEEP * random.random(len(sites))
            levels = mean_levels(power, (times / TICK).astype(int))
            levels += random.normal(0, FADING, len(sites))
            audible = (levels > SENSITIVITY) & (random.random(len(sites)) > MISSED)
            for heard in np.flatnonzero(audible):
                cache[int(heard)] = float(times[heard]), float(round(levels[heard]))
        readings = []
        for n, (time, level) in cache.items():
            if (age := float(end) - time) < CACHE_TIME:
                bssid = f"02:00:00:00:{n // 256:02x}:{n % 256:02x}"
                ssid = NETWORKS[n % len(NETWORKS)]
                readings.append(WifiReading(bssid, ssid, level, float(megahertz[n]), age))
        yield WifiScan(START + float(end), frame, tuple(readings))

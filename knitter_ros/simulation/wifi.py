"""Access points, and the scans that a phone makes of them."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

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


def wifi_scans(
    building: Building,
    motion: Motion,
    frame: str,
    siting: np.random.Generator,
    random: np.random.Generator,
) -> Iterator[WifiScan]:
    """`siting` decides the access points; `random`, fading and timing."""
    spaces = [building.hallways, *(room.outline for room in building.rooms)]
    count = round(math.prod(building.layout.size) / AREA_EACH)
    tried = siting.uniform((0, 0), building.layout.size, (20 * count, 2))
    sites = tried[shapely.contains_xy(shapely.union_all(spaces), *tried.T)][:count]
    megahertz, power, wall_loss = np.array(BANDS)[siting.integers(len(BANDS), size=len(sites))].T
    power = power + siting.normal(0, 2.0, len(sites)) + random.normal(0, PHONE_OFFSET)
    faces = shapely.STRtree(shapely.linestrings(wall_faces(spaces).reshape(-1, 2, 2)))
    cache: dict[int, tuple[float, float]] = {}
    for end in np.arange(SWEEP, motion.times[-1], SWEEP):
        if random.random() > CACHED_SHARE:
            times = end - SWEEP * random.random(len(sites))
            places = motion.positions[(times / TICK).astype(int), :2]
            rays = shapely.linestrings(np.stack([places, sites], axis=1))
            walls = np.bincount(faces.query(rays, "intersects")[0], minlength=len(sites)) / 2
            distances = np.hypot(np.linalg.norm(places - sites, axis=1), ABOVE)
            levels = power - PATH_LOSS * np.log10(distances) - wall_loss * walls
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

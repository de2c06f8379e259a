"""What the page shows. The node's thread replaces its parts whole; the server's threads read."""

import json
import math
from typing import Any

import numpy as np

from knitter_ros.io.report.drawing import png_bytes
from knitter_ros.maps.occupancy import OCCUPIED, UNKNOWN, coarsened
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

LONGEST_SIDE = 2000  # pixels; a larger map is coarsened for the page
PATH_POINTS = 1500  # points that the path is thinned to for the page
WIFI_GAP = 4.0  # s from the nearest fresh scan, beyond which a place counts as not surveyed
WALL, FLOOR, UNSEEN = 60, 255, 228  # grey levels


class PageView:
    """`facts` go to the page as they are. `watched` turns true when a page first asks."""

    def __init__(self) -> None:
        self.watched = False
        self.facts: dict[str, Any] = {}
        self.photo = b""
        self.track: Array = np.empty((0, 4))
        self.wifi_stamps: list[float] = []
        self._grid: OccupancyGrid | None = None
        self._png: tuple[OccupancyGrid | None, bytes] = None, b""

    def show_grid(self, grid: OccupancyGrid) -> None:
        known = grid.percent != UNKNOWN
        if not known.any():
            self._grid, self.facts["map"] = None, None
            return
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        cells = grid.percent[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        x, y = np.add(grid.origin, np.multiply((columns[0], rows[0]), grid.resolution)).tolist()
        factor = _factor(cells)
        height, width = np.ceil(np.divide(cells.shape, factor)) * factor * grid.resolution
        self._grid = OccupancyGrid(grid.resolution, (x, y), cells)
        version = (self.facts.get("map") or {}).get("version", 0) + 1
        self.facts["map"] = {"version": version, "box": [x, y, width, height]}

    def map_png(self) -> bytes:
        grid = self._grid
        if grid and self._png[0] is not grid:
            factor = _factor(grid.percent)
            image = np.where(coarsened(grid.percent != UNKNOWN, factor), FLOOR, UNSEEN)
            image[coarsened(grid.percent == OCCUPIED, factor)] = WALL
            self._png = grid, png_bytes(image[::-1].astype(np.uint8))
        return self._png[1]

    def state(self) -> bytes:
        """The path has rows of (x, y, 1 where WiFi was not scanned)."""
        self.watched = True
        track = self.track[:: 1 + len(self.track) // PATH_POINTS]
        heard = np.array([-math.inf, *sorted(self.wifi_stamps), math.inf])
        after = np.searchsorted(heard, track[:, 0])
        nearest = np.minimum(track[:, 0] - heard[after - 1], heard[after] - track[:, 0])
        unscanned = (nearest > WIFI_GAP) & (len(heard) > 2)
        path = np.column_stack([track[:, 1:3].round(2), unscanned]).tolist()
        return json.dumps(dict(self.facts) | {"path": path}).encode()


def _factor(cells: Array) -> int:
    return math.ceil(max(cells.shape) / LONGEST_SIDE)

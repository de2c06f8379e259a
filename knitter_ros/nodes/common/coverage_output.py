"""Publishes `wifi/coverage`, for the `grid_publisher` node."""

import numpy as np

from knitter_ros.io.messages import mapping
from knitter_ros.maps.radio.coverage import coverage_grid
from knitter_ros.model.geometry import Array
from knitter_ros.nodes.common.base import Every, StageNode

PERIOD = 2.0  # s


class CoverageOutput:
    def __init__(self, node: StageNode) -> None:
        self._frame = node.settings.map_frame
        self._scans = node.listen("wifi/fingerprints")
        self._coverage = node.offer("wifi/coverage")
        self._strongest: list[tuple[float, float]] = []  # when it was heard, and its level
        self._shown: tuple[int, int] = 0, 0
        self._due = Every(PERIOD)

    def update(self, track: Array) -> None:
        """`track` has rows of (stamp, x, y, yaw)."""
        for scan in self._scans.take():
            if best := max(scan.readings, key=lambda reading: reading.dbm, default=None):
                self._strongest.append((scan.stamp - best.age, best.dbm))
        sizes = len(self._strongest), len(track)
        if sizes == self._shown or not all(sizes) or not self._due():
            return
        self._shown = sizes
        stamps, levels = np.array(self._strongest).T
        kept = stamps >= min(track[0, 0], stamps.max())  # none from before a reset
        places = np.column_stack(
            [np.interp(stamps[kept], track[:, 0], track[:, n]) for n in (1, 2)]
        )
        grid = coverage_grid(places, levels[kept])
        self._coverage.send(mapping.grid_message(track[-1, 0], self._frame, grid, grid.percent))

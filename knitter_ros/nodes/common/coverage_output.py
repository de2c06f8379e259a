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
        # For each stay on a floor: when each scan's strongest reading was heard, and its level.
        self._stays: list[list[tuple[float, float]]] = [[]]
        self._floor: str | None = None
        self._heard = 0
        self._shown: tuple[float, ...] = ()
        self._due = Every(PERIOD)

    def enter(self, floor: str) -> None:
        """Empty between floors, where scans are left out."""
        self._stays += [[]] if self._floor is not None else []
        self._floor = floor

    def update(self, track: Array) -> None:
        """`track` has rows of (stamp, x, y, yaw), all on one floor."""
        for scan in self._scans.take():
            best = max(scan.readings, key=lambda reading: reading.dbm, default=None)
            if best and self._floor != "":
                self._stays[-1].append((scan.stamp - best.age, best.dbm))
                self._heard += 1
        state = self._heard, len(track), *track[:1, 0].tolist()
        if state == self._shown or not (self._heard and len(track)) or not self._due():
            return
        self._shown = state
        *earlier, present = self._stays
        heard = [each for stay in earlier if _is_on(stay, track) for each in stay] + present
        if not heard:
            return
        stamps, levels = np.array(heard).T
        kept = stamps >= min(track[0, 0], stamps.max())  # none from before a reset
        places = np.column_stack(
            [np.interp(stamps[kept], track[:, 0], track[:, n]) for n in (1, 2)]
        )
        grid = coverage_grid(places, levels[kept])
        self._coverage.send(mapping.grid_message(track[-1, 0], self._frame, grid, grid.percent))


def _is_on(stay: list[tuple[float, float]], track: Array) -> bool:
    """Whether the track has a pose in the middle half of a stay; its ends are known late."""
    if not stay:
        return False
    first, last = stay[0][0], stay[-1][0]
    return bool((abs(track[:, 0] - (first + last) / 2) <= (last - first) / 4).any())

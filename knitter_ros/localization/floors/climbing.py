"""What to show while the height is changing, and the floor log has not yet found the next level."""

import math

from knitter_ros.localization.floors.chain import Stay
from knitter_ros.model.building import Building
from knitter_ros.odometry.floors.stays import LEAST_STOREY

AT_LEVEL = 0.8  # m from a floor's elevation, within which the walker may have reached it
HELD = 1.5  # s for which they must be, as a lift passes a floor in less


class Climbing:
    """The map knows its floors' elevations, so a floor is `reached` before it is walked on."""

    def __init__(self, building: Building, left: Stay, stamp: float, at_connector: bool) -> None:
        """Away from the map's connectors, a change of less than a storey is taken for a draught."""
        heights = [building.elevations.get(name, math.nan) for name in building.floors]
        self._rises = [each - heights[left.floor] for each in heights]
        self._rises[left.floor] = math.nan
        self._left, self._began = left, stamp
        self._is_real = at_connector or not building.connectors
        self._near: int | None = None
        self._since = stamp
        self.reached: Stay | None = None

    @property
    def is_between(self) -> bool:
        return self._is_real and not self.reached

    def update(self, stamp: float, rise: float) -> None:
        """`rise` is the height above the floor that was left."""
        self._is_real |= abs(rise) > LEAST_STOREY
        near = next((n for n, each in enumerate(self._rises) if abs(each - rise) < AT_LEVEL), None)
        if near != self._near:
            self._near, self._since, self.reached = near, stamp, None
        if near is not None and self._is_real and not self.reached and stamp - self._since > HELD:
            self.reached = Stay(near, stamp, self._began, self._left)

"""What a phone's recording holds, once its reader has undone the app's own conventions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import Mark, WifiScan

FRAME = "phone"


def _no_rows(columns: int) -> Callable[[], Array]:
    return lambda: np.empty((0, columns))


@dataclass
class PhoneLog:
    """Arrays have rows of (seconds, x, y, z) in any order, all on one clock.

    Axes are Android's: x to the right of the screen, y to its top, z out of it. Acceleration is
    in m/s^2 with gravity, so +9.81 on z when face up; rates are in rad/s and the magnetic field
    in microteslas. `pressure` has rows of (seconds, pascals). A photo is its time and a function
    that reads its file.
    """

    format: str
    acceleration: Array = field(default_factory=_no_rows(4))
    rates: Array = field(default_factory=_no_rows(4))
    magnetic: Array = field(default_factory=_no_rows(4))
    pressure: Array = field(default_factory=_no_rows(2))
    wifi: list[WifiScan] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    photos: list[tuple[float, Callable[[], bytes]]] = field(default_factory=list)

"""Finds drivers that list their beams against the order of firing, as RPLIDAR's do."""

import math
from collections.abc import Callable

from knitter_ros.errors import Notices

TELLING_TURN = math.radians(1.5)  # during one sweep; less bends it too little to judge by
DECISIVE = 0.6  # sum of the differences in match score that settles the order
MOST_TRIALS = 150  # sweeps; each trial costs two more matches


class SweepOrder:
    """Deskews the first turning sweeps both ways, and keeps to the way that fits the map."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._evidence = 0.0
        self._trials = 0

    def is_reversed(self, turn: float, score_if_reversed: Callable[[bool], float]) -> bool:
        undecided = abs(self._evidence) < DECISIVE and self._trials < MOST_TRIALS
        if undecided and abs(turn) > TELLING_TURN:
            self._evidence += score_if_reversed(True) - score_if_reversed(False)
            self._trials += 1
            if self._evidence >= DECISIVE:
                self._notices.inform(
                    "sweep order",
                    "The scanner fires its beams in the reverse of the order that its messages "
                    "state; deskewing allows for that.",
                )
        return self._evidence > 0

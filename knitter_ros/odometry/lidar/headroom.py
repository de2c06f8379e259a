"""How far above and below the scanner a hit can be trusted to be on a wall."""

from collections import deque

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.settings import Settings

SHARE = 0.78  # of the way to the floor or ceiling; the rest allows for an error in the tilt
FEWEST_BEAMS = 6  # beams of one sweep that must reach a height; fewer may be noise
MEMORY = 200  # sweeps whose extreme heights are kept
USUAL = 0.8  # quantile of those heights that is taken for the floor or the ceiling


class Headroom:
    """Starts from the settings, and widens while swaying beams show that there is more room.

    No beam passes the floor or the ceiling, so the heights that beams reach are safe bounds on
    both. A wider slice lets a tilted scanner see the far end of a corridor.
    """

    def __init__(self, settings: Settings) -> None:
        self._least = settings.slice_below, settings.slice_above
        self.below, self.above = self._least
        self.depth = 0.0  # below the scanner, that the beams of the last sweep reached
        self._reached: tuple[deque[float], ...] = deque(maxlen=MEMORY), deque(maxlen=MEMORY)

    def observe(self, heights: Array) -> None:
        """Take in the heights of one sweep's returns, over the scanner."""
        if len(heights) < 2 * FEWEST_BEAMS:
            return
        ranks = [FEWEST_BEAMS - 1, len(heights) - FEWEST_BEAMS]
        lowest, highest = np.partition(heights, ranks)[ranks].tolist()
        extremes, limits, self.depth = (-lowest, highest), [], -lowest
        for reached, extreme, least in zip(self._reached, extremes, self._least, strict=True):
            reached.append(extreme)
            limits.append(max(least, SHARE * sorted(reached)[int(USUAL * (len(reached) - 1))]))
        self.below, self.above = limits

"""Stands in for a backpack's drivers: plays a bag in real time, and runs until it is stopped.

It starts once every node is connected. A node that discovered it late would miss the walker
standing still, and its first poses would differ from the other nodes' by decimetres.
"""

import sys

from knitter_ros.nodes.common.base import spin
from knitter_ros.nodes.common.graph import RECORDER
from knitter_ros.nodes.player import PlayerNode


class Drivers(PlayerNode):
    def __init__(self):
        super().__init__()
        self._consumers += (RECORDER,)

    def _lagging(self, share):
        """A driver waits for nobody."""

    def run(self):
        super().run()
        while not self.stopping:
            self.turn(0.1)


def drivers_arguments(bag):
    """For the Python interpreter."""
    return [__file__, "--ros-args", "-p", f"bag:={bag}", "-p", "job:=backpack"]


if __name__ == "__main__":
    sys.exit(spin(Drivers))

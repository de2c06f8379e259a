"""A small building by hand: three floors of one corridor, with stairs at one end and a lift at
the other."""

import numpy as np
import shapely

from knitter_ros.model.building import (
    LIFT,
    STAIRS,
    Building,
    Connector,
    Floor,
    Journey,
    OccupancyGrid,
    Space,
    VectorPlan,
)
from knitter_ros.model.storeys import trajectories_on
from knitter_ros.model.verdict import Verdict

NAMES = ("0", "1", "Top 2")
STOREY = 3.5  # m
WEST, EAST = (2.0, 2.0), (28.0, 2.0)


def corridor_floor(tracks=None, rooms=("Kitchen", "Office")):
    """A corridor of 30 m along y = 2, with two rooms to its north."""
    cells = np.full((45, 150), 100, np.int8)
    cells[5:15, 2:148] = 0
    spaces = []
    for name, x in zip(rooms, (6, 20), strict=True):
        cells[17:40, x * 5 : x * 5 + 25] = cells[15:17, x * 5 + 10 : x * 5 + 16] = 0
        spaces.append(Space("room", shapely.box(x, 3.4, x + 5, 8), name, named=True))
    quality = dict.fromkeys(tracks or (), Verdict())
    plan = VectorPlan(spaces, np.array([[0.4, 1.0, 29.6, 1.0, 1.0]]))
    grid = OccupancyGrid(0.2, (0.0, 0.0), cells)
    return Floor(grid, tracks or {}, np.empty((0, 2, 2)), {}, [], plan=plan, quality=quality)


def three_floors():
    """One walk: west along floor 0, up the stairs, east, up by lift, and down to floor 1 again."""
    legs = [("0", 10, 2, 0, 0), ("", 2, 2, 0, 1), ("1", 2, 28, 1, 1), ("", 28, 28, 1, 2)]
    legs += [(NAMES[2], 28, 2, 2, 2), ("", 2, 2, 2, 1), ("1", 2, 8, 1, 1)]
    x = np.concatenate([np.linspace(*leg[1:3], 10) for leg in legs])
    heights = STOREY * np.concatenate([np.linspace(*leg[3:], 10) for leg in legs])
    track = np.column_stack([100.0 + np.arange(len(x)), x, np.full(len(x), 2.0), 0 * x])
    journey = Journey(track, heights, tuple((100.0 + 10 * n, e[0]) for n, e in enumerate(legs)))
    floors = {
        name: corridor_floor(
            trajectories_on(name, {"walk": journey}), ("Kitchen", f"Office {number}")
        )
        for number, name in enumerate(NAMES)
    }
    connectors = (
        Connector(STAIRS, "0", WEST, "1", WEST),
        Connector(LIFT, "1", EAST, NAMES[2], EAST),
        Connector(STAIRS, NAMES[2], WEST, "1", WEST),
    )
    elevations = {name: STOREY * number for number, name in enumerate(NAMES)}
    return Building(floors, connectors, elevations, {"walk": journey})

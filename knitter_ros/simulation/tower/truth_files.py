"""Writes the truth folder of a walk through the tower."""

import json
from pathlib import Path

import numpy as np

from knitter_ros.io.folder.journey_files import write_floors
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.building import wall_faces
from knitter_ros.simulation.tower.journey import TrueJourney
from knitter_ros.simulation.tower.solids import landing_doors
from knitter_ros.simulation.tower.structure import Tower
from knitter_ros.simulation.truth_files import FLOORS, PLAN, TOWER, TRAJECTORY, write_plan

PERIOD_TICKS = 4  # between poses, for 50 Hz


def poses(base: Motion) -> Array:
    """Rows of (stamp, x, y, z, qx, qy, qz, qw)."""
    rows = np.column_stack([START + base.times, base.positions, base.rotations.as_quat()])
    return rows[::PERIOD_TICKS]


def floor_changes(journey: TrueJourney) -> list[tuple[float, str]]:
    """A stamp and a floor's name for the start and each change; no name between floors."""
    ticks = np.append(0, np.flatnonzero(np.diff(journey.floors)) + 1)
    rows = zip(journey.walk.times[ticks].tolist(), journey.floors[ticks].tolist(), strict=True)
    return [(START + time, "" if floor == BETWEEN_FLOORS else str(floor)) for time, floor in rows]


def write_tower_truth(folder: Path, tower: Tower, journey: TrueJourney, base: Motion) -> None:
    folder.mkdir(parents=True)
    np.savetxt(folder / TRAJECTORY, poses(base), "%.6f %.4f %.4f %.4f %.7f %.7f %.7f %.7f")
    write_plan(folder / PLAN, tower.floors[0])
    write_floors(folder / FLOORS, floor_changes(journey))
    lift_door = landing_doors(tower)[0, [0, 4, 3, 4]]
    walls = np.vstack([wall_faces(tower.floors[0].free), lift_door]).round(4).tolist()
    floors = [
        {"name": str(n), "elevation": level, "walls": walls, "furniture": pieces.round(4).tolist()}
        for n, (level, pieces) in enumerate(zip(tower.elevations, tower.furniture, strict=True))
    ]
    connectors = [
        {
            "kind": change.kind,
            "origin": str(change.origin),
            "goal": str(change.goal),
            "start": journey.walk.positions[first].tolist(),
            "end": journey.walk.positions[last].tolist(),
            "times": (START + base.times[[first, last]]).tolist(),
        }
        for change, first, last in journey.changes
    ]
    core = {"stairwell": tower.stairwell.bounds, "shaft": tower.shaft.bounds}
    corridors = [each.outline.bounds for each in tower.layout.corridors]
    content = {"floors": floors, "connectors": connectors, "corridors": corridors, **core}
    (folder / TOWER).write_text(json.dumps(content))

"""Random routes on real maps, and the route graphs of the simulated buildings."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import shapely
from measure import data_folder, head, knitter, row

from knitter_ros.errors import Notices
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.maps.occupancy import FREE, OCCUPIED, trinary
from knitter_ros.maps.routes.ground import Ground
from knitter_ros.maps.routes.router import Router
from knitter_ros.maps.routes.skeleton import Skeleton
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.simulation.building import make_building

ROUTES, CELL = 40, 0.1


def crosses(grid, places):
    points = np.concatenate(
        [
            np.linspace(a, b, 2 + round(100 * np.hypot(*(b - a))))
            for a, b in itertools.pairwise(places)
        ]
        or [places]
    )
    columns, rows = ((points - grid.origin) / grid.resolution).astype(int).T
    return bool((trinary(grid)[rows, columns] == OCCUPIED).any())


def real(work):
    data, random = data_folder(), np.random.default_rng(0)
    knitter("map", data / "laser/intel.clf.bz2", "-o", work / "intel")
    head("Map", "Routes", "Through a wall", "Graph edges", "Through a wall")
    for path in [
        *sorted(data.glob("formats/maps/*.yaml")),
        work / "intel",
        *sorted(data.glob("mall/*/geojson_map.json")),
    ]:
        built = open_map(path, 0.0, Notices())
        router = Router(built)
        parts, graph = router.ground.parts, router.skeleton.topology()
        floor = router.ground.places(
            np.argwhere(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
        )
        routes = [router.route(*map(tuple, random.choice(floor, 2))) for _ in range(ROUTES)]
        name = path.parent.name if path.suffix == ".json" else path.stem
        through = sum(crosses(built.grid, each) for each in graph.places[graph.edges])
        row(
            name,
            ROUTES,
            sum(crosses(built.grid, each.places) for each in routes),
            len(graph.edges),
            through,
        )


def simulated():
    """The hallways alone. A true node is where corridors meet, turn or end."""
    head("Building", "True nodes", "Found", "Furthest, m", "True edges", "Found")
    for name in ("office", "lab", "mall"):
        building = make_building(name, np.random.default_rng(1))
        x, y = np.meshgrid(*(np.arange(CELL / 2, side, CELL) for side in building.layout.size))
        cells = np.where(shapely.contains_xy(building.hallways, x, y), FREE, OCCUPIED).astype(
            np.int8
        )
        graph = Skeleton(Ground(OccupancyGrid(CELL, (0.0, 0.0), cells))).topology()
        corridors, true = building.layout.corridors, []
        for end in {point for each in corridors for point in (each.start, each.end)}:
            ways = [each.along for each in corridors if end in (each.start, each.end)]
            true += [end] * bool(len(ways) != 2 or abs(ways[0] @ ways[1]) < 0.9)
        passed = len({point for each in corridors for point in (each.start, each.end)}) - len(true)
        furthest = np.linalg.norm(np.array(true)[:, None] - graph.places, axis=2).min(axis=1).max()
        row(
            name,
            len(true),
            len(graph.places),
            f"{furthest:.1f}",
            len(corridors) - passed,
            len(graph.edges),
        )


if __name__ == "__main__":
    simulated()
    with tempfile.TemporaryDirectory() as scratch:
        real(Path(scratch))

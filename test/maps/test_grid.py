import numpy as np
import shapely
from scenes import ROOM, run_odometry, said, scan_at

from knitter_ros.maps.grid import GridMapper
from knitter_ros.maps.occupancy import trinary
from knitter_ros.model.geometry import Pose

POSES = np.array([(0, 0, 0), (2, 0, 1), (5, 1, 2), (6, 3, 3)], float)


def keyframes():
    return [
        run_odometry([scan_at(ROOM, Pose(*p), n, beams=1000)])[1][0] for n, p in enumerate(POSES)
    ]


def centres(grid, state):
    return (np.argwhere(trinary(grid) == state)[:, ::-1] + 0.5) * grid.resolution + grid.origin


def test_walls_are_occupied_and_the_floor_between_is_free():
    grid = GridMapper(0.05).update(keyframes(), POSES)
    walls = shapely.multilinestrings(ROOM.reshape(-1, 2, 2))
    room = shapely.Polygon(ROOM[:7, :2])
    assert shapely.distance(shapely.points(centres(grid, 100)), walls).max() < 0.06
    assert shapely.contains_xy(room.buffer(0.05), *centres(grid, 0).T).all()
    assert len(centres(grid, 0)) * 0.05**2 > 0.93 * room.area
    assert np.allclose(np.divide(grid.origin, 0.05) % 1, 0)


def test_growing_gives_the_same_grid_and_a_moved_path_is_redrawn():
    scans, mapper = keyframes(), GridMapper(0.05)
    for count in range(1, 5):
        grown = mapper.update(scans[:count], POSES[:count])
    assert np.array_equal(grown.percent, GridMapper(0.05).update(scans, POSES).percent)
    assert mapper.redraws == 0
    shifted = mapper.update(scans, POSES + np.array([10, 0, 0]))
    assert mapper.redraws == 1
    assert centres(shifted, 100)[:, 0].min() > 6.9


def test_a_lone_ghost_return_cuts_no_hole():
    scan = scan_at(ROOM, Pose())
    scan.ranges[90] = 15
    grid = GridMapper(0.05).update([run_odometry([scan])[1][0]], POSES[:1])
    assert centres(grid, 0)[:, 1].min() > -3.1


def test_a_wild_pose_coarsens_the_grid_and_says_so(monkeypatch):
    monkeypatch.setattr("knitter_ros.maps.grid.MAX_CELLS", 1_000_000)
    mapper = GridMapper(0.05)
    grid = mapper.update(keyframes(), POSES + np.outer([0, 0, 0, 1], [1e5, 1e5, 0]))
    assert grid.percent.size <= 1_000_000
    assert "made larger" in said(mapper)

import numpy as np
from walks import plan_of, route

from knitter_ros.localization.laser_locator import LaserLocator
from knitter_ros.localization.start import said
from knitter_ros.maps.images import wall_ranges
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Pose

GRID = plan_of(
    (2, 2, 14, 8),
    (14, 4, 30, 6),
    (24, 6, 30, 19),
    (5, 8, 7, 12),
    (18, 6, 19.5, 9),
    (20, 15, 24, 17),
).grid
BEARINGS = np.linspace(-2.3, 2.3, 150)


def walked(locator, points, odom_from_map, first=0):
    """The last error, if there is a pose. Odometry does not know where it is."""
    for stamp, point in enumerate(points[1:], start=first):
        pose = Pose(point.real, point.imag, float(np.angle(points[1] - points[0])))
        ranges = (
            wall_ranges(GRID.percent == 100, 10 * pose.x, 10 * pose.y, BEARINGS + pose.yaw, 400.0)
            / 10
        )
        hits = ranges[:, None] * np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
        odometry = Odometry(float(stamp), odom_from_map.compose(pose), Pose(), np.eye(3))
        locator.update(odometry)
        locator.update(KeyframeScan(float(stamp), (0.0, 0.0), hits, hits, hits[:0]))
    return (located := locator.locate()) and located[0].between(pose).length


def test_a_scanner_is_found_and_found_again_after_being_carried_off():
    locator = LaserLocator(Floor(GRID, {}, None, {}, []))
    first = route((4, 5), (20, 5))
    assert walked(locator, first, Pose(50, -7, 2.0)) < 0.15
    assert abs(locator.smoothed()[:, 1:3] @ (1, 1j) - first[1:]).max() < 0.2
    assert walked(locator, route((27, 18), (27, 5)), Pose(41, -30, 0.5), first=100) < 0.15
    assert locator.counts["restarts"] == 1


def test_a_given_pose_counts_at_once():
    unaided, told = (LaserLocator(Floor(GRID, {}, None, {}, [])) for _ in range(2))
    told.update(said(0.0, 4.9, 5.2, 0.05))
    assert walked(unaided, route((4, 5), (6, 5)), Pose()) is None
    assert walked(told, route((4, 5), (6, 5)), Pose(3, 3, 1)) < 0.15

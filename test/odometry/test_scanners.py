"""Scanners as their drivers and mountings really present them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    ROOM,
    cast,
    poses_of,
    room_scans,
    run_odometry,
    said,
    scan_at,
    stroll,
    worst_error,
)

from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Pose, quaternion_from_euler
from knitter_ros.model.sensors import Mounting, PointCloud


def first_keyframe(scan, **settings):
    return next(r for r in run_odometry([scan], **settings)[1] if isinstance(r, KeyframeScan))


def test_it_tracks_with_no_other_sensor():
    stage, results = run_odometry(room_scans())
    assert worst_error(results) < 0.02
    assert "No IMU" in said(stage)


def test_beam_counts_may_differ_and_a_circle_may_repeat_its_end():
    scans = [scan_at(ROOM, pose, t, beams=350 + n % 20) for n, (t, pose) in enumerate(stroll())]
    closed = [replace(s, angle_max=math.pi, ranges=np.append(s.ranges, s.ranges[0])) for s in scans]
    stated_wrongly = [replace(scan, angle_increment=math.tau / 400) for scan in closed]
    for variant in (scans, closed, stated_wrongly):
        assert worst_error(run_odometry(variant)[1]) < 0.02


def test_angle_conventions_give_the_same_path():
    clean = poses_of(run_odometry(room_scans())[1])
    falling = [
        replace(s, angle_increment=-s.angle_increment, ranges=s.ranges[::-1]) for s in room_scans()
    ]
    swapped = [replace(s, angle_min=s.angle_max, angle_max=s.angle_min) for s in falling]
    for variant in (room_scans(first=0.0), falling, swapped):
        assert np.allclose(poses_of(run_odometry(variant)[1]), clean, atol=0.01)


@pytest.mark.parametrize("by_tf", [True, False])
@pytest.mark.parametrize(("roll", "yaw"), [(0, 180), (180, 0), (180, 90)])
def test_any_mounting_tracks_the_base_and_is_logged(roll, yaw, by_tf):
    place = Pose(0.3, -0.2, math.radians(yaw))
    scans = [scan_at(ROOM, pose.compose(place), t, frame="laser") for t, pose in stroll()]
    if roll:
        scans = [replace(scan, ranges=np.roll(scan.ranges[::-1], 1)) for scan in scans]
    turn = quaternion_from_euler(math.radians(roll), 0, place.yaw)
    links = [
        Mounting(0, "plate", "base_link", (0.3, 0, 1), (0, 0, 0, 1)),
        Mounting(0, "laser", "plate", (0, -0.2, 0), turn),
    ]
    setting = "" if by_tf else f"0.3 -0.2 1 {roll} 0 {yaw}"
    stage, results = run_odometry((links if by_tf else []) + scans, laser_mounting=setting)
    assert worst_error(results) < 0.02
    assert f"x 0.3 y -0.2 z 1 m, roll {roll} pitch 0 yaw {yaw}" in said(stage)


def test_missing_or_late_tf_is_named_and_mapping_goes_on():
    late = Mounting(0, "lidar", "base_link", (1, 0, 0), (0, 0, 0, 1))
    scans = room_scans(frame="lidar")
    stage, results = run_odometry([*scans[:9], late, *scans[9:]])
    assert worst_error(results) < 0.02
    assert "set laser_mounting" in said(stage)
    assert "came after its first scan" in said(stage)


@pytest.mark.parametrize("value", [math.inf, -math.inf, math.nan, 0.0, 20.0, 0.3])
def test_non_returns_and_the_carriers_body_make_no_walls(value):
    scan = scan_at(ROOM, Pose())
    scan.ranges[100:160] = value
    keyframe = first_keyframe(scan)
    assert (len(keyframe.hits), len(keyframe.clear)) == (300, 0)


def test_clearing_along_empty_rays_is_bounded():
    scan = scan_at(ROOM, Pose())
    scan.ranges[100:160], scan.ranges[:10] = math.inf, math.nan
    clear = first_keyframe(scan, empty_ray_clearing=2.0).clear
    assert np.allclose(np.hypot(*clear.T), [2.0] * 60)


def test_a_tilted_scanner_leaves_out_floor_and_ceiling():
    angles = np.linspace(-math.pi, math.pi, 360, endpoint=False)
    rise = -np.cos(angles) * math.sin(math.radians(10))
    ranges = np.minimum(np.where(rise > 0, 1.0, 1.5) / np.maximum(abs(rise), 1e-9), 15 + angles / 9)
    keyframe = first_keyframe(
        replace(scan_at(ROOM, Pose()), ranges=ranges), laser_mounting="0 0 0 0 10 0"
    )
    assert np.hypot(*keyframe.hits.T).min() > 14.5
    assert len(keyframe.clear) > 250


def test_a_3d_cloud_is_sliced_level():
    angles = np.linspace(-math.pi, math.pi, 720, endpoint=False)
    clouds = []
    for stamp, pose in stroll():
        rings = []
        for slope in (-0.5, -0.02, 0.02, 0.3):
            reach = np.minimum(cast(ROOM, pose, angles), 1.0 / abs(slope))
            rings.append(
                np.column_stack([np.cos(angles), np.sin(angles), slope + 0 * angles])
                * reach[:, None]
            )
        clouds.append(PointCloud(stamp, "base_link", np.concatenate(rings), np.zeros(4 * 720)))
    assert worst_error(run_odometry(clouds)[1]) < 0.03


@pytest.mark.parametrize("backwards", [False, True])
def test_a_slow_sweep_is_deskewed_in_the_order_it_was_fired(backwards):
    def pose(time):
        return Pose(0, 0, 0.8 * (1 - math.cos(max(time - 0.5, 0) * 1.5)))

    angles = np.linspace(-math.pi, math.pi, 240, endpoint=False)
    delays = np.arange(240)[:: -1 if backwards else 1] / 2400
    scans = [
        replace(
            scan_at(ROOM, Pose(), n / 10, beams=240),
            time_increment=1 / 2400,
            ranges=cast(ROOM, Pose(), angles + [pose(n / 10 + delay).yaw for delay in delays]),
        )
        for n in range(60)
    ]
    stage, results = run_odometry(scans)
    assert worst_error(results, [(0, pose(n / 10 + 0.05)) for n in range(60)]) < 0.04
    assert ("reverse of the order" in said(stage)) == backwards


def test_useless_scans_still_get_a_pose_and_are_reported():
    scans = room_scans()
    scans[20:26] = [replace(scan, ranges=np.empty(0, "f4")) for scan in scans[20:26]]
    stage, results = run_odometry([replace(scans[0], angle_min=math.nan), *scans])
    assert worst_error(results) < 0.15
    assert "matched nothing" in said(stage)
    assert "Dropped 1: scans whose angles" in said(stage)

"""Images, the cloud and names stay with the walk and the place that they belong to."""

import io
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import ROOM, circling, scan_at, stroll

from knitter_ros import api
from knitter_ros.errors import Notices
from knitter_ros.maps.floorplan.names import renamed
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Pose, compose_rows
from knitter_ros.model.sensors import Mounting, Photo, TiltedScan
from knitter_ros.odometry.scan_log import ScanLog, scan_increment
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.attachments import attach


def picture():
    noise = np.random.default_rng(0).integers(0, 256, (60, 80), np.uint8)
    Image.fromarray(noise).resize((640, 480), Image.Resampling.BICUBIC).save(
        data := io.BytesIO(), "JPEG"
    )
    return data.getvalue()


def walk_with_everything(poses):
    """The tilted scanner is mounted level, so that its cloud lies on the room's walls."""
    records = [Mounting(0.0, "tilted", "base_link", (0.0, 0.0, 1.0), (0.0, 0.0, 0.0, 1.0))]
    for n, (stamp, pose) in enumerate(poses):
        records.append(scan_at(ROOM, pose, stamp))
        records.append(TiltedScan(stamp, "tilted", scan_at(ROOM, pose, stamp, frame="tilted")))
        records += [Photo(stamp, "camera", picture())] * (n % 20 == 10)
    return records


def off_the_walls(built):
    walls = shapely.multilinestrings(ROOM.reshape(-1, 2, 2))
    return np.percentile(shapely.distance(walls, shapely.points(built.cloud[:, :2])), 99)


@pytest.fixture(scope="module")
def built():
    mapper = api.BackpackMapper(Settings())
    mapper.add_walk("walk", walk_with_everything(stroll()))
    return mapper.finish()


def test_walks_that_share_a_clock_keep_their_own_images_and_cloud(built):
    mapper = api.BackpackMapper(Settings())
    there, back = stroll(), [(a[0], b[1]) for a, b in zip(stroll(), stroll()[::-1], strict=True)]
    for poses in (there, back):
        mapper.add_walk("walk", walk_with_everything(poses))
    both = mapper.finish()
    assert list(both.trajectories) == ["walk", "walk-2"]
    expected = [poses[n][1][:2] for poses in (there, back) for n in (10, 30, 50)]
    assert np.allclose(both.images.poses[:, :2], expected, atol=0.1)
    assert off_the_walls(both) < 0.1


@pytest.mark.parametrize("released", [False, True])
def test_the_earlier_cloud_and_images_follow_when_the_graph_moves(built, tmp_path, released):
    """The earlier map is saved bent, as an open loop is; the closures of the next walk mend it."""
    state, bend = built.laser, np.array([0.3, -0.4, 0.08])
    late = np.arange(len(state.poses)) >= len(state.poses) // 2
    poses = np.where(late[:, None], compose_rows(bend, state.poses), state.poses)
    cloud, images = built.cloud.copy(), built.images.poses.copy()
    moved, turned = late[state.cloud_keyframes], late[state.image_keyframes]
    cloud[moved, :2], images[turned] = (
        Pose(*bend).apply(cloud[moved, :2]),
        compose_rows(bend, images[turned]),
    )
    state = replace(state, poses=poses)
    if released:  # it did not say which keyframe each part hangs on
        state = replace(state, cloud_keyframes=None, image_keyframes=None)
    bent = replace(built, cloud=cloud, images=replace(built.images, poses=images), laser=state)
    api.save_map(tmp_path / "map", bent, Settings(), [], {})
    mapper = api.BackpackMapper(Settings(), earlier=api.load_map(tmp_path / "map"))
    mapper.add_walk("more", circling(3))
    after = mapper.finish()
    assert off_the_walls(bent) > 0.3
    assert off_the_walls(after) < 0.12
    assert np.allclose(after.images.poses, built.images.poses, atol=0.1)


def test_a_named_room_follows_its_keyframes(built):
    """The earlier map lay far from where its first keyframe now puts it."""
    away = Pose(40.0, 5.0, 1.0)
    rooms = [
        replace(each, outline=shapely.transform(each.outline, away.apply))
        for each in built.plan.spaces
    ]
    plan = renamed(replace(built.plan, spaces=rooms), {"Room 1": "Lab"})
    state = replace(built.laser, poses=compose_rows(np.array(away), built.laser.poses))
    drawn, earlier = np.ones(len(state.poses), bool), replace(built, plan=plan, laser=state)
    after = attach(built, built.laser, built.trajectories, {}, earlier, drawn, 0.0 * drawn)
    assert [(each.name, each.outline) for each in after.plan.spaces] == [
        ("Lab", built.plan.spaces[0].outline)
    ]


def test_keyframes_with_equal_stamps_are_paired_in_turn_whichever_topic_is_first():
    odometry = [Odometry(5.0, Pose(n), Pose(), np.eye(3), n % 3 == 0) for n in range(9)]
    scans = [KeyframeScan(5.0, (n, 0.0), *[np.empty((0, 2))] * 3) for n in (0, 3, 6)]
    for records in (odometry + scans, scans + odometry):
        log = ScanLog("walk", Notices())
        pairs = [pair for record in records for pair in log.add(record)]
        assert [(scan.origin[0], each.pose.x, row) for scan, each, row in pairs] == [
            (n, n, n) for n in (0, 3, 6)
        ]


def test_an_increment_between_scans_leads_from_one_pose_to_the_next():
    start, end = (Odometry(n, Pose(1 + n, 2, n), Pose(), np.eye(3) * n) for n in (1.0, 2.0))
    increment = scan_increment("walk", 1, start, end)
    assert start.pose.compose(increment.pose) == pytest.approx(end.pose)
    assert np.allclose(increment.planar_covariance, np.eye(3))

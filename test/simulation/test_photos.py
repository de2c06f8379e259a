import dataclasses
from functools import cache

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.camera import Camera
from knitter_ros.simulation.decor import Hanging, decorate
from knitter_ros.simulation.photographer import LEVEL_FROM_OPTICAL
from knitter_ros.simulation.photos import sample_photos
from knitter_ros.simulation.pictures import plain
from knitter_ros.simulation.rays import Scene
from knitter_ros.simulation.renderer import _list_faces, _trace
from knitter_ros.simulation.scenery import make_scenery

SPOT_HEIGHT = 1.2


@cache
def marked_lab():
    """No clutter or lintels, so that a scanner sees the same; a green spot on a poster."""
    random = np.random.default_rng(2)
    building = make_building("lab", random)
    decor = decorate(building, random)
    poster = next(each for each in decor.landmarks if not each.room)
    spot = Hanging(
        plain((0, 255, 0)), poster.foot, poster.out, 0.1, SPOT_HEIGHT - 0.05, SPOT_HEIGHT + 0.05
    )
    decor = dataclasses.replace(decor, hangings=[spot], clutter=[], lintels=[])
    return building, poster, make_scenery(building, decor, random)


def shoot(camera, **faults):
    """The spot from the side, in a corner of the picture, and where it is in the optical frame."""
    _, poster, scenery = marked_lab()
    position = np.append(poster.pose.apply(np.array([1.8, 1.5])), 1.4)
    rotation = Rotation.from_euler("xyz", (0.1, 0.3, poster.pose.yaw - 2.1)) * LEVEL_FROM_OPTICAL
    jpeg = camera.shoot(scenery, position, rotation, np.random.default_rng(0), **faults)
    return decoded(jpeg), rotation.inv().apply(np.append(poster.foot, SPOT_HEIGHT) - position)


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)


def green(image):
    return np.argwhere(image[..., 1] > image[..., 2] + 50.0)[:, ::-1]


def test_a_point_lands_where_opencv_projects_it_and_the_calibration_is_slightly_off(random):
    camera = Camera(random)
    image, point = shoot(camera)
    fx, fy, cx, cy = camera.intrinsics
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    expected = cv2.projectPoints(point, np.zeros(3), np.zeros(3), matrix, camera.distortion)[0]
    assert green(image).mean(axis=0) == pytest.approx(expected.ravel(), abs=0.7)
    assert 0 < abs(camera.info(0.0).intrinsics - camera.intrinsics).max() < 12


def test_a_turning_camera_smears_along_the_turn_and_bad_light_darkens(random):
    camera = Camera(random)
    still, panned = shoot(camera)[0], shoot(camera, rates=np.array([0, 0.8, 0]))[0]
    wider, taller = np.ptp(green(panned), axis=0) - np.ptp(green(still), axis=0)
    assert wider > 4 > taller
    assert shoot(camera, exposure=0.2)[0].mean() < 0.25 * still.mean()


def test_the_camera_sees_the_walls_that_the_scanner_does(random):
    building, _, scenery = marked_lab()
    room = next(each for each in building.rooms if each.is_open)
    origin = np.append(room.door + room.inward, 2.2)
    rays = random.normal(size=(3000, 3)) * (1, 1, 0.2)
    rays[:, 2] = abs(rays[:, 2])  # over the furniture, which has no top for the scanner
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    listed = _list_faces(scenery.faces, scenery.walls, *origin[:2])
    seen = _trace(origin, rays.astype(np.float32), scenery.faces, listed, scenery.finish[0])[0]
    scanned = Scene(building).trace(np.tile(origin, (len(rays), 1)), rays, 200)
    assert np.mean(abs(seen - scanned) < 1e-3) > 0.998


def test_sample_photos_show_their_landmark_and_have_detail():
    for photo in sample_photos("office", 1, 5):
        image = decoded(photo.jpeg)
        assert image.shape == (photo.info.height, photo.info.width, 3) == (600, 800, 3)
        assert 2.8 < photo.landmark.length < 6.1
        assert 1.15 < photo.height < 1.65
        up = np.array(photo.up)
        left = np.cross(up, (0, 0, 1)) / np.hypot(*up[:2])
        x, y, z = np.array([*photo.landmark[:2], -photo.height]) @ [np.cross(left, up), left, up]
        assert abs(x / z) < 0.2
        assert 0 < y / z < 0.42
        assert photo.spoilt or len(cv2.SIFT_create().detect(image)) > 60

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros import geometry
from knitter_ros.geometry import Pose


def test_between_undoes_compose_for_poses_and_rows(random):
    first, second = random.uniform(-3, 3, (2, 50, 3))
    composed = geometry.compose_rows(first, second)
    assert np.allclose(geometry.between_rows(first, composed), second)
    for a, b, both in zip(first, second, composed, strict=True):
        assert np.allclose(Pose(*a).compose(Pose(*b)), both)
        assert np.allclose(Pose(*a).between(Pose(*both)), b)
        assert np.allclose(Pose(*a).apply(b[:2]), both[:2])


def test_rotations_agree_with_scipy(random):
    for angles in random.uniform(-1.5, 1.5, (50, 3)):
        quaternion = geometry.quaternion_from_euler(*angles)
        expected = Rotation.from_euler("xyz", angles).as_matrix()
        assert np.allclose(geometry.rotation_from_quaternion(quaternion), expected)
        assert np.isclose(geometry.yaw_from_quaternion(*quaternion), angles[2])

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model import geometry
from knitter_ros.model.geometry import Pose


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


def test_poses_form_a_group_that_keeps_distances(random):
    for a, b, c in (map(Pose._make, each) for each in random.uniform(-50, 50, (200, 3, 3))):
        assert np.allclose(a.compose(b).compose(c).between(a.compose(b.compose(c))), 0)
        assert np.allclose(a.compose(a.inverse()), 0)
        assert np.isclose(c.compose(a).between(c.compose(b)).length, a.between(b).length)
        assert -np.pi <= a.compose(b).yaw < np.pi


def test_a_turned_covariance_is_that_of_turned_samples(random):
    for yaw in random.uniform(-7, 7, 20):
        samples = random.normal(size=(30, 3)) @ random.normal(size=(3, 3))
        turned = np.column_stack([Pose(yaw=yaw).apply(samples[:, :2]), samples[:, 2]])
        assert np.allclose(geometry.turned_covariance(np.cov(samples.T), yaw), np.cov(turned.T))

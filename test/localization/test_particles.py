import math

import numpy as np
import pytest

from knitter_ros.localization.ancestry import Ancestry
from knitter_ros.localization.motion_model import step_motion
from knitter_ros.localization.particle_filter import ParticleFilter
from knitter_ros.localization.resampling import Bins, kld_count, needed_count, systematic
from knitter_ros.model.estimates import Increment


def test_kld_gives_the_papers_least_numbers():
    assert kld_count(2) == pytest.approx(300, abs=2)
    assert Bins(0.5, math.radians(1)).fewest == pytest.approx(16433, rel=0.2)


def test_a_spread_cloud_gets_more_particles(random):
    bins = Bins(2.0, math.radians(30))
    assert needed_count(random.normal(0, 0.1, (5000, 3)), bins) == bins.fewest
    assert needed_count(random.uniform(-50, 50, (5000, 3)), bins) > 100 * bins.fewest


def test_resampling_gives_each_particle_its_share(random):
    for count in (7, 100, 1001):
        weights = random.dirichlet(np.ones(50) / 3)
        chosen = systematic(weights, count, random)
        assert len(chosen) == count
        assert abs(np.bincount(chosen, minlength=50) - count * weights).max() < 1


def test_ancestry_equals_copying_whole_paths(random):
    ancestry, paths = Ancestry(), random.normal(size=(40, 1, 3))
    ancestry.add(paths[:, 0], None)
    for step in range(100):
        parents = (
            np.sort(random.integers(len(paths), size=random.integers(20, 60))) if step % 3 else None
        )
        paths = paths if parents is None else paths[parents]
        paths = np.concatenate([paths, random.normal(size=(len(paths), 1, 3))], axis=1)
        ancestry.add(paths[:, -1], parents)
    weights = random.dirichlet(np.ones(len(paths)))
    for generation in (0, 50, 90, 100):
        assert np.allclose(ancestry.poses_at(generation), paths[:, generation], atol=1e-6)
    assert np.allclose(ancestry.lineage(3), paths[3], atol=1e-6)
    assert np.allclose(
        ancestry.smoothed(weights)[0][:, :2], np.tensordot(weights, paths, 1)[:, :2], atol=1e-5
    )


def test_each_particle_walks_with_its_own_scale_and_bias(random):
    states = np.tile([0, 0, 0, 1.2, 0.1], (5000, 1))
    particles = ParticleFilter(states, step_motion, [], Bins(1, 1), 5000, random)
    particles.update(
        Increment("", 1, 2.0, 2.0, 1.0, 0.0, 0.0, 0.7, np.diag([0.1, 0.06, 0, 0.01]) ** 2)
    )
    assert np.allclose(
        particles.states[:, :3].mean(axis=0),
        (1.2 * math.cos(0.5), 1.2 * math.sin(0.5), 0.5),
        atol=0.01,
    )
    particles.weigh(np.zeros(5000))
    assert particles.weights.sum() == pytest.approx(1)

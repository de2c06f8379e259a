"""Sensor models that say where a step ended: marks, closures, and other walks."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.localization.models.walls import ENTERING
from knitter_ros.localization.motion_model import YAW
from knitter_ros.localization.particle_filter import ParticleFilter, SensorModel
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array

CLOSURE_SIGMA = 1.0  # m between the two ends of a closure within a walk
FALSE_CLOSURE = 0.3  # likelihood of a closure that is far off, against one that fits
MARK_SIGMA = 0.7  # m
SCATTER_YAW = math.radians(15)  # by which particles that are put elsewhere are turned


class Nearby(NamedTuple):
    """A step ended near one of `places`, unless it is false; `floor` is the likelihood of that."""

    places: Array
    sigmas: Array
    floor: float


def closeness(points: Array, others: Array, sigma: float) -> Array:
    dx, dy = points[:, 0] - others[..., 0], points[:, 1] - others[..., 1]
    return np.exp((dx * dx + dy * dy) * (-0.5 / sigma**2))


def closure_model(earlier: Mapping[int, Sequence[int]]) -> SensorModel:
    """Each particle answers to its own ancestors at the `earlier` nodes of a step."""

    def weigh(particles: ParticleFilter, step: Increment) -> float:
        return math.prod(
            particles.weigh(FALSE_CLOSURE + closeness(particles.states, then, CLOSURE_SIGMA))
            for then in map(particles.ancestry.poses_at, earlier.get(step.index, ()))
        )

    return weigh


def nearby_model(nearby: Mapping[int, Sequence[Nearby]]) -> SensorModel:
    def weigh(particles: ParticleFilter, step: Increment) -> float:
        fit = 1.0
        for places, sigmas, floor in nearby.get(step.index, ()):
            near = sum(map(closeness, itertools.repeat(particles.states), places, sigmas))
            fit *= particles.weigh(floor + np.asarray(near) / len(places))
        return fit

    return weigh


def mark_model(marks: Mapping[int, Array]) -> SensorModel:
    def weigh(particles: ParticleFilter, step: Increment) -> float:
        return step.index not in marks or pass_mark(particles, marks[step.index], particles.states)

    return weigh


def pass_mark(particles: ParticleFilter, mark: Array, then: Array) -> bool:
    """Weigh by a mark that was made when the particles were at `then`.

    A mark outranks the filter: a cloud that has missed it is put there, and False is returned.
    """
    likelihoods = closeness(then, mark, MARK_SIGMA)
    if met := bool(particles.weights @ likelihoods > ENTERING):
        particles.weigh(likelihoods)
    else:
        scatter(particles, mark + (particles.states[:, :2] - then[:, :2]), MARK_SIGMA)
    return met


def scatter(particles: ParticleFilter, around: Array, sigma: float) -> None:
    states, random = particles.states, particles.random
    states[:, :2] = random.normal(around, sigma, (len(states), 2))
    states[:, YAW] += random.normal(0.0, SCATTER_YAW, len(states))
    particles.misfits.clear()

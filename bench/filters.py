"""Each particle filter beside the same filter with its kernels in plain NumPy.

python bench/filters.py
"""

import contextlib
import time
from unittest import mock

import numpy as np
from locate import follow, mall_floors
from logs import log_of, surveyed
from measure import head, row
from plain import REPLACEMENTS

from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.localization.atlas import Atlas
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.photo_walk import PhotoWalk
from knitter_ros.slam.landmarks.fastslam import LandmarkFilter
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.walks.plan_survey import COARSE
from knitter_ros.vision.recognition import Method

SETTINGS, SEED, LOOPS = Settings(), 1, 2


def survey_filter(survey, logs):
    bins = COARSE._replace(floor=SETTINGS.particles)
    passes = (survey.first_pass(Walk(log), np.random.default_rng(0), bins) for log in logs)
    return [each.poses[-1, :2] for each in passes]


def tracking(atlas, logs):
    return [follow(atlas, log, [])[2].locate()[0][:2] for log in logs]


def landmark_filter(walk):
    """With no image matching, which is OpenCV's work in both."""
    own = LandmarkFilter(SETTINGS.landmark_particles, Method(image=False), np.random.default_rng(0))
    own.begin_walk(np.zeros(3))
    for shot in observations_of(walk, 0):
        own.update(walk, shot, 0.0)
    return own.best().landmarks[:3, :2]


def timed(work, replacements):
    with contextlib.ExitStack() as stack:
        for module, name, plain in replacements:
            stack.enter_context(mock.patch.object(module, name, plain))
        started = time.process_time()
        return np.array(work()), time.process_time() - started


def main():
    plan, logs = list(mall_floors())[-1]
    survey, visits = open_survey(plan, SETTINGS), [log for log in logs[4::5] if log.steps]
    atlas = Atlas(surveyed(plan, [log for n, log in enumerate(logs) if n % 5 != 4]), SETTINGS)
    photos = PhotoWalk(make_building("office", np.random.default_rng(SEED)), SEED, LOOPS)
    walk = Walk(log_of("", (each for _, each in photos.timed_records())))
    head("Filter", "Compiled, s", "NumPy, s", "Faster by", "Median between their results, m")
    for name, work in (
        (f"Survey, {len(visits)} real walks", lambda: survey_filter(survey, visits)),
        ("Tracker, the same walks", lambda: tracking(atlas, visits)),
        (f"Landmarks, {LOOPS} simulated loops", lambda: landmark_filter(walk)),
    ):
        (ours, fast), (theirs, slow) = timed(work, []), timed(work, REPLACEMENTS)
        apart = np.median(np.hypot(*(ours - theirs).T))
        row(name, f"{fast:.2f}", f"{slow:.2f}", f"{slow / fast:.1f}", f"{apart:.2f}")


if __name__ == "__main__":
    main()

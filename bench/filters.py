"""Each particle filter beside the same filter with its kernels in plain NumPy.

python bench/filters.py
"""

import contextlib
import time
from unittest import mock

import numpy as np
from locate import follow, mall_floors
from measure import head, row
from plain import REPLACEMENTS

from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.jobs.phone import finish_walks, log_walk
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
    ends = []
    for walk in map(Walk, logs):
        bins = COARSE._replace(floor=SETTINGS.particles)
        wall_filter = survey.first_filter(walk, np.random.default_rng(0), bins)
        wall_filter.follow(walk)
        ends.append(wall_filter.result().poses[-1, :2])
    return ends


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
    atlas = Atlas(
        finish_walks([log for log in logs if log not in visits], SETTINGS, survey), SETTINGS
    )
    photos = PhotoWalk(make_building("office", np.random.default_rng(SEED)), SEED, LOOPS)
    walk = Walk(log_walk("", (each for _, each in photos.timed_records()), SETTINGS, True)[0])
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

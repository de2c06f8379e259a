"""What speaks against the start that a surveyed walk was given."""

import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.localization.models.walls import steering_model
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.walks.marks import by_node
from knitter_ros.slam.walks.plan_survey import (
    MISSED,
    PlanSurvey,
    compass_sensors,
    moves_of,
    on_plan,
)
from knitter_ros.slam.walks.starts import Start, starting_poses
from knitter_ros.slam.walks.walk_graph import WalkGraph

MOST_WALKS = 5  # that are searched for, as each takes seconds; among more, WiFi shows a stray
TELLING_STEPS = 200  # that are followed; later ones say little of the start
LIKELIER = 10.0  # logarithm; a right start may lose by nearly this where the plan is a little wrong


def judge_starts(survey: PlanSurvey, walks: Sequence[Walk], notices: Notices) -> None:
    for walk in walks:
        start, marks = survey.start_of(walk.log), by_node(walk, survey.marks_of(walk.log))
        if 0 in marks and start.point is not None and math.dist(marks[0], start.point) > MISSED:
            notices.inform(
                "start outranked",
                f"{walk.name} begins at its own mark, far from --start. A mark outranks --start.",
            )
        searched = start.is_given and not marks and len(walks) <= MOST_WALKS
        if searched and fits_elsewhere(survey, walk, start):
            notices.doubt(
                f"start elsewhere {walk.name}",
                f"{walk.name} fits the plan far better from another start. Check --start, or "
                "leave it out.",
                [walk.name],
            )


def fits_elsewhere(survey: PlanSurvey, walk: Walk, start: Start) -> bool:
    """Whether a start anywhere on the plan explains the walk far better, and gives another path."""
    north, reckoned = survey.north_of(walk), WalkGraph([walk]).poses
    sensors = [
        *compass_sensors(walk, north),
        on_plan(steering_model(survey.field), walk.log.floors),
    ]
    moves = moves_of(walk)[:TELLING_STEPS]

    def followed(origin: Start) -> tuple[float, Array]:
        """The logarithm of the moves' likelihood, and their places."""
        random = np.random.default_rng(0)
        poses = starting_poses(origin, {}, reckoned, north, survey.field, random)
        particles = survey.particle_filter(poses, sensors, random, floors=walk.log.floors)
        fits = [particles.update(each) for each in moves]
        return float(np.log(fits).sum()), particles.ancestry.smoothed(particles.weights)[0][:, :2]

    (given, own), (anywhere, other) = followed(start), followed(Start())
    return anywhere - given > LIKELIER and bool(np.median(np.hypot(*(own - other).T)) > MISSED)

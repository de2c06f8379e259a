"""What a whole phone walk shows against itself: its compass against its gyro, and its gait."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import wrap
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.inertial.compass import CALM_SIGMA
from knitter_ros.odometry.inertial.compass_fit import DISTURBED_SCATTER, USELESS_SCATTER
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.walks.walk_graph import WalkGraph

TURN = math.radians(60)  # that counts as one
TURN_STEPS = 8  # that it may take
CALM = 1.5 * CALM_SIGMA  # rad; the sigma of a reading whose field is as usual
LOST_DIRECTION = math.radians(50)  # of sigma, from which a step may go any way
MOST_LOST = 0.15  # share of such steps
FEWEST_LOST = 8  # of them; each change of grip leaves a few
LONGEST_CLIMB = 60  # steps between floors with which a walk may end unremarked; two storeys
LONGEST_UNHELD = 300.0  # s in which a gyro alone may drift by 45 degrees


def judge_sensors(walk: Walk, notices: Notices) -> None:
    name, scatter = walk.name, walk.compass_fit.scatter
    disagreement = f"{name}: the compass and the gyro disagree"
    unbroken = not any(step.turn_sigma for step in walk.log.steps)
    contradicted = scatter > USELESS_SCATTER or _turns_differ(walk)
    if contradicted and walk.compass_fit.is_steady and unbroken:
        text = f"{disagreement} in a steady field, so one of them is faulty. Try another phone."
        notices.doubt(f"compass {name}", text, [name])
    elif scatter > DISTURBED_SCATTER:
        text = (
            f"{disagreement} by {math.degrees(scatter):.0f} degrees. The magnetic field is "
            "disturbed, and is set aside."
        )
        notices.warn(f"compass {name}", text)
    elif not walk.has_compass and np.isfinite(walk.fields).any():
        text = (
            f"{name}: the magnetic field is not the Earth's, and is set aside. Remove any magnet."
        )
        notices.warn(f"compass {name}", text)
    adrift = len(walk) - 1 - np.flatnonzero(walk.floors != BETWEEN_FLOORS).max(initial=0)
    if adrift > LONGEST_CLIMB:
        notices.warn(
            f"no arrival {name}",
            f"{name}: its last {adrift} steps are on no floor, and are not mapped. After stairs or "
            "a lift, enter the floor that you have come to.",
        )
    lost = np.array([False, *(step.direction_sigma > LOST_DIRECTION for step in walk.log.steps)])
    if lost.sum() > max(MOST_LOST * len(lost), FEWEST_LOST):
        notices.doubt(
            f"direction {name}",
            f"{name}: the direction of walking is unclear in {100 * lost.mean():.0f} % of the "
            "steps. Hold the phone in front of you, pointing your way.",
            [name],
            [(walk.stamps[first], walk.stamps[last]) for first, last in runs_of(lost, bridged=5)],
        )


def _turns_differ(walk: Walk) -> bool:
    """Whether the compass and the gyro differ in most of the turns that either of them sees."""
    (offsets, variances), gyro = walk.compass, walk.gyro_headings
    by_gyro, differences = (each[TURN_STEPS:] - each[:-TURN_STEPS] for each in (gyro, offsets))
    differences = wrap(differences)
    turning = np.maximum(abs(by_gyro), abs(wrap(by_gyro + differences))) > TURN
    turning &= np.maximum(variances[TURN_STEPS:], variances[:-TURN_STEPS]) < CALM**2
    return bool(turning.sum() >= TURN_STEPS / 2 and np.median(abs(differences[turning])) > TURN)


def judge_drift(graph: WalkGraph, notices: Notices) -> None:
    """For a graph that has neither landmarks nor a plan to hold its headings."""
    closed = set(graph.walk_of[graph.closures].ravel().tolist())
    for index, walk in enumerate(graph.walks):
        guided = walk.has_compass and walk.compass_fit.scatter <= DISTURBED_SCATTER
        if not (guided or index in closed or walk.marks) and np.ptp(walk.stamps) > LONGEST_UNHELD:
            notices.doubt(
                f"drift {walk.name}",
                f"{walk.name} follows the gyro alone for {np.ptp(walk.stamps) / 60:.0f} minutes, "
                "so it may be bent. Record the magnetometer, or survey on a plan.",
                [walk.name],
                [(walk.stamps[0] + LONGEST_UNHELD, math.inf)],
            )

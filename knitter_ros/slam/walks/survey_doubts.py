"""What a survey's walks show against each other, and together against the plan."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from knitter_ros.errors import Notices
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.floors.found import Floors
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.walks.plan_survey import UNSURE, Followed
from knitter_ros.slam.walks.walk_graph import WalkGraph

BESIDE = 5.0  # m within which two walks must hear alike
AROUND = 15.0  # m within which walks that hear the same must lie
UNALIKE = 0.35  # cosine below which two places do not hear alike
SAME = 0.8  # cosine from which they hear the same; across an atrium it can be nearly as much
SIMILAR = 0.7  # and that which counts against the plan, where many walks must agree
FEWEST_CONFLICTS = 2  # places of a walk; one may be a stale scan
MOST_MISFITS = 0.4  # share of the walks, beyond which the fault is the plan's
FEWEST_MISFITS = 3  # walks that it takes to say so
USUAL_SCALES = (0.86, 1.14)  # of the stride; walls pull the fitted one only part of the way
TELLING_STEPS = 300  # that it takes to fit it


def judge_floors(walks: Sequence[Walk], found: Floors, surveyed: str, notices: Notices) -> None:
    """Tell of the walks that leave the floor called `surveyed`."""
    for walk in walks:
        changes = found.walks[walk.name].changes
        if away := [stamp for stamp, name in changes if name != surveyed]:
            notices.warn(
                f"off the plan {walk.name}",
                f"{walk.name} leaves the plan's floor {max(away[0] - walk.start, 0):.0f} s in. Its "
                f"{np.count_nonzero(walk.floors[1:])} steps on stairs and other floors are left "
                "out of the map. Survey each floor on its own plan, and join them with "
                "`knitter stack`.",
            )


def judge_survey(
    graph: WalkGraph, places: Places, results: Sequence[Followed], notices: Notices
) -> None:
    placed = np.array([np.median(each.spreads) <= UNSURE for each in results])
    strays, astray = wifi_strays(graph, places, placed, (SAME, SIMILAR))
    for name in (walk.name for walk in itertools.compress(graph.walks, strays)):
        notices.doubt(
            f"stray {name}",
            f"{name} is not where the other walks' WiFi puts it. Check its start, its marks and "
            "its floor.",
            [name],
        )
    walled = [bool(each.collapses) or each.scrapes for each in results]
    misfits = int((astray | walled).sum())
    fitting = [each for each in results if not each.collapses]  # a lost walk's strides say nothing
    scale = float(np.median([each.scale for each in fitting] or 1.0))
    steps = sum(len(each.poses) for each in fitting)
    if misfits >= FEWEST_MISFITS and misfits > MOST_MISFITS * len(results):
        notices.doubt(
            "wrong plan",
            f"{misfits} of {len(results)} walks do not fit the plan or each other, so none is "
            "trusted. Check that the plan is of this floor, to scale and not mirrored.",
        )
    elif steps >= TELLING_STEPS and not USUAL_SCALES[0] < scale < USUAL_SCALES[1]:
        notices.warn(
            "plan scale",
            f"The strides fit the plan at {100 * scale:.0f} % of their length. Check the plan's "
            "scale, and the walker's height.",
        )


def wifi_strays(
    graph: WalkGraph, places: Places, placed: Array, cosines: Sequence[float]
) -> list[Array]:
    """Which of the `placed` walks hear the same as others elsewhere, or unlike those beside them,
    for each of the `cosines` from which two places count as the same.

    Of two walks in conflict, the one is blamed that also conflicts with unsuspected ones. If
    neither does, both are.
    """
    if not len(places.walks):
        return [np.zeros(len(placed), bool) for _ in cosines]
    points = graph.poses[graph.nodes_at(places.walks, places.stamps), :2]
    others = places.references
    similarity = places.similarity(np.arange(len(points)), others)
    distances = cdist(points, points[others])
    foreign = places.walks[:, None] != places.walks[others]
    agreeing = foreign & (distances < AROUND) & (similarity > UNALIKE)

    def in_conflict(telling: Array, with_walks: Array) -> Array:
        counted = with_walks[places.walks[others]]
        agreed, told = (
            np.bincount(places.walks, table[:, counted].any(axis=1), len(placed))
            for table in (agreeing, telling)
        )
        return placed & (told - agreed >= np.maximum(agreed, FEWEST_CONFLICTS))

    strays = []
    for same in cosines:
        telling = agreeing | foreign & ((distances < BESIDE) | (similarity > same))
        blamed = in_conflict(telling, placed & ~in_conflict(telling, placed))
        strays.append(blamed | in_conflict(telling, placed & ~blamed))
    return strays

"""The survey on a known plan (Gao and Harle), extended so that walks correct each other."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.localization.models.walls import Walls
from knitter_ros.localization.resampling import Bins
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.magnetic_closures import magnetic_closures
from knitter_ros.slam.walks.starts import MOST, credible, marks_by_node, parse_start, starting_poses
from knitter_ros.slam.walks.walk_graph import WalkGraph, anchored
from knitter_ros.slam.walks.wall_filter import (
    FALSE_CLOSURE,
    Evidence,
    Followed,
    WallFilter,
    closeness,
)

COARSE, FINE = Bins(2.0, math.radians(30), 2000), Bins(0.5, math.radians(1))
THOROUGH = COARSE._replace(floor=40_000)  # for a second try at a walk that did not fit
REACH = 3.0  # m between stretches that may be one
CLOSURE_EVERY = 3  # steps; neighbouring closures err together
SHARED_SIGMA = 1.5  # m between two walks with the same magnetic field
WIFI_SIGMA, WIFI_SIMILARITY, WIFI_NEIGHBOURS, WIFI_FLOOR = 5.0, 0.5, 5, 0.1  # m first
SCALE_DEAD_BAND = 0.08  # walls favour short strides, so a smaller common error is not believed
LONG_WALK = 300  # steps
# The usual spread of stride scale and gyro bias: what a long walk adds to it in the first filter,
# and the share of it that the second keeps.
LONG_DOUBT, SECOND_DOUBT = 0.9, 0.7
UNSURE = 5.0  # m of spread
RESTART = (1.5, math.radians(10))  # m and rad around the first filter's start
OFF_PLAN = 50.0  # m
HELD, MARK_HELD = 0.7, 0.1  # m


class PlanSurvey:
    """Building one checks the plan and the start; `run` does the work, and can be repeated."""

    def __init__(self, plan: Plan, settings: Settings, notices: Notices) -> None:
        self.plan = plan
        self.notices = notices
        self._settings = settings
        self._start = parse_start(settings.start, plan)
        self._walls = Walls(plan.grid)
        if not self._walls.free_area:
            raise KnitterError("the plan has no free space; check its colours and thresholds")

    def first_filter(
        self, walk: Walk, random: np.random.Generator, bins: Bins = COARSE
    ) -> WallFilter:
        """PF1, at the start of `walk`: walls, marks and the compass only."""
        north = 0.0 if self.plan.north_up and walk.has_compass else None
        grid, marks = self.plan.grid, marks_by_node(walk, self.plan.georeference, self.notices)
        half = np.array(grid.percent.shape[::-1]) * grid.resolution / 2
        evidence = Evidence(
            credible(marks, grid.origin + half, float(np.hypot(*half)) + OFF_PLAN, self.notices),
            north=north,
            doubt=1 + LONG_DOUBT * _own_share(walk),
        )
        if north is None and walk.has_compass:  # the compass still shows how the gyro drifts
            alone = WalkGraph([walk])
            alone.solve()
            evidence.traits = 1.0, float(alone.biases[0])
        return WallFilter(
            self._walls, self._starts(walk, evidence, random), evidence, bins, MOST, random
        )

    def run(self, walks: Sequence[Walk], places: Places) -> tuple[WalkGraph, Array]:
        """The placed walks, and the pairs of nodes that closures joined."""
        random = np.random.default_rng(0)
        graph = WalkGraph(walks)
        results, evidence = [], []
        for walk in walks:
            first = self.first_filter(walk, random)
            first.follow(walk)
            result = first.result()
            if result.collapses or np.median(result.spreads) > UNSURE:
                first = self.first_filter(walk, random, THOROUGH)
                first.follow(walk)
                result = first.result()
            results.append(result)
            evidence.append(
                Evidence(first.evidence.marks, straight_lines=self._settings.straight_lines)
            )
        graph.poses = np.concatenate([result.poses for result in results])
        graph.north = 0.0 if self.plan.north_up else _north(walks, results)
        scale = float(np.median([result.scale for result in results]))
        graph.usual_scale = scale + float(np.clip(1 - scale, -SCALE_DEAD_BAND, SCALE_DEAD_BAND))

        closures = np.empty((0, 2), int)
        if self._settings.close_loops:
            closures = magnetic_closures(graph, REACH)
            spreads = np.concatenate([result.spreads for result in results])
            _add_closures(evidence, graph, closures, spreads)
            _add_wifi(evidence, graph, places, spreads)
        for index, walk in enumerate(walks):
            evidence[index].north = graph.north if walk.has_compass else None
            own = _own_share(walk)
            scale = own * results[index].scale + (1 - own) * graph.usual_scale
            evidence[index].doubt = SECOND_DOUBT
            evidence[index].traits = scale, own * results[index].bias
            results[index] = self._second_filter(walk, evidence[index], results[index], random)
            self._report(walk, results[index])
        _polish(graph, results, evidence)
        return graph, closures

    def _starts(self, walk: Walk, evidence: Evidence, random: np.random.Generator) -> Array:
        reckoned = WalkGraph([walk]).poses
        return starting_poses(
            self._start, evidence.marks, reckoned, evidence.north, self._walls, random
        )

    def _second_filter(
        self, walk: Walk, evidence: Evidence, first: Followed, random: np.random.Generator
    ) -> Followed:
        count = self._settings.particles
        starts = self._starts(walk, evidence, random)
        if len(starts) <= count:
            starts = starts[random.integers(len(starts), size=count)]
        elif first.spreads[0] < UNSURE:  # the first filter has narrowed a vague start down
            sigmas = RESTART[0] + first.spreads[0], RESTART[0] + first.spreads[0], RESTART[1]
            starts = random.normal(first.poses[0], sigmas, (count, 3))
        second = WallFilter(self._walls, starts, evidence, FINE, count, random)
        second.follow(walk)
        return second.result()

    def _report(self, walk: Walk, result: Followed) -> None:
        if np.median(result.spreads) > UNSURE:
            self.notices.warn(
                f"unsure {walk.name}",
                f"{walk.name} fits the plan in several places, {np.median(result.spreads):.0f} m "
                "apart, and is drawn at their mean. Give --start or a mark, or walk further.",
            )
        if result.collapses:
            self.notices.warn(
                f"collapse {walk.name}",
                f"{walk.name} stops fitting the plan about "
                f"{walk.stamps[result.collapses[0]] - walk.start:.0f} s in, and was restarted "
                "nearby. Check the plan there, its scale and the start.",
            )


def _own_share(walk: Walk) -> float:
    """How far a walk is long enough to show its own stride scale and gyro bias."""
    return len(walk) ** 2 / (len(walk) ** 2 + LONG_WALK**2)


def _north(walks: Sequence[Walk], results: Sequence[Followed]) -> float | None:
    """How the plan is turned against the compass, if the placed walks agree on it."""
    votes = np.concatenate(
        [
            np.exp(1j * (result.poses[:, 2] - walk.gyro_headings - walk.compass[0]))
            / walk.compass[1]
            * (result.spreads < UNSURE)
            for walk, result in zip(walks, results, strict=True)
        ]
    )
    return float(np.angle(votes.sum())) if abs(votes.sum()) > abs(votes).sum() / 2 else None


def _near_any(places: Array, sigmas: Array, floor: float, states: Array) -> Array:
    near = sum(closeness(states, place, sigma) for place, sigma in zip(places, sigmas, strict=True))
    return floor + np.asarray(near) / len(places)


def _add_closures(
    evidence: list[Evidence], graph: WalkGraph, closures: Array, spreads: Array
) -> None:
    """Within a walk a particle answers to its own ancestor; between walks, to the other's path."""
    others: dict[int, list[int]] = {}
    for earlier, later in closures.tolist():
        walk = graph.walk_of[later]
        if graph.walk_of[earlier] != walk:
            others.setdefault(earlier, []).append(later)
            others.setdefault(later, []).append(earlier)
        elif later % CLOSURE_EVERY == 0:
            evidence[walk].closures[later - graph.firsts[walk]].append(earlier - graph.firsts[walk])
    for node, matched in others.items():
        if node % CLOSURE_EVERY == 0:
            walk, sigmas = graph.walk_of[node], np.hypot(SHARED_SIGMA, spreads[matched])
            observation = functools.partial(_near_any, graph.poses[matched], sigmas, FALSE_CLOSURE)
            evidence[walk].observations[node - graph.firsts[walk]].append(observation)


def _add_wifi(evidence: list[Evidence], graph: WalkGraph, places: Places, spreads: Array) -> None:
    nodes = graph.nodes_at(places.walks, places.stamps)
    sure = places.references[spreads[nodes[places.references]] < UNSURE]
    table = places.similarity(np.arange(len(nodes)), sure)
    for node, walk, similarity in zip(nodes, places.walks, table, strict=True):
        usable = (places.walks[sure] != walk) & (similarity > WIFI_SIMILARITY)
        alike = nodes[sure[usable][np.argsort(-similarity[usable])[:WIFI_NEIGHBOURS]]]
        if len(alike):
            sigmas = np.hypot(WIFI_SIGMA, spreads[alike])
            observation = functools.partial(_near_any, graph.poses[alike], sigmas, WIFI_FLOOR)
            evidence[walk].observations[node - graph.firsts[walk]].append(observation)


def _polish(graph: WalkGraph, results: Sequence[Followed], evidence: Sequence[Evidence]) -> None:
    """Pruning leaves few lines at a long walk's start; the steps smooth out their noise."""
    graph.poses = np.concatenate([result.poses for result in results])
    graph.scales = np.array([result.scale for result in results])
    sigmas = np.full(len(graph.poses), HELD)
    places = graph.poses[:, :2].copy()
    for first, each in zip(graph.firsts, evidence, strict=False):
        for node, mark in each.marks.items():
            places[first + node], sigmas[first + node] = mark, MARK_HELD
    graph.solve([anchored(np.arange(len(places)), places, sigmas)], iterations=3)

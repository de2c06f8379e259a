"""The two passes of the particle filter over a known plan: PF1 and PF2 of Gao and Harle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import KnitterError, Notices, Span
from knitter_ros.localization.models.compass import compass_model
from knitter_ros.localization.models.positions import mark_model, scatter
from knitter_ros.localization.models.straight_lines import straight_line_model
from knitter_ros.localization.models.walls import wall_model
from knitter_ros.localization.motion_model import BIAS, SCALE, step_motion, wandering
from knitter_ros.localization.particle_filter import ParticleFilter, SensorModel, recovering
from knitter_ros.localization.resampling import Bins
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.inertial.compass import GYRO_BIAS
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.marks import by_node, is_credible, mark_places
from knitter_ros.slam.walks.starts import MOST, Start, parse_start, starting_poses
from knitter_ros.slam.walks.walk_graph import SCALE_SIGMA, WalkGraph

COARSE = Bins(2.0, math.radians(30), 2000)  # of the first pass
THOROUGH = COARSE._replace(floor=40_000)  # for a second try at a walk that did not fit
FINE = Bins(0.5, math.radians(1))  # of the second pass
STRUGGLING = 0.35  # mean likelihood under the walls of a step that fits badly
STRUGGLE_STEPS = 12  # such steps among twice as many, after which the filter has collapsed
SCRAPING = 0.5  # geometric mean of that likelihood over a walk; a sound one has about 0.9
MISSED = 10.0  # m between a walk and its mark, from which one of them is wrong
SCATTER = 3.0  # m by which a collapsed cloud is spread
LONG_WALK = 300  # steps that tell as much of a walker's bias states as the other walks do
LONG_INFLATION = 0.9  # share that a long walk adds to their usual spread, in the first pass
SECOND_INFLATION = 0.7  # share of that spread that the second pass keeps
UNSURE = 5.0  # m of spread, from which a walk is not placed
RESTART_SIGMA = 1.5  # m around the first pass's start, where the second begins
RESTART_YAW_SIGMA = math.radians(10)  # around its heading
ON_PLAN = 0  # the number of the floor that the plan shows
OFF_PLAN = 50.0  # m beyond the plan's corners, from which a mark is left out


class Followed(NamedTuple):
    """For each node a pose and its spread, and for those on the plan how likely the walls made the
    step to it. `collapses` are the nodes at which the filter collapsed."""

    poses: Array
    spreads: Array
    scale: float
    bias: float
    collapses: list[int]
    wall_fits: Array

    @property
    def scrapes(self) -> bool:
        """Whether the walls ruled out most particles at most steps, as in a short walk that is
        over before the filter can collapse."""
        return bool(np.log(self.wall_fits).mean() < math.log(SCRAPING))


class PlanSurvey:
    """Building one checks the plan and the start. It serves any number of walks."""

    def __init__(self, plan: Plan, settings: Settings, notices: Notices) -> None:
        self.plan, self.notices, self.settings = plan, notices, settings
        self.field, self._start = DistanceField(plan.grid), parse_start(settings.start, plan)
        if not self.field.free_area:
            raise KnitterError("the plan has no free space; check its colours and thresholds")

    def start_of(self, log: WalkLog) -> Start:
        """The setting, or else the start that the walk was recorded with."""
        if self.settings.start.strip() or not log.starts:
            return self._start
        try:
            return parse_start(log.starts[0].text, self.plan)
        except KnitterError as error:
            self.notices.warn(f"start {log.name}", f"{log.name}: its recorded {error}.")
            return self._start

    def north_of(self, walk: Walk) -> float | None:
        """What turns its compass to the plan, if the plan says."""
        return 0.0 if self.plan.north_up and walk.has_compass else None

    def marks_of(self, log: WalkLog) -> list[tuple[float, Array]]:
        half = np.array(self.field.free.shape[::-1]) * self.field.cell / 2
        site = self.field.origin + half, float(np.hypot(*half)) + OFF_PLAN
        marks = mark_places(log, self.plan.georeference, self.notices)
        marks = [mark for mark in marks if log.floors[log.node_at(mark[0])] == ON_PLAN]
        return [mark for mark in marks if is_credible(mark[1], *site, self.notices)]

    def particle_filter(
        self,
        poses: Array,
        sensors: Sequence[SensorModel],
        random: np.random.Generator,
        bins: Bins = COARSE,
        prior: tuple[float, float, float] = (1.0, 0.0, 1.0),
        floors: Sequence[int] = (),
    ) -> ParticleFilter:
        """From rows of (x, y, yaw), judged by the walls and then by `sensors`.

        `prior` is the stride scale, the gyro bias, and a factor on the usual spread of both.
        `floors` has each node's: walls hold only on the plan's, and elsewhere the walk is reckoned.
        """
        sigmas = np.multiply((SCALE_SIGMA, GYRO_BIAS), prior[2])
        states = np.column_stack([poses, random.normal(prior[:2], sigmas, (len(poses), 2))])
        walls = recovering(wall_model(self.field), STRUGGLING, STRUGGLE_STEPS, _spread_out)
        most = self.settings.particles if bins is FINE else MOST
        return ParticleFilter(
            states, step_motion, [on_plan(walls, floors), *sensors], bins, most, random
        )

    def first_pass(self, walk: Walk, random: np.random.Generator, bins: Bins = COARSE) -> Followed:
        """PF1: walls, the compass and marks."""
        north = self.north_of(walk)
        marks, alone = by_node(walk, self.marks_of(walk.log)), WalkGraph([walk])
        poses = starting_poses(
            self.start_of(walk.log), marks, alone.poses, north, self.field, random
        )
        if north is None and walk.has_compass:  # the compass still shows how the gyro drifts
            alone.solve()
        prior = 1.0, float(alone.biases[0]), 1 + LONG_INFLATION * _own_share(walk)
        sensors = [*compass_sensors(walk, north), mark_model(marks)]
        result = _follow(
            self.particle_filter(poses, sensors, random, bins, prior, walk.log.floors), walk
        )
        if bins is COARSE and (result.collapses or np.median(result.spreads) > UNSURE):
            return self.first_pass(walk, random, THOROUGH)
        return result

    def second_pass(
        self,
        walk: Walk,
        first: Followed,
        graph: WalkGraph,
        closures: Sequence[SensorModel],
        random: np.random.Generator,
    ) -> Followed:
        """PF2: also straight lines and `closures`, with what `graph` knows of north and strides."""
        north, count = graph.north if walk.has_compass else None, self.settings.particles
        marks, reckoned = by_node(walk, self.marks_of(walk.log)), WalkGraph([walk]).poses
        poses = starting_poses(self.start_of(walk.log), marks, reckoned, north, self.field, random)
        if len(poses) <= count:
            poses = poses[random.integers(len(poses), size=count)]
        elif first.spreads[0] < UNSURE:  # the first pass has narrowed a vague start down
            sigma = RESTART_SIGMA + first.spreads[0]
            poses = random.normal(first.poses[0], (sigma, sigma, RESTART_YAW_SIGMA), (count, 3))
        own = _own_share(walk)
        scale = own * first.scale + (1 - own) * graph.usual_scale
        prior = scale, own * first.bias, SECOND_INFLATION
        line_model = on_plan(straight_line_model(self.field, walk.turns), walk.log.floors)
        lines = [line_model] * self.settings.straight_lines
        sensors = [*compass_sensors(walk, north), *lines, *closures, mark_model(marks)]
        result = _follow(
            self.particle_filter(poses, sensors, random, FINE, prior, walk.log.floors), walk
        )
        self._report(walk, result, marks)
        return result

    def _report(self, walk: Walk, result: Followed, marks: dict[int, Array]) -> None:
        if np.median(result.spreads) > UNSURE:
            self.notices.doubt(
                f"unsure {walk.name}",
                f"{walk.name} fits the plan in several places, {np.median(result.spreads):.0f} m "
                "apart, and is drawn at their mean. Give --start or a mark, or walk further.",
                [walk.name],
                [_span(walk, *run) for run in runs_of(result.spreads > UNSURE)],
            )
        if result.collapses:
            self.notices.doubt(
                f"collapse {walk.name}",
                stops_fitting(walk.name, walk.stamps[result.collapses[0]] - walk.start),
                [walk.name],
                [_span(walk, at - STRUGGLE_STEPS, at + STRUGGLE_STEPS) for at in result.collapses],
            )
        elif result.scrapes:
            text = f"{walk.name} keeps running into walls. Check its start, and the plan there."
            self.notices.doubt(f"scrapes {walk.name}", text, [walk.name])
        nodes = [0, *sorted(marks), len(walk)]
        for before, node, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
            if (miss := math.dist(result.poses[node, :2], marks[node])) > MISSED:
                self.notices.doubt(
                    f"missed {walk.name} {node}",
                    f"{walk.name} misses its mark {walk.stamps[node] - walk.start:.0f} s in by "
                    f"{miss:.0f} m. Check that mark, the one before it, and the plan's scale.",
                    [walk.name],
                    [_span(walk, before, after)],
                )


def on_plan(model: SensorModel, floors: Sequence[int]) -> SensorModel:
    """`model`, which has no say at the nodes of other floors."""
    return lambda particles, step: (
        model(particles, step) if not floors or floors[step.index] == ON_PLAN else 1.0
    )


def stops_fitting(name: str, seconds: float) -> str:
    return (
        f"{name} stops fitting the plan about {seconds:.0f} s in, and was restarted nearby. Check "
        "the plan there, its scale and the start."
    )


def _span(walk: Walk, first: int, last: int) -> Span:
    return float(walk.stamps[max(first, 0)]), float(walk.stamps[min(last, len(walk.stamps) - 1)])


def moves_of(walk: Walk) -> list[Increment]:
    return [wandering(walk.increments, index) for index in range(len(walk.increments))]


def _follow(particles: ParticleFilter, walk: Walk) -> Followed:
    wall_fits = np.array([1.0, *(particles.update(each)[0] for each in moves_of(walk))])
    scale, bias = (particles.weights @ particles.states[:, [SCALE, BIAS]]).tolist()
    poses, spreads = particles.ancestry.smoothed(particles.weights)
    if (on := walk.floors == ON_PLAN).any():  # how well the other floors are placed is no matter
        spreads, wall_fits = np.where(on, spreads, np.median(spreads[on])), wall_fits[on]
    return Followed(poses, spreads, scale, bias, particles.collapses, wall_fits)


def compass_sensors(walk: Walk, north: float | None) -> list[SensorModel]:
    if north is None:
        return []
    headings = walk.gyro_headings + walk.compass[0] + north
    return [compass_model(lambda node: (headings[node], walk.compass[1][node]))]


def _spread_out(particles: ParticleFilter) -> None:
    scatter(particles, particles.states[:, :2], SCATTER)


def _own_share(walk: Walk) -> float:
    """How far a walk is long enough to show its own stride scale and gyro bias."""
    return len(walk) ** 2 / (len(walk) ** 2 + LONG_WALK**2)

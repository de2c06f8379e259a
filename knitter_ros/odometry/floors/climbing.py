"""What stairs and escalators do to a phone's steps, and on which floor each step is."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS, ESCALATOR, STAIRS
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.floors.found import Transit, WalkFloors
from knitter_ros.odometry.walk import WalkLog

RISER = 0.17  # m; building codes allow 0.15 to 0.19 in public stairs
RUN_PER_RISE = 1 / math.tan(math.radians(30))  # of escalators, and of stairs with such risers
LEAST_RISERS = 0.35  # share of a climb's steps that are on risers; with fewer it is a ramp
USUAL_RISERS = 0.8  # that share where no sensor gives the rise: 20 risers and a landing
USUAL_STOREY = 4.5  # m, of an escalator whose rise no sensor gives
CARRIED_ERROR = 0.1  # share of a ride's length; escalators are 27 to 35 degrees steep


def on_floors(log: WalkLog, floors: WalkFloors, numbers: Mapping[str, int]) -> WalkLog:
    """A copy whose nodes have the `numbers` of their floors, and whose moves allow for climbs."""
    log = replace(log, steps=list(log.steps), increments=list(log.increments))
    for transit in floors.transits:
        rise = float(np.ptp(floors.heights(np.array([transit.start, transit.end]))))
        if transit.kind == STAIRS:
            _shorten(log, transit, rise)
        elif transit.kind == ESCALATOR:
            _carry(log, transit, rise or USUAL_STOREY)
    middles = [log.start, *(step.stamp - step.duration / 2 for step in log.steps)]
    log.floors = [numbers.get(name, BETWEEN_FLOORS) for name in floors.floors_at(np.array(middles))]
    return log


def stays_of(floors: WalkFloors, name: str) -> list[Array]:
    """The first and the last stamp of each stay on a floor."""
    times = np.array([-math.inf, *(stamp for stamp, _ in floors.changes[1:]), math.inf])
    return [times[n : n + 2] for n, (_, own) in enumerate(floors.changes) if own == name]


def _shorten(log: WalkLog, transit: Transit, rise: float) -> None:
    """A step on a flight covers one tread, whatever its bounce suggests. A barometer is too slow
    to tell flights from landings, so all steps of the climb share the loss."""
    own = range(log.node_at(transit.start), log.node_at(transit.end))
    risers = rise / RISER if rise else USUAL_RISERS * len(own)
    if not own or risers < LEAST_RISERS * len(own):
        return
    stepped = sum(log.increments[index].forward for index in own)
    level = stepped * max(1 - risers / len(own), 0.0)
    factor = (risers * RISER * RUN_PER_RISE + level) / max(stepped, RISER)
    for index in own:
        step = log.increments[index]
        log.increments[index] = replace(step, forward=step.forward * factor)


def _carry(log: WalkLog, transit: Transit, rise: float) -> None:
    """Each step takes on the part of the ride since the step before, in the way then faced."""
    ride = transit.end - transit.start
    for index in range(log.node_at(transit.start), len(log.steps)):
        step = log.increments[index]
        since = max(step.stamp - step.elapsed, transit.start)
        if since >= transit.end:
            break
        if (ridden := min(step.stamp, transit.end) - since) > 0:
            carried = cmath.rect(rise * RUN_PER_RISE * ridden / ride, -step.turn)
            variance = (CARRIED_ERROR * abs(carried)) ** 2
            log.increments[index] = replace(
                step,
                forward=step.forward + carried.real,
                left=step.left + carried.imag,
                covariance=step.covariance + np.diag([variance, variance, 0.0, 0.0]),
            )
            duration = max(log.steps[index].duration, step.stamp - since)
            log.steps[index] = replace(log.steps[index], duration=duration)

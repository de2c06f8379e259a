"""A barometer indoors, with the weather and the draughts of doors."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.sensors import Pressure
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.walker import TICK, smooth_noise

PERIOD_TICKS = 20  # between readings, for 10 Hz
GROUND_PRESSURES = (98_000.0, 103_000.0)  # Pa on the lowest floor, by the day's weather
SCALE_HEIGHT = 8580.0  # m in which the pressure of air at 20 degrees Celsius falls by a factor e
NOISES = (2.0, 3.0)  # Pa; sigma of a reading, by device
OFFSET = 100.0  # Pa; sigma of a device's offset
STEEPEST_TREND = 100 / 3600  # Pa/s; a front brings 1 hPa an hour
WANDER = 3.0  # Pa; sigma of the slow changes that wind and ventilation add
WANDER_TIME = 90.0  # s over which they change
DRAUGHT_INTERVAL = 60.0  # s between draughts, on average
DRAUGHT_SIZES = (5.0, 25.0)  # Pa, up or down
DRAUGHT_TIMES = (2.0, 6.0)  # s for which a door stands open
DRAUGHT_ONSET = 0.4  # s in which a draught builds up and dies away


def pressures(motion: Motion, frame: str, random: np.random.Generator) -> Iterator[Pressure]:
    times, heights = motion.times[::PERIOD_TICKS], motion.positions[::PERIOD_TICKS, 2]
    read = random.uniform(*GROUND_PRESSURES) * np.exp(-heights / SCALE_HEIGHT)
    read += random.normal(0, OFFSET) + random.uniform(-1, 1) * STEEPEST_TREND * times
    read += WANDER * smooth_noise(len(times), WANDER_TIME / (PERIOD_TICKS * TICK), random)
    for start in random.uniform(0, times[-1], random.poisson(times[-1] / DRAUGHT_INTERVAL)):
        end = start + random.uniform(*DRAUGHT_TIMES)
        shape = np.clip(np.minimum(times - start, end - times) / DRAUGHT_ONSET, 0, 1)
        read += shape * math.copysign(random.uniform(*DRAUGHT_SIZES), random.uniform(-1, 1))
    read += random.normal(0, random.uniform(*NOISES), len(times))
    for time, pascals in zip(times.tolist(), read.tolist(), strict=True):
        yield Pressure(START + time, frame, pascals)

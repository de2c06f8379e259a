"""Says what is wrong with an IMU, and what would put it right."""

import math

import numpy as np

from knitter_ros.model.frames import mounting_setting
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.checks.imu_fit import Faults, angle_between

UPSIDE_DOWN = -0.7  # cosine between the stated up and the true one, below which it is called so
TOPICS = ("mounting", "gyro axes", "accelerometer axes", "gyro scale", "force scale", "delay")


def findings(faults: Faults, stated: Array, lever: Array) -> dict[str, str]:
    """A line for each fault, by its topic. `stated` is the rotation that TF or a setting gave."""
    mended, lines = "That is corrected here; put it right in the IMU's driver.", {}
    if faults.turned:
        angle = math.degrees(angle_between(faults.rotation, stated))
        upside_down = faults.rotation[2] @ stated[2] < UPSIDE_DOWN
        how = "upside down" if upside_down else f"turned by {angle:.0f} degrees"
        lines["mounting"] = (
            f"The IMU is {how} from its stated mounting. That is corrected here; publish the same "
            f'on TF, or set imu_mounting="{mounting_setting(faults.rotation, lever)}".'
        )
    if wrong := _wrong_axes(faults.gyro_axes):
        lines["gyro axes"] = f"The IMU's gyro has {wrong}. {mended}"
    if wrong := _wrong_axes(faults.force_axes):
        downward = faults.rotation[2] @ faults.force_axes @ faults.rotation[2] < 0
        result = ", so gravity reads negative" if downward else ""
        lines["accelerometer axes"] = f"The IMU's accelerometer has {wrong}{result}. {mended}"
    if faults.gyro_scale != 1:
        lines["gyro scale"] = (
            f"The IMU's gyro has the wrong scale: it reads {1 / faults.gyro_scale:.3g} times the "
            f"laser's turns. {mended}"
        )
    if faults.force_scale != 1:
        lines["force scale"] = (
            f"The IMU's accelerometer has the wrong scale: it reads {1 / faults.force_scale:.3g} "
            f"times gravity. {mended}"
        )
    if faults.delay:
        lines["delay"] = time_offset("IMU", faults.delay)
    return lines


def time_offset(sensor: str, delay: float) -> str:
    return (
        f"The {sensor} has a time offset: it is stamped {abs(delay):.2f} s "
        f"{'later' if delay > 0 else 'earlier'} than the scans. That is corrected here; stamp all "
        "sensors from one clock, at the moment of measuring."
    )


def _wrong_axes(axes: Array) -> str:
    if not axes.diagonal().all():
        names = ("-" * bool(row.sum() < 0) + "xyz"[int(abs(row).argmax())] for row in axes)
        return f"its axes in the wrong order: x, y and z should be its {', '.join(names)}"
    flipped = ["xyz"[axis] for axis in np.flatnonzero(axes.diagonal() < 0)]
    return f"the wrong sign on {' and '.join(flipped)}" if flipped else ""

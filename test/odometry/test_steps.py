import math

import numpy as np
import pytest
from scenes import said
from scipy.spatial.transform import Rotation
from walks import simulated_phone

from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.sensors import ImuSample, MagneticField
from knitter_ros.odometry.inertial.compass import CompassFilter
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.inertial.stride import StrideFeatures, length_of, stride

TIMES = np.arange(0, 20, 0.01)
STILL = 0 * TIMES
WALKING = 2 * np.sin(math.tau * 1.8 * TIMES) * (TIMES > 2) * (TIMES < 17)  # 27 steps


def sensed(bounce, roll=STILL, pitch=STILL, yaw=STILL, gyro=True, compass=True):
    """A phone's readings. North is 90 degrees left of a yaw of zero."""
    turns = Rotation.from_euler("xyz", np.column_stack([roll, pitch, yaw]))
    rates = (turns[:-1].inv() * turns[1:]).as_rotvec() * 100 * gyro
    forces = turns.inv().apply(np.outer(9.81 + bounce, (0, 0, 1)))
    for time, rate, force, field in zip(
        TIMES, rates, forces, turns.inv().apply((0, 2e-5, -4e-5)), strict=False
    ):
        if compass:
            yield MagneticField(time, "phone", tuple(field))
        yield ImuSample(time, "phone", tuple(rate), tuple(force), gyro)


def detect(records, detector=None):
    detector = detector or StepDetector()
    results = [
        result for record in records for result in detector.update(record)
    ] + detector.flush()
    return (
        detector,
        [r for r in results if isinstance(r, Step)],
        [r for r in results if isinstance(r, Odometry)],
    )


@pytest.mark.parametrize("pitch", [0.0, -0.6, -math.pi / 2])
def test_steps_go_where_the_phone_faces_however_it_is_tilted(pitch):
    _, steps, odometry = detect(sensed(WALKING, pitch=STILL + pitch, yaw=STILL + 1.0))
    assert len(steps) == pytest.approx(27, abs=1)
    assert math.atan2(steps[-1].pose.y, steps[-1].pose.x) == pytest.approx(1.0, abs=0.05)
    assert (odometry[0].stamp, odometry[-1].stamp) == pytest.approx((0, 20), abs=0.05)


@pytest.mark.parametrize("gyro", [True, False])
def test_a_turn_is_seen_by_the_gyro_or_else_the_compass(gyro):
    detector, steps, _ = detect(sensed(WALKING, yaw=np.interp(TIMES, (9, 10), (0, 1.5)), gyro=gyro))
    assert sum(step.turn for step in steps) == pytest.approx(1.5, abs=0.05)
    assert ("compass alone" in said(detector)) != gyro


def test_an_accelerometer_alone_still_counts():
    detector, steps, _ = detect(sensed(WALKING, gyro=False, compass=False))
    assert len(steps) == pytest.approx(27, abs=1)
    assert "neither gyro nor compass" in said(detector)


def test_standing_waving_and_raising_the_phone_make_no_path(random):
    raising = np.interp(TIMES, (5, 5.8, 9, 9.8), (0, -1.3, -1.3, 0))
    lifts = np.gradient(np.gradient(np.convolve(raising, np.hanning(60) / 30, "same"))) * -3000
    for records in (
        sensed(random.normal(0, 0.15, len(TIMES))),
        sensed(6 * np.sin(9 * TIMES), roll=1.2 * np.sin(4.5 * TIMES), pitch=np.sin(2.3 * TIMES)),
        sensed(lifts, pitch=raising),
    ):
        _, steps, odometry = detect(records)
        assert (steps, odometry[-1].pose) == ([], (0, 0, 0))


@pytest.mark.parametrize("lowering", [0.35, 0.9])
def test_a_few_steps_count_straight_after_the_phone_is_lowered(lowering):
    """A quick lowering is as wild as waving; a slow one only changes the tilt."""
    bounce = 2 * np.sin(math.tau * 1.8 * (TIMES - 5)) * (TIMES > 5.2) * (TIMES < 8.3)
    roll = np.interp(TIMES, (5.75 - lowering, 5.75), (1.5, 0))
    stamps = [step.stamp for step in detect(sensed(bounce, roll=roll))[1]]
    assert stamps == pytest.approx(5 + (np.arange(2, 6) + 0.25) / 1.8, abs=0.1)


def test_a_deeper_bounce_is_a_longer_step_and_a_turn_a_shorter_one():
    assert stride(3, 0.55, 1.0) < stride(3, 0.55, 0) < stride(6, 0.55, 0)


def test_a_first_step_and_a_shuffle_are_short_but_a_gentle_walkers_steps_are_not():
    def lengths(swings):
        features = StrideFeatures()
        return [length_of(features.of(swing, 0.55, 0.0, 1.0, False)) for swing in swings]

    first, *_, usual, shuffle = lengths([4.0] * 20 + [1.5])
    assert first < 0.2 * usual
    assert shuffle < 0.75 * lengths([1.5] * 20)[-1]
    assert lengths([1.5] * 20)[-1] > 0.75 * usual


def test_a_simulated_walk_has_about_its_true_length():
    _, records, truth = simulated_phone()
    walked = np.hypot(*np.diff(truth[::25, 1:3], axis=0).T).sum()
    assert sum(step.length for step in detect(records)[1]) == pytest.approx(walked, rel=0.15)


def test_the_compass_learns_the_gyros_bias_and_disregards_a_magnet():
    compass, east = CompassFilter(), np.array([0, 2e-5, -4e-5])
    for _ in range(400):
        compass.step(math.radians(0.15), 0.5, east)
    for _ in range(30):
        heading = compass.step(math.radians(0.15), 0.5, np.array([5e-5, 0, -6e-5]))
    assert abs(math.degrees(heading)) < 4  # the gyro alone is 64 degrees out, the magnet 90


def test_a_detector_that_starts_mid_walk_keeps_its_heading_with_a_known_bias():
    records = simulated_phone()[1]
    later = [each for each in records if each.stamp > records[0].stamp + 14]
    whole, steps, _ = detect(records)
    informed = StepDetector()
    informed.attitude.gyro_bias = whole.attitude.gyro_bias
    turned, unaided, aided = (
        sum(step.turn for step in each[-90:])
        for each in (steps, detect(later)[1], detect(later, informed)[1])
    )
    assert abs(aided - turned) < 0.02 < 0.5 < abs(unaided - turned)

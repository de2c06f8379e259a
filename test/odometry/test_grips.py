"""Steps and their direction, however the phone is carried and whatever its sensors lack."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gaits import GRIPS, gait
from walks import log_of

from knitter_ros.errors import Notices
from knitter_ros.io.messages.motion import motion_message, motion_record
from knitter_ros.io.recordings.phone.log import PhoneLog
from knitter_ros.io.recordings.phone.source import PhoneSource, imu_samples
from knitter_ros.jobs.mappers import PhoneMapper
from knitter_ros.model.estimates import Step
from knitter_ros.model.geometry import Pose, wrap
from knitter_ros.model.sensors import ImuSample, MagneticField
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings

CORNERS = [(at, math.pi / 2) for at in range(6, 60, 7)]


def heading_errors(steps, times, heading):
    """In degrees, with the compass."""
    true = np.interp([step.stamp - step.duration / 2 for step in steps], times, heading)
    return np.degrees(abs(wrap(np.array([step.pose.yaw for step in steps]) - true)))


def mapped(records, **settings):
    """The walk, its verdict, and all that was said."""
    mapper = PhoneMapper(Settings(**settings))
    said = mapper.add_walk("walk", records)
    floor = mapper.finish()
    text = " ".join(each.text for each in said + floor.notices)
    return Walk(mapper.job.logs[0]), floor.quality["walk"], text


def with_fields(records, change):
    return [
        replace(each, field=tuple(change(each.stamp, np.array(each.field))))
        if isinstance(each, MagneticField)
        else each
        for each in records
    ]


@pytest.mark.parametrize("grip", GRIPS)
def test_each_grip_gives_the_steps_and_their_direction(grip):
    records, times, heading = gait([grip], turns=[(14, 1.5)])
    log, said = log_of(records)
    assert len(log.steps) == pytest.approx(22.5 / 0.55, abs=3)
    assert np.median(heading_errors(log.steps[10:], times, heading)) < 12
    assert not said


def test_the_grip_may_change_on_the_way():
    records, times, heading = gait(["reading", "swung", "ear", "pocket", "reading"], seconds=60)
    steps = log_of(records)[0].steps
    assert len(steps) == pytest.approx(58.5 / 0.55, rel=0.08)
    assert np.percentile(heading_errors(steps, times, heading), 75) < 15


@pytest.mark.parametrize(("period", "bounce"), [(1.4, 0.035), (0.7, 0.007)])
def test_slow_and_gentle_steps_count(period, bounce):
    steps = log_of(gait(period=period, bounce=bounce, speed=0.4)[0])[0].steps
    assert len(steps) == pytest.approx(22.5 / period, abs=2)


def test_a_walk_so_gentle_that_steps_may_be_missed_is_not_trusted():
    _, verdict, _ = mapped(gait(period=0.7, bounce=0.0062, speed=0.4)[0])
    assert "so gentle" in verdict.reasons[0]


def test_swinging_an_arm_on_the_spot_makes_no_path():
    assert not log_of(gait(["swung"], bounce=0.0, speed=0.0)[0])[0].steps


def test_a_taller_or_calibrated_walker_goes_further():
    records = gait(seconds=10)[0]
    usual, tall, calibrated = (
        mapped(records, **settings)[0].lengths.sum()
        for settings in ({}, {"walker_height": 1.95}, {"walker_height": 1.95, "stride_scale": 0.8})
    )
    assert 1.05 < tall / usual < 1.95 / 1.72
    assert calibrated == pytest.approx(0.8 * usual)


@pytest.mark.parametrize("offset", [(3e-5, -2e-5, 1e-5), (-2e-4, 3e-4, 5e-4)])
def test_a_hard_iron_offset_is_subtracted_and_named(offset):
    records, times, heading = gait(seconds=60, turns=CORNERS)
    walk, verdict, text = mapped(with_fields(records, lambda _, field: field + offset))
    offsets, variances = walk.compass
    true = np.interp(walk.stamps - walk.durations / 2, times, heading)
    errors = abs(wrap(walk.gyro_headings + offsets - true))[np.isfinite(variances)]
    assert len(errors) > 50
    assert math.degrees(np.median(errors)) < 10
    assert verdict.trusted
    assert "has an offset of about" in text


def test_a_disturbed_field_is_set_aside_and_does_not_bend_the_path():
    records = gait(seconds=50)[0]
    steel = with_fields(records, lambda t, field: field + 3e-5 * np.sin(t * np.array([1, 0.7, 2])))
    mapper = PhoneMapper(Settings())
    mapper.add_walk("walk", steel)
    floor = mapper.finish()
    assert np.ptp(np.unwrap(floor.trajectories["walk"][:, 3])) < math.radians(5)
    assert any("is set aside" in each.text and each.warning for each in floor.notices)


def test_a_gyro_that_contradicts_a_steady_field_is_not_trusted():
    turns = [(at, sign * 2.0) for at, sign in zip(range(8, 48, 8), [1, -1] * 3, strict=False)]
    frozen = [
        replace(each, angular_velocity=(0.0, 0.0, 0.0)) if isinstance(each, ImuSample) else each
        for each in gait(seconds=50, turns=turns)[0]
    ]
    assert "one of them is faulty" in " ".join(mapped(frozen)[1].reasons)


def test_a_short_hole_is_bridged_with_its_turn():
    records, times, heading = gait(seconds=60, turns=[(21, 1.5)])
    walk, verdict, text = mapped(each for each in records if not 19.7 < each.stamp < 22.3)
    assert len(walk.log.steps) == pytest.approx(58.5 / 0.55, abs=2)
    assert heading_errors(walk.log.steps[-50:], times, heading).max() < 10
    assert verdict.trusted
    assert "holes of 2.6 s in all, the first 20 s into" in text


@pytest.mark.parametrize(("end", "compass"), [(28, True), (22, False)])
def test_a_hole_that_is_long_or_has_no_compass_is_not_trusted(end, compass):
    kept = [each for each in gait(seconds=60)[0] if not 20 < each.stamp < end]
    verdict = mapped(kept, use_magnetometer=compass)[1]
    assert verdict.suspect == (pytest.approx((20, end), abs=0.1),)


def test_the_compass_takes_over_from_a_gyro_that_stops():
    records, times, heading = gait(turns=[(16, -1.5)])
    rows = [(e.stamp, *e.angular_velocity, *e.acceleration) for e in records[1::2]]
    table = np.array(rows)[:, [0, 2, 1, 3, 5, 4, 6]] * (1, -1, 1, 1, -1, 1, 1)  # Android's axes
    samples = imu_samples(table[:, [0, 4, 5, 6]], table[table[:, 0] < 10, :4])
    walk, verdict, _ = mapped(sorted([*records[::2], *samples], key=lambda each: each.stamp))
    assert heading_errors(walk.log.steps[-8:], times, heading).max() < 10
    assert "gyro stops or freezes 10 s into" in verdict.reasons[0]


def noisy(records, random, change):
    """IMU samples get noise, and then the fields that `change` gives from the one at 10 s."""
    held = None
    for each in records:
        if isinstance(each, ImuSample):
            readings = random.normal([each.angular_velocity, each.acceleration], 0.005).tolist()
            each = replace(each, angular_velocity=(*readings[0],), acceleration=(*readings[1],))
            held = each if each.stamp < 10 else held
            each = each if held is each else replace(each, **change(held))
        yield each


@pytest.mark.parametrize("zero", [True, False])
def test_the_compass_takes_over_from_a_gyro_that_freezes(zero, random):
    def frozen(held):
        return {"angular_velocity": (0.0, 0.0, 0.0) if zero else held.angular_velocity}

    records, times, heading = gait(turns=[(10, 0.5), (16, -1.5)])
    walk, verdict, _ = mapped(noisy(records, random, frozen))
    assert heading_errors(walk.log.steps[-8:], times, heading).max() < 15
    assert "gyro stops or freezes 10 s into" in verdict.reasons[0]


def test_an_accelerometer_that_freezes_is_not_trusted(random):
    records = noisy(gait()[0], random, lambda held: {"acceleration": held.acceleration})
    assert "accelerometer freezes 10 s into" in mapped(records)[1].reasons[0]


@pytest.mark.parametrize(("first", "last"), [(0, 60), (30, 100), (1, 98)])
def test_an_accelerometer_that_covers_part_of_a_recording_casts_doubt(first, last):
    rows, notices = np.column_stack([np.arange(100.0), np.ones((100, 3))]), Notices()
    PhoneSource(PhoneLog("test", rows[first:last], rows, rows), "base_link", notices)
    assert any(each.suspect for each in notices.raised()) == (last - first < 95)


def test_a_gyro_with_the_wrong_sign_is_not_taken_for_hard_iron():
    negated = [
        replace(each, angular_velocity=tuple(-np.array(each.angular_velocity)))
        if isinstance(each, ImuSample)
        else each
        for each in gait(seconds=40, turns=[(20, 1.5)])[0]
    ]
    _, verdict, text = mapped(negated)
    assert "one of them is faulty" in " ".join(verdict.reasons)
    assert "offset" not in text


def test_a_gyro_that_ends_a_moment_early_is_no_fault():
    records = [
        replace(each, has_gyro=each.stamp < 23.3) if isinstance(each, ImuSample) else each
        for each in gait()[0]
    ]
    assert not log_of(records)[1]


def test_much_motion_that_is_not_counted_is_not_trusted():
    def shaken(sample):
        if not (isinstance(sample, ImuSample) and 10 < sample.stamp < 25):
            return sample
        return replace(sample, angular_velocity=(0.0, 0.0, 7 * math.sin(23 * sample.stamp)))

    verdict = mapped(map(shaken, gait(seconds=40)[0]))[1]
    assert "too unevenly" in verdict.reasons[0]
    assert verdict.suspect == (pytest.approx((10, 25), abs=2),)


def test_an_imu_that_is_too_slow_is_not_trusted():
    assert "10 readings a second" in " ".join(mapped(gait()[0][1::10])[1].reasons)


def test_a_steps_sigmas_pass_through_its_message():
    step = Step(5.0, 0.5, 0.7, 0.1, Pose(1, 2, 0.5), (1e-5, 0.0, -4e-5), 0.3, 0.2, 5e-5)
    assert motion_record(motion_message(step, "dead_reckoning")) == step

"""Scans in other units, in pieces, and on clocks that repeat or step."""

import math
from dataclasses import replace

import numpy as np
import pytest
from faults import Mapped, changed, clock_step, walk, without, worst
from scenes import ROOM, poses_of, room_scans, run_odometry, said, scan_at, stroll, worst_error

from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, LaserScan, PointCloud, WifiReading, WifiScan
from knitter_ros.simulation.body import START


def in_degrees(scan, *fields):
    return replace(scan, **{name: math.degrees(getattr(scan, name)) for name in fields})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: replace(s, ranges=s.ranges * 1000), "millimetres"),
        (
            lambda s: replace(s, ranges=s.ranges * 100, range_min=5.0, range_max=2000.0),
            "centimetres",
        ),
        (lambda s: in_degrees(s, "angle_min", "angle_max", "angle_increment"), "in degrees"),
        (lambda s: in_degrees(s, "angle_min", "angle_max"), "in degrees"),
        (lambda s: in_degrees(s, "angle_increment"), "in degrees"),
    ],
)
def test_other_units_are_converted_and_named(change, message):
    stage, results = run_odometry(map(change, room_scans()))
    assert worst_error(results) < 0.02
    assert message in said(stage)


def test_a_range_that_means_no_return_is_inferred():
    scans = [replace(scan, ranges=np.minimum(scan.ranges, 5.6)) for scan in room_scans()]
    stage, results = run_odometry(scans)
    assert max(np.hypot(*r.hits.T).max() for r in results if isinstance(r, KeyframeScan)) < 5.6
    assert "writes 5.60 m for no return" in said(stage)
    assert "no return" not in said(
        run_odometry([scan_at(ROOM, Pose(), n / 10) for n in range(99)])[0]
    )


def piece(scan, form, first, size):
    stamp, beams = scan.stamp + first / 3600, slice(first, first + size)
    angles = scan.angle_min + scan.angle_increment * np.arange(360)[beams]
    if form == "cloud":
        points = (
            np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * scan.ranges[beams, None]
        )
        return PointCloud(stamp, scan.frame, points, np.zeros(size))
    if form == "sector":
        ranges = np.full(360, np.inf, "f4")
        ranges[beams] = scan.ranges[beams]
        return replace(scan, stamp=stamp, ranges=ranges)
    return replace(
        scan, stamp=stamp, angle_min=angles[0], angle_max=angles[-1], ranges=scan.ranges[beams]
    )


@pytest.mark.parametrize(
    ("form", "count"), [("scan", 2), ("scan", 30), ("sector", 6), ("cloud", 10)]
)
def test_a_sweep_in_pieces_is_joined(form, count):
    size = 360 // count
    pieces = [piece(scan, form, n * size, size) for scan in room_scans() for n in range(count)]
    stage, results = run_odometry(pieces)
    assert worst_error(results) < 0.06
    assert f"in {count} pieces" in said(stage)


def test_a_narrow_scanner_is_not_taken_for_pieces():
    stage, results = run_odometry([piece(scan, "scan", 120, 120) for scan in room_scans()])
    assert len(poses_of(results)) == 60
    assert "pieces" not in said(stage)


@pytest.mark.parametrize("stamp", [math.floor, lambda _: 0.0])
def test_stamps_that_repeat_rise_in_the_path(stamp):
    stage, results = run_odometry([replace(each, stamp=stamp(each.stamp)) for each in room_scans()])
    assert np.diff([each.stamp for each in results if isinstance(each, Odometry)]).min() > 0
    assert worst_error(results) < 0.02
    assert "stamps of the scanner repeat" in said(stage)


@pytest.mark.parametrize("kind", [LaserScan, ImuSample])
def test_the_imu_still_helps_where_stamps_are_whole_seconds(kind):
    result = Mapped(changed(walk(), kind, lambda each: {"stamp": each.stamp // 1}))
    assert worst(result.track[20:]) < 0.3  # the stamps may be a period out
    assert "set aside" not in result.said


@pytest.mark.parametrize("by", [-3600, -6, -0.6, 0.8, 7, 1e6])
def test_a_step_of_the_clock_is_bridged_for_the_path_and_for_wifi(by):
    clean, records = Mapped(walk()).track, clock_step(walk(), by)
    for at in (len(records) * 4 // 5, len(records) // 3):
        heard = WifiScan(records[at].stamp, "wifi", (WifiReading("0a", "net", -40.0 - at % 30),))
        records.insert(at, heard)
    result = Mapped(records)
    assert abs(result.track - clean)[:, :3].max() < 0.1
    assert f"clock stepped {'back' if by < 0 else 'forward'} by {abs(by):,.1f} s" in result.warned
    assert result.verdict.trusted
    assert result.floor.radio.readings.stamps - START == pytest.approx([25 / 3, 20], abs=0.2)


def test_one_wild_stamp_is_replaced():
    scans = room_scans()
    scans[30] = replace(scans[30], stamp=5e8)
    result = Mapped(scans)
    assert result.track[:, 0] == pytest.approx([stamp for stamp, _ in stroll()])
    assert "wild stamp" in result.warned


@pytest.mark.parametrize(("start", "end"), [(8, 9.5), (12, 15), (6, 16)])
def test_after_a_loss_of_data_the_path_is_right_or_not_trusted(start, end):
    result = Mapped(without(walk(), start, end))
    assert "there is a gap of" in result.warned
    assert worst(result.track) < 0.3 or not result.verdict.trusted
    assert result.track[-1, 0] == pytest.approx(START + 25, abs=0.2)


def test_a_step_back_is_told_from_stamps_that_jitter(random):
    scans = [replace(each, stamp=each.stamp + random.uniform(0, 0.3)) for each in room_scans()]
    assert not Mapped(scans).warned
    result = Mapped(
        [replace(each, stamp=each.stamp - 3 * (n > 30)) for n, each in enumerate(scans)]
    )
    assert result.track[:, 0] == pytest.approx([each.stamp for each in scans], abs=0.4)
    assert "clock stepped back" in result.warned


@pytest.mark.parametrize("by", [-5, 5])
def test_a_scan_that_steps_before_the_imu_does_waits_for_it(by):
    records = changed(walk(), LaserScan, lambda scan: {"stamp": scan.stamp + by}, 11.99)
    result = Mapped(changed(records, ImuSample, lambda each: {"stamp": each.stamp + by}, 12.06))
    assert abs(result.track - Mapped(walk()).track)[:, :3].max() < 0.1
    assert result.verdict.trusted


def test_a_long_range_scanner_in_a_wide_yard_is_taken_at_its_word():
    scan = scan_at(25 * ROOM, Pose(), longest=250.0)
    assert "converted" not in said(run_odometry([scan], max_range=200.0)[0])

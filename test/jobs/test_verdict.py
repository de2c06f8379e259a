"""What makes a walk untrustworthy, and what becomes of a track that is lost."""

import math
from dataclasses import replace

import numpy as np
import pytest
from faults import Mapped, changed, mirrored, walk
from scenes import (
    BARE_CORRIDOR,
    ROOM,
    block,
    circling,
    outline,
    room_scans,
    run_odometry,
    scan_at,
    stroll,
)

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Pose, between_rows
from knitter_ros.model.sensors import ImuSample, LaserScan
from knitter_ros.model.verdict import Verdict, closing_lines
from knitter_ros.settings import Settings
from knitter_ros.simulation.body import START

ELSEWHERE = np.array(
    outline((-9, -1.2), (14, -6), (12, 7), (3, 9), (-6, 6)) + block(7, 3, 2, 0.6), float
)


def lost_at(scans, stamp):
    """The scanner is covered for 3 s from `stamp`, and `scans` follow."""
    blind = replace(scans[0], ranges=np.full(360, 0.1, "f4"))
    return [replace(each, stamp=stamp + n / 10) for n, each in enumerate([blind] * 30 + scans)]


def elsewhere(count=40):
    return [scan_at(ELSEWHERE, pose, stamp) for stamp, pose in stroll(count)]


def test_a_verdict_merges_stretches_and_takes_only_its_own_reasons():
    notices = [
        Notice("A.", suspect=((5, 7), (6, 9)), walks=("a",)),
        Notice("Other.", suspect=WHOLE_WALK, walks=("b",)),
        Notice("Late. Do this.", suspect=((15, math.inf),)),
        Notice("Only a warning."),
    ]
    verdict = Verdict.of("a", notices, np.array([0.0, 20.0]))
    assert verdict == (False, ("A.", "Late. Do this."), ((5, 9), (15, 20)))
    lines = closing_lines({"a": verdict, "c": Verdict()})
    assert lines == ["Verdict: 1 of 2 walks is NOT trusted.", "  a: A.", "  a: Late."]


def test_a_lost_track_is_found_again_by_a_search():
    turned = [(t, pose._replace(yaw=pose.yaw + 2)) for t, pose in stroll()[30:]]
    result = Mapped(room_scans(30) + lost_at([scan_at(ROOM, p, t) for t, p in turned], 103))
    assert abs(between_rows(result.track[-1, 1:], np.array(turned[-1][1]))).max() < 0.05
    assert result.verdict.trusted


def test_a_piece_that_is_not_found_again_stays_out_of_the_good_map():
    good, result = Mapped(room_scans(80)), Mapped(room_scans(80) + lost_at(elsewhere(60), 108))
    ((start, end),) = result.verdict.suspect
    assert 107 < start < 112 and end == result.track[-1, 0]
    assert "track was lost" in result.verdict.reasons[0]
    assert result.job.verdict().reasons == result.verdict.reasons
    assert result.job.preview().track[:, 0].max() < 108
    assert result.track[-40:, 1].min() > 14  # beside the room
    column, row = np.round(
        np.subtract(good.floor.grid.origin, result.floor.grid.origin) / 0.05
    ).astype(int)
    room = good.floor.grid.percent
    part = result.floor.grid.percent[row:, column:][: room.shape[0], : room.shape[1]]
    assert (part == room)[room >= 0].all()


def test_a_later_closure_joins_the_piece_and_trust_comes_back():
    before, job = circling(1.2), BackpackJob(Settings())
    job.begin_walk("walk")
    verdicts = []
    for result in run_odometry(before + lost_at(elsewhere(2) + circling(2), 110))[1]:
        job.update(result)
        verdicts.append(job.verdict().trusted)
    track = job.finish().main_floor.trajectories["walk"]
    assert verdicts[0] and verdicts[-1] and not all(verdicts)
    assert abs(between_rows(track[-158:-79, 1:], track[:79, 1:])).max() < 0.2


def test_a_slip_that_doubles_the_walls_is_found_live_and_at_the_end():
    job, live = BackpackJob(Settings(close_loops=False)), None
    job.begin_walk("walk")
    for result in run_odometry(circling(3))[1]:
        if isinstance(result, Odometry):
            slip = Pose(0.12 * min(max(result.stamp - 104, 0), 8), 0, 0)
            result = replace(result, pose=slip.compose(result.pose))
        job.update(result)
        live = live or (not job.verdict().trusted and result.stamp)
    verdict = job.finish().main_floor.quality["walk"]
    assert "walls are doubled" in verdict.reasons[0]
    assert verdict.suspect[0][0] < live < verdict.suspect[0][0] + 8


def test_a_long_bare_corridor_with_no_other_sensor_is_not_trusted():
    walls = np.concatenate([BARE_CORRIDOR, [(-2, -1, -2, 1)]])
    result = Mapped([scan_at(walls, Pose(0.11 * n, 0, 0), n / 10, longest=8.0) for n in range(150)])
    assert "could not measure the way" in result.verdict.reasons[0]
    assert 4 < result.verdict.suspect[0][0] < 7


def test_a_continued_map_keeps_what_was_said_of_its_sensors():
    earlier = Mapped(mirrored(walk())).floor
    job = BackpackJob(Settings(), earlier)
    job.add_walk("room", room_scans())
    quality = job.finish().main_floor.quality
    assert quality["walk"] == earlier.quality["walk"]
    assert "shares no recognised place" in quality["room"].reasons[0]


@pytest.mark.parametrize("strays", [False, True])
def test_a_located_laser_is_not_trusted_where_it_does_not_fit_the_map(strays):
    job = LocateJob(Settings(), Building.of(Mapped(circling(1)).floor), has_laser=True)
    far = [scan_at(ELSEWHERE, Pose(0.1 * n - 4, 1, 0)) for n in range(110)]
    job.add_walk("visit", circling(1) + lost_at(far, 108)[: 999 * strays])
    assert job.finish().verdict.trusted == job.verdict().trusted == (not strays)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_scanner_that_is_covered_or_frozen_to_the_end_is_not_trusted(frozen):
    last = [each for each in walk() if isinstance(each, LaserScan)][149].ranges
    ranges = last if frozen else np.full_like(last, np.inf)
    result = Mapped(changed(walk(), LaserScan, lambda _: {"ranges": ranges}, start=15))
    assert np.subtract(result.verdict.suspect[0], START) == pytest.approx([15, 25], abs=1)
    assert ("the scanner froze" in result.warned) == frozen
    assert "set aside" not in result.warned


def test_scans_that_end_before_the_other_sensors_are_named():
    records = [
        each for each in walk() if each.stamp < START + 10 or not isinstance(each, LaserScan)
    ]
    assert "10 s into the walk the scans end" in Mapped(records).warned


def test_a_start_on_the_move_in_a_bare_corridor_is_taken_to_be_forward_and_not_trusted():
    records = []
    for time in np.arange(1500) / 100:
        force = (
            math.cos(math.tau * 1.8 * time) - 0.1,
            0.0,
            9.81 + 2 * math.sin(math.tau * 1.8 * time),
        )
        records.append(ImuSample(time, "base_link", (0, 0, 0), force))
        if round(100 * time) % 10 == 0:
            records.append(scan_at(BARE_CORRIDOR, Pose(1.2 * time, 0, 0), time))
    result = Mapped(records)
    assert result.track[-1, 1] > 12
    assert "could not measure the way" in result.verdict.reasons[0]

import math
from dataclasses import replace

import numpy as np
import pytest
from walks import plan_of, route, walk_along

from knitter_ros.jobs.locate import LocateJob
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.doubts import start_doubts
from knitter_ros.localization.models import collisions
from knitter_ros.localization.models.magnetic import MagneticMap
from knitter_ros.localization.models.wall_pieces import WallPieces
from knitter_ros.localization.motion_model import wandering
from knitter_ros.localization.start import said
from knitter_ros.localization.tracker import PhoneTracker
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import Building, Floor, OccupancyGrid
from knitter_ros.model.estimates import Fix, Step
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.settings import Settings

RING = [(4, 4, 56, 6), (4, 34, 56, 36), (4, 4, 6, 36), (54, 4, 56, 36)]
CORNERS = [(5, 5), (55, 5), (55, 35), (5, 35), (5, 5)]


def floor_of(grid=None, radio=True):
    points = route(*CORNERS, *CORNERS[1:])
    survey = walk_along(points)
    track = np.column_stack([survey.stamps, points.real, points.imag])
    heard = survey_radio(tabulate([(survey.start, survey.end, survey.scans)]), [track])
    return Floor(
        grid or plan_of(*RING).grid, {}, np.empty(0), {}, [], heard if radio else None, north=0.0
    )


def atlas_of(grid=None, radio=True, **settings):
    return Atlas(floor_of(grid, radio), Settings(**settings))


def records_along(points, later=0.0, **options):
    walk = walk_along(points, **options)
    headings = np.angle(np.diff(points, prepend=0))
    steps = [
        Step(
            walk.stamps[n] + later,
            0.5,
            walk.lengths[n],
            walk.turns[n],
            Pose(yaw=headings[n]),
            None if np.isnan(walk.fields[n, 0]) else tuple(walk.fields[n]),
        )
        for n in range(1, len(walk))
    ]
    scans = [WifiScan(each.stamp + later, "", each.readings) for each in walk.scans]
    return sorted(steps + scans, key=lambda each: each.stamp)


def tracked(atlas, records):
    tracker = PhoneTracker(atlas)
    for record in records:
        tracker.update(record)
    return tracker


def miss(tracker, place):
    return abs(complex(*tracker.locate()[0][:2]) - place)


@pytest.mark.parametrize("method", ["radio_map", "redpin"])
def test_a_walker_is_found_with_no_start_on_another_phone(method):
    points = route((30, 5), (55, 5), (55, 25))
    tracker = tracked(atlas_of(wifi_method=method), records_along(points, offset=-6, scale=1.08))
    pose, covariance = tracker.locate()
    error = np.array([pose.x - 55, pose.y - 25])
    assert error @ np.linalg.solve(covariance[:2, :2], error) < 5.99
    assert miss(tracker, points[-1]) < 3
    assert np.median(abs(tracker.smoothed()[0][:, :2] @ (1, 1j) - points)) < 1.5


def test_access_points_that_are_gone_do_no_harm():
    points = route((30, 5), (55, 5), (55, 25))
    records = [
        WifiScan(each.stamp, "", tuple(r for r in each.readings if int(r.bssid, 16) % 3))
        if isinstance(each, WifiScan)
        else each
        for each in records_along(points)
    ]
    assert miss(tracked(atlas_of(), records), points[-1]) < 3


def test_walls_alone_find_a_walk_with_turns():
    points = route((20, 5), (55, 5), (55, 35), (40, 35))
    assert miss(tracked(atlas_of(radio=False), records_along(points, wifi=False)), points[-1]) < 2


def test_a_walker_who_is_carried_off_is_found_again():
    first, second = route((10, 5), (40, 5)), route((20, 35), (50, 35))
    tracker = tracked(atlas_of(), records_along(first) + records_along(second, later=100))
    assert miss(tracker, second[-1]) < 4
    assert any("was lost" in each.text for each in tracker.notices.raised())


def test_the_reported_position_is_free_even_while_it_is_anywhere():
    atlas = atlas_of(radio=False)
    tracker = PhoneTracker(atlas)
    assert tracker.locate() is None
    for record in records_along(route((20, 5), (30, 5)), wifi=False):
        tracker.update(record)
        assert atlas.field.is_free(np.array([tracker.locate()[0]]))
    assert np.trace(tracker.locate()[1][:2, :2]) > 100


@pytest.mark.parametrize("confidence", [0.9, 1.0])
def test_a_late_fix_counts_where_the_walker_was(confidence):
    points = route((15, 5), (35, 5))
    records = records_along(points, wifi=False)
    fix = Fix(records[4].stamp, (Pose(points[5].real, 5, 0),), (1.0,), 0.5, 0.2, confidence)
    assert miss(tracked(atlas_of(radio=False), [*records, fix]), points[-1]) < 2


@pytest.mark.parametrize(
    ("start", "end", "kind"),
    [
        ((1, 1.0), (1.7, 1.0), collisions.NONE),
        ((1, 1.85), (1.7, 1.85), collisions.TOO_CLOSE),
        ((1, 1.78), (2.0, 2.28), collisions.GLANCING),
        ((1, 1.6), (1, 2.3), collisions.HEAD_ON),
        ((4.05, 1.6), (4.05, 2.3), collisions.HEAD_ON),
    ],
)
def test_collisions_have_three_types_and_see_through_gaps(start, end, kind):
    cells = np.zeros((30, 40), np.int8)
    cells[13, :26] = cells[13, 28:] = 100
    grid, step = OccupancyGrid(0.15, (0.0, 0.0), cells), np.array([[start], [end]], float)
    assert collisions.Collisions(DistanceField(grid), enhanced=True).kinds(*step) == [kind]
    crosses = kind >= collisions.GLANCING and start[0] < 4
    assert (
        bool(collisions.Collisions(DistanceField(grid), enhanced=False).kinds(*step)[0]) == crosses
    )


@pytest.mark.parametrize("bearing", [0.0, 0.4, 2.0])
def test_dashed_walls_favour_straight_steps_between_and_along_them(bearing):
    rows, columns = np.indices((200, 200)) - 100
    places = (columns + 1j * rows) * np.exp(-1j * bearing)
    dashes = (abs(abs(places.imag) - 8) < 0.6) & (places.real % 12 < 6)
    pieces, headings = WallPieces(dashes, 0.15), bearing + np.array([0, np.pi / 2, 0.3])
    along, across, askew = pieces.likelihoods(np.full((3, 2), 100.0), headings, 0.0)
    assert along == pytest.approx(across) and along > 1.3 * askew
    assert np.ptp(pieces.likelihoods(np.full((3, 2), 100.0), headings, 0.5)) == 0
    outside = 100 + 100j + np.array([60j, 900j]) * np.exp(1j * bearing)
    cells = np.column_stack([outside.real, outside.imag])
    assert (pieces.likelihoods(cells, headings[:2], 0.5) < 1).all()


@pytest.mark.parametrize("tracker", ["enhanced", "conventional"])
def test_walls_with_gaps_still_hold_a_drifting_walker(tracker, random):
    cells = np.zeros((400, 600), np.int8)
    for west, south, east, north in ((40, 40, 560, 360), (60, 60, 540, 340)):
        cells[south:north, [west, east]] = cells[[south, north], west:east] = 100
    cells *= np.kron(random.random((134, 200)) < 0.6, np.ones((3, 3), np.int8))[:400].astype(
        np.int8
    )
    atlas = atlas_of(OccupancyGrid(0.1, (0.0, 0.0), cells), radio=False, tracker=tracker)
    points = route(*CORNERS[:3], (40, 35))
    records = records_along(points, wifi=False, compass=False, drift=0.15, scale=1.05)
    missed = miss(tracked(atlas, [said(0.0, 5, 5, 0.0), *records]), points[-1])
    assert missed < (0.5 if tracker == "enhanced" else 4.7)  # dead reckoning misses by 5.3 m


def test_the_magnetic_field_favours_where_it_was_measured():
    xs = np.arange(0, 40, 0.35)
    fix = MagneticMap(np.column_stack([xs, 0 * xs, 20e-6 + 8e-6 * np.sin(xs / 3), 0 * xs - 40e-6]))
    here, there, unknown = fix.likelihoods(
        np.array([28e-6, -40e-6]), np.array([[1.5 * math.pi, 0], [14, 0], [9, 30]])
    )
    assert here > unknown > there
    assert unknown == pytest.approx(1, abs=0.01)


def test_a_passage_is_as_likely_as_a_hall_for_its_size():
    atlas = atlas_of(plan_of((1, 1, 59, 2.5), (1, 10, 59, 39)).grid, radio=False)
    tracker = tracked(atlas, records_along(route((10, 5), (31, 5)), wifi=False))
    assert np.mean(tracker.particles(2000)[:, 1] < 5) > 1.5 / 30.5 / 2


def test_steps_before_the_first_scan_are_part_of_the_path():
    points = route((40, 5), (55, 5), (55, 12))
    records = records_along(points)
    records = [each for each in records if isinstance(each, Step) or each.stamp > 2]
    tracker = tracked(atlas_of(), records)
    assert abs(tracker.smoothed()[0][:, :2] @ (1, 1j) - points).max() < 2


def located(records, **settings):
    job = LocateJob(Settings(**settings), Building.of(floor_of()), has_laser=False)
    job.begin_walk("visit")
    for record in records:
        job.update(record)
    return job, job.finish().verdict


def test_a_sound_visit_is_trusted_and_one_from_a_wrong_start_is_not():
    records = records_along(route((45, 5), (55, 5), (55, 12)), offset=-6)
    assert located(records, start="45,5")[1].trusted
    verdict = located(records, start="10,35")[1]
    assert any("It was lost" in each for each in verdict.reasons)
    assert verdict.suspect[0][0] == records[0].stamp


def test_a_visit_that_hears_the_same_access_points_from_another_floor_is_not_trusted(random):
    names = random.permutation(150)

    def upstairs(scan):
        heard = (each._replace(bssid=f"{names[int(each.bssid, 16)]:02x}") for each in scan.readings)
        return replace(scan, readings=tuple(heard))

    records = records_along(route((45, 5), (55, 5), (55, 12)))
    job, verdict = located([upstairs(r) if isinstance(r, WifiScan) else r for r in records])
    assert any("not that of the map" in each for each in verdict.reasons)
    assert not job.verdict().trusted


def test_a_visit_with_no_wifi_that_fits_all_along_a_corridor_is_not_trusted():
    verdict = located(records_along(route((20, 5), (25, 5)), wifi=False))[1]
    assert any("several places" in each for each in verdict.reasons)


def test_a_turn_shortens_a_step_and_the_swing_of_the_hand_does_not():
    left = replace(walk_along(route((0, 0), (7, 0))).increments[0], turn=0.3)
    swung, turning = wandering([replace(left, turn=-0.3), left], 1), wandering([left, left], 1)
    assert swung.forward == left.forward > 1.1 * turning.forward
    assert turning.covariance[0, 0] > swung.covariance[0, 0] == left.covariance[0, 0]


def test_a_path_far_from_where_wifi_alone_puts_it_has_a_wrong_start():
    points = route((45, 5), (55, 5), (55, 12))
    unaided = tracked(atlas_of(), records_along(points))
    poses = np.column_stack([points.real, points.imag, np.zeros(len(points))])
    assert not start_doubts(poses, unaided)
    assert "Check --start" in start_doubts(poses - (15, 0, 0), unaided)[0].text

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from photo_walks import DOORS, photo_walk
from walks import altered, places_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.model.estimates import InertialSegment
from knitter_ros.model.geometry import Pose, wrap
from knitter_ros.model.sensors import Label
from knitter_ros.settings import Settings
from knitter_ros.slam.landmarks.likelihood import drift_variances, option_densities
from knitter_ros.slam.landmarks.mapping import fuse
from knitter_ros.slam.landmarks.observations import SIGMAS, observations_of
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.walk_graph import WalkGraph
from knitter_ros.vision.recognition import Likeness, Method, fingerprint, wifi_ratio


def fused(*walks, **method):
    notices, graph = Notices(), WalkGraph(walks)
    knit(graph, places_of(walks), Notices())
    result = fuse(graph, 300, notices, Method(**method), places_of(walks))
    return SimpleNamespace(graph=graph, **vars(result)), notices.summary()


def door_errors(result, walk, doors):
    """After a rigid alignment. Each landmark must hold the photos of one door, and no other."""
    door_of = {each.stamp: door for each, door in zip(walk.sightings, doors, strict=True)}
    shown = [{door_of[s] for s in each.stamps if s in door_of} for each in result.landmarks]
    assert sorted(map(tuple, shown)) == [(door,) for door in range(len(DOORS))]
    found = np.array([complex(*each.pose[:2]) for each in result.landmarks])
    true = np.array([complex(*DOORS[door][:2]) for (door,) in shown])
    found, true = found - found.mean(), true - true.mean()
    return abs(found * np.exp(1j * np.angle(np.vdot(found, true))) - true)


@pytest.mark.parametrize("sensors", [{}, {"wifi": False}, {"wifi": False, "compass": False}])
def test_doors_that_look_alike_are_told_apart_despite_a_drifting_gyro(sensors):
    walk, doors = photo_walk(drift=0.3, **sensors)
    result, _ = fused(walk)
    assert door_errors(result, walk, doors).max() < 0.5
    assert [loop.dropped for loop in result.loops] == [""] * 3
    assert all(abs(math.sin(2 * each.pose.yaw)) < 0.03 for each in result.landmarks)


def test_a_gyro_that_is_far_off_is_corrected_by_the_compass_first():
    walk, doors = photo_walk(drift=2.0)
    assert door_errors(fused(walk)[0], walk, doors).max() < 0.6


def test_a_true_hypothesis_in_second_place_wins():
    walk, doors = photo_walk(loops=5, fooled=0.45)
    assert door_errors(fused(walk)[0], walk, doors).max() < 0.5


def test_a_loop_with_the_phone_askew_is_dropped_with_the_reason():
    walk, doors = photo_walk(loops=5)
    askew = {440: 0.5, 490: -0.5}
    walk = altered(walk, lambda n, step: replace(step, turn=step.turn + askew.get(n, 0.0)))
    result, notices = fused(walk)
    assert [bool(loop.dropped) for loop in result.loops] == [False, False, True, False, False]
    assert any("Loop 3 was dropped" in each.text for each in notices)
    assert door_errors(result, walk, doors).max() < 0.6


@pytest.mark.parametrize("loops", [1, 2])
def test_one_or_two_loops_are_never_dropped(loops):
    walk, _ = photo_walk(loops=loops, drift=0.2)
    assert [loop.dropped for loop in fused(walk)[0].loops] == [""] * loops


@pytest.mark.parametrize("wifi", [True, False])
def test_loops_in_separate_recordings_join_by_their_landmarks(wifi):
    walks = [photo_walk(1, first, closed=False, name=f"w{first}", wifi=wifi) for first in range(3)]
    result, notices = fused(*(walk for walk, _ in walks))
    assert [len(each.stamps) for each in result.landmarks] == [3] * len(DOORS)
    assert [loop.walk for loop in result.loops] == ["w0", "w1", "w2"]
    assert not any(each.warning for each in notices)


def test_a_walk_with_no_photos_is_placed_by_wifi_and_named():
    walk, _ = photo_walk()
    result, notices = fused(walk, walk_along(route((10, 5), (40, 5)), "plain"))
    ring, plain = result.graph.split(result.graph.poses[:, :2])
    assert np.linalg.norm(plain[0] - ring[0] - (5, 0)) < 8
    assert any(each.text.startswith("plain: no landmark in common") for each in notices)


def test_inertial_segments_give_the_map_its_size():
    walk, doors = photo_walk(scale=1.12)
    points = route(*[(5, 5), (45, 5), (45, 25), (5, 25)] * 4)
    assert door_errors(fused(walk)[0], walk, doors).max() > 1.5
    for end in range(20, len(walk), 20):
        walk.log.segments.append(
            InertialSegment(end / 2, 10.0, abs(points[end] - points[end - 20]), 0.5)
        )
    assert door_errors(fused(walk)[0], walk, doors).max() < 0.6


def with_hypotheses(walk, change):
    walk.sightings[:] = [
        replace(each, hypotheses=tuple(map(change, each.hypotheses))) for each in walk.sightings
    ]


@pytest.mark.parametrize("share", [0.8, 1.25])
def test_doors_show_how_high_the_camera_really_is(share):
    walk, doors = photo_walk()
    with_hypotheses(walk, lambda seen: seen._replace(x=seen.x * share, y=seen.y * share))
    result, notices = fused(walk)
    unaided = door_errors(result, walk, doors).max()
    assert any("set that and map again" in each.text for each in notices)
    with_hypotheses(walk, lambda seen: seen._replace(door=2.1 * share))
    result, notices = fused(walk)
    assert door_errors(result, walk, doors).max() < 0.7 * unaided
    assert not any("camera_height" in each.text or each.suspect for each in notices)


def test_corridors_that_are_not_square_stay_so():
    walk, _ = photo_walk(loops=5, lean=math.radians(4))
    facings = np.array([each.pose.yaw for each in fused(walk)[0].landmarks])
    assert np.degrees(np.ptp(wrap(4 * (facings - facings[0])) / 4)) == pytest.approx(4, abs=1)


def test_cleaning_gives_a_stray_photo_to_its_door_and_a_duplicate_is_not_trusted():
    walk, doors = photo_walk(loops=5, wifi=False)
    stray = walk.sightings[15].stamp
    walk.sightings[15] = replace(walk.sightings[15], turn=walk.sightings[15].turn - 0.8)
    result, notices = fused(walk, cleaning=False)
    assert len(result.landmarks) == len(DOORS) + 1
    (((start, end),),) = (each.suspect for each in notices if each.suspect)
    assert start < stray < end < start + 20
    result, notices = fused(walk)
    assert door_errors(result, walk, doors).max() < 0.5
    assert not any(each.suspect for each in notices)


def test_steps_that_miss_the_photos_by_metres_are_not_trusted(random):
    walk, _ = photo_walk()
    shares = np.repeat(random.choice([0.65, 1.35], 30), 25)
    walk = altered(walk, lambda n, step: replace(step, length=step.length * shares[n]))
    assert any(each.suspect and "m off or more, as steps" in each.text for each in fused(walk)[1])


def test_a_name_stays_with_its_landmark():
    walk, doors = photo_walk()
    walk.log.labels = [
        Label(walk.sightings[8].stamp + 1, "", " A 203\n"),
        Label(-50.0, "", "early"),
    ]
    result, notices = fused(walk)
    assert [each.name for each in result.landmarks if each.named] == ["A 203"]
    assert result.landmarks[doors[8]].name == "A 203"
    assert any("'early' follows no usable photo" in each.text for each in notices)


def test_each_photo_updates_the_live_map():
    walk, _ = photo_walk(loops=2)
    job, counts = PhoneJob(Settings(landmark_particles=200)), []
    job.begin_walk("live")
    pending = list(walk.sightings)
    for step in walk.log.steps:
        assert job.update(replace(step, field=None))
        if pending and pending[0].stamp <= step.stamp:
            assert job.update(pending.pop(0))
            counts.append(len(job.preview().landmarks))
    assert counts == [*range(1, 8), *[7] * (len(counts) - 7)]
    assert job.estimate().pose[:2] == pytest.approx((40, 0), abs=1.0)
    assert np.median(job.preview().particles, axis=0)[:2] == pytest.approx((40, 0), abs=1.5)


def test_appearance_counts_only_where_landmarks_differ():
    for distinct, expected in ((True, 30.0), (False, 1.0)):
        walk, _ = photo_walk(distinct=distinct)
        likeness = Likeness(Method())
        for shot in observations_of(walk, 0):
            likeness.add(shot.sighting, walk.scans)
        assert likeness.by_image(7, np.arange(7))[0] == pytest.approx(expected)


def test_wifi_favours_the_same_place_on_a_phone_that_reads_lower():
    walk, other = (photo_walk(1, offset=offset)[0] for offset in (0, -6))
    here, there = (fingerprint(walk.scans, walk.sightings[n].stamp) for n in (0, 3))
    again = fingerprint(other.scans, walk.sightings[0].stamp)
    assert wifi_ratio(here, again) > 5 > 0.5 > wifi_ratio(there, again)
    assert wifi_ratio(here, {}) == 1


def test_the_compiled_density_is_the_gaussian_of_the_whole_relative_pose(random):
    shot = observations_of(photo_walk(1)[0], 0)[0]
    walker, apart = Pose(*random.normal(size=3)), np.full((1, 1), 30.0)
    seen = walker.compose(Pose(*shot.poses[0]))
    mean = Pose(*seen + random.normal(0, (0.3, 0.3, 0.02)))
    known = np.array([[mean]]), np.full((1, 1, 3), 0.01), apart, apart > 0
    found = option_densities(np.array([walker]), *known, shot, np.ones(1))[0, 0, 0]
    variances = 0.01 + SIGMAS**2 + drift_variances(apart)[0, 0]
    bells = np.exp(-np.square(mean.between(seen)) / variances / 2) / np.sqrt(math.tau * variances)
    assert found == pytest.approx(0.77 * shot.weights[0] * bells.prod())

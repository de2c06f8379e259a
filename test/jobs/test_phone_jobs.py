"""The phone's jobs, given exact steps and sightings."""

import copy
import sys
from dataclasses import replace

import numpy as np
import pytest
from photo_walks import DOORS, hypothesis, photo_walk
from walks import altered, fed, plan_of, records_of, route, simulated_phone, walk_along

from knitter_ros import api
from knitter_ros.errors import Notices
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.localization.photo_finder import PhotoFinder
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Refusal, Sighting, Step
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import GivenStart, Label, Mark
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.plan_survey import PlanSurvey

THERE_AND_BACK = route((0, 0), (40, 0), (40, 20), (40, 0), (0, 0))


def mapped(*walks, **settings):
    return fed(PhoneJob(Settings(landmark_particles=200, **settings)), *walks).finish().main_floor


def with_one_photo(walk):
    walk = copy.deepcopy(walk)
    walk.log.add(Sighting(20.0, 20.0, 0.0, (hypothesis(1.0, Pose(3.5, 1.0, -1.57)),)))
    return walk


def gap(floor):
    (track,) = floor.trajectories.values()
    return np.hypot(*(track[0, 1:3] - track[-1, 1:3]))


def names(floor):
    return [each.name for each in floor.plan.landmarks if each.named]


def warnings(floor):
    return " ".join(each.text for each in floor.notices if each.warning)


def returning(**sensors):
    """It ends where it began, but its steps back are counted a tenth too long."""
    walk = walk_along(THERE_AND_BACK, **sensors)
    half = len(walk) // 2
    return altered(walk, lambda n, step: replace(step, length=step.length * (1 + (n > half) / 10)))


def test_one_photo_keeps_the_magnetic_closures():
    walk = returning(wifi=False)
    plain, photo = mapped(walk), mapped(with_one_photo(walk))
    assert len(photo.plan.landmarks) == 1
    assert len(photo.closures) == pytest.approx(len(plain.closures), rel=0.1)
    assert len(photo.closures) > 50
    assert gap(photo) < 1.5 < 4 < gap(mapped(with_one_photo(walk), close_loops=False))


def test_one_photo_keeps_the_wifi_closures():
    walk = walk_along(THERE_AND_BACK, compass=False, drift=0.3)
    plain, photo = mapped(walk), mapped(with_one_photo(walk))
    unclosed = gap(mapped(walk, close_loops=False))
    assert max(gap(plain), gap(photo)) < unclosed / 2


def test_closures_do_not_spoil_a_map_that_has_many_photos():
    walk = photo_walk(loops=4, drift=0.3)[0]
    closed, unclosed = mapped(walk), mapped(walk, close_loops=False)
    assert len(closed.closures) > 100
    places = ([each.pose[:2] for each in floor.plan.landmarks] for floor in (closed, unclosed))
    assert np.allclose(*places, atol=0.3)


def test_a_walk_name_that_is_given_twice_is_numbered(tmp_path):
    records = [
        each for each in simulated_phone()[1] if each.stamp < simulated_phone()[1][0].stamp + 20
    ]
    mapper = api.PhoneMapper(Settings())
    for _ in range(3):
        mapper.add_walk("walk", records)
    api.save_map(tmp_path / "map", mapper.finish(), Settings(), [], {})
    built = api.load_map(tmp_path / "map")
    assert list(built.trajectories) == ["walk", "walk-2", "walk-3"]
    assert set(built.radio.readings.walks) == {0, 1, 2}


def test_walks_on_one_clock_keep_their_own_photos_and_names(tmp_path):
    """They start at opposite corners, so that some of their photos have the very same stamps."""
    (first, doors), (second, other_doors) = (
        photo_walk(1, corner, name=f"w{corner}", distinct=True) for corner in (0, 2)
    )
    second.sightings[0] = replace(second.sightings[0], stamp=first.sightings[0].stamp)
    second.log.add(Label(second.sightings[0].stamp + 0.1, "", "Lab"))
    api.save_map(tmp_path / "map", mapped(first, second), Settings(), [], {})
    built = api.load_map(tmp_path / "map")
    (lab,) = (each for each in built.plan.landmarks if each.named)
    assert ("w2", second.sightings[0].stamp) in lab.photos
    assert ("w0", first.sightings[doors.index(other_doors[0])].stamp) in lab.photos
    assert len(built.images) == len(doors) + len(other_doors)
    fix = PhotoFinder(built).find(first.sightings[0])
    assert fix.poses[0][:2] == pytest.approx(built.plan.landmarks[0].views[0][1:3], abs=0.7)
    second.log.labels.clear()
    api.save_map(tmp_path / "map", mapped(first, second), Settings(), [], {})
    assert [
        each.photos for each in api.load_map(tmp_path / "map").plan.landmarks if each.named
    ] == [lab.photos]


def test_a_corrected_name_outlives_the_recorded_one_but_not_a_later_one(tmp_path, knitter):
    walk, _ = photo_walk(1, distinct=True)

    def names_after(text):
        walk.log.labels[:] = [Label(walk.sightings[0].stamp + 0.1, "", text)]
        api.save_map(tmp_path / "map", mapped(walk), Settings(), [], {})
        return [each.name for each in api.load_map(tmp_path / "map").plan.landmarks if each.named]

    assert names_after("Lba") == ["Lba"]
    assert knitter("name", tmp_path / "map", "Lba", "Lab")[0] == 0
    assert names_after("Lba") == names_after("Lba") == ["Lab"]
    assert names_after("Store") == ["Store"]


@pytest.mark.parametrize("stamped", [True, False])
def test_the_name_of_a_refused_photo_is_refused_with_the_reason(stamped):
    walk = photo_walk(1)[0]
    job, refused = PhoneJob(Settings(landmark_particles=200)), walk.sightings[2].stamp + 2
    job.begin_walk("walk")
    for record in records_of(walk):
        job.update(record)
        if isinstance(record, Step) and record.stamp == refused:
            job.update(Refusal(refused - 1, "it is blurred"))
            job.update(Label(refused * stamped, "", "Store"))
    assert not any(each.named for each in job.preview().landmarks)
    assert "it is blurred" in job.notices.raised()[0].text
    floor = job.finish().main_floor
    assert len(floor.plan.landmarks) == len(DOORS)
    assert not names(floor)
    assert "'Store' is unused, as its photo was refused: it is blurred" in warnings(floor)


def test_the_name_of_a_photo_that_was_taken_in_a_pause_is_refused():
    walk, job = photo_walk(1)[0], PhoneJob(Settings(landmark_particles=200))
    walk.log.add(Label(walk.sightings[3].stamp + 1, "", "Store"))
    job.begin_walk("walk")
    for record in records_of(walk):
        job.paused = record is walk.sightings[3]
        job.update(record)
    assert "refused: the job was paused" in warnings(job.finish().main_floor)


def test_a_name_in_a_walk_with_no_usable_photo_is_reported():
    walk = walk_along(route((0, 0), (10, 0)))
    walk.log.add(Refusal(2.0, "it is blank"))
    walk.log.add(Label(3.0, "", "Store"))
    assert "it is blank" in warnings(mapped(walk))


def survey_job(**settings):
    plan = plan_of((1, 18, 59, 22), north_up=True)
    settings = Settings(particles=1000, **settings)
    return SurveyJob(settings, PlanSurvey(plan, settings, Notices()))


@pytest.mark.parametrize(
    ("recorded", "given", "x"), [("40,20", "", 40), ("40,20", "10,20", 10), ("Attic", "", None)]
)
def test_a_recorded_start_serves_unless_another_is_given(recorded, given, x):
    job = fed(survey_job(start=given), walk_along(route((0, 0), (8, 0))))
    job.update(GivenStart(0.0, "", recorded))
    floor = job.finish().main_floor
    if x:
        assert floor.trajectories["walk"][0, 1] == pytest.approx(x, abs=1)
    else:
        assert "its recorded start 'Attic' is not on the plan" in warnings(floor)


def work_of(action):
    """The lines of Python that it runs, which is the same on any machine."""
    lines = 0

    def count(frame, event, argument):
        nonlocal lines
        lines += 1
        return count

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        action()
    finally:
        sys.settrace(previous)
    return lines


@pytest.mark.parametrize("kind", ["phone", "survey", "locate"])
def test_a_live_step_or_mark_costs_the_same_late_as_early(kind):
    points = route(*[(5, 20), (55, 20)] * 6)
    steps = walk_along(points, wifi=False).log.steps
    plan = plan_of((1, 18, 59, 22), north_up=True)
    job = {
        "phone": lambda: PhoneJob(Settings()),
        "survey": lambda: survey_job(start="5,20"),
        "locate": lambda: LocateJob(Settings(start="5,20,0"), Building.of(plan.floor()), False),
    }[kind]()
    job.begin_walk("live")

    def walk(first, end):
        for step in steps[first:end]:
            job.update(step)
            job.estimate()
        job.update(Mark(steps[end - 1].stamp, "map", points[end].real, points[end].imag))
        assert job.estimate()

    walk(0, 64)
    early = work_of(lambda: walk(64, 128))
    walk(128, 704)
    assert work_of(lambda: walk(704, 768)) < 1.3 * early

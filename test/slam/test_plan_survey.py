import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scenes import said
from walks import misses, places_of, plan_of, route, walk_along

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.localization.models.straight_lines import straight_headings
from knitter_ros.localization.models.walls import ENTERING, wall_likelihoods
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.floorplan.plan import Georeference
from knitter_ros.model.sensors import WGS84, Mark
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.magnetic_closures import WARP_COST, magnetic_closures, warp
from knitter_ros.slam.walks.marks import by_node, mark_places
from knitter_ros.slam.walks.plan_survey import PlanSurvey
from knitter_ros.slam.walks.walk_graph import WalkGraph

CORRIDORS = [(4, 4, 36, 6), (34, 4, 36, 26), (20, 24, 36, 26), (20, 24, 22, 34)]
PATH = route((5, 5), (35, 5), (35, 25), (21, 25), (21, 33))


def surveyed(plan, walks, **settings):
    settings, graph = Settings(particles=3000, **settings), WalkGraph(walks or [walk_along(PATH)])
    survey = PlanSurvey(plan, settings, Notices())
    SurveyJob(settings, survey).fit(graph, places_of(walks), survey.notices)
    return survey, graph


def live_survey(plan, **settings):
    job = SurveyJob(Settings(), PlanSurvey(plan, Settings(**settings), Notices()))
    job.begin_walk("live")
    return job


@pytest.mark.parametrize(
    ("marks", "start"), [([0], ""), ([60], ""), ([], "5,5"), ([], "lobby"), ([], "")]
)
def test_walls_put_right_stride_and_drift_from_any_kind_of_start(marks, start):
    plan = plan_of(*CORRIDORS, rooms={"Lobby": shapely.box(4, 4, 9, 6)})
    walk = walk_along(PATH, scale=1.1, drift=0.2, marks=marks, compass=False)
    survey, graph = surveyed(plan, [walk], start=start)
    assert misses(graph, PATH).mean() < 1.0
    assert not said(survey)


@pytest.mark.parametrize(("start", "message"), [("Loby", "such as Lobby"), ("90,5", "outside")])
def test_a_bad_start_says_what_would_do(start, message):
    with pytest.raises(KnitterError, match=message):
        surveyed(plan_of(*CORRIDORS, rooms={"Lobby": shapely.box(4, 4, 9, 6)}), [], start=start)


def test_a_wall_that_is_not_really_there_is_survived():
    plan = plan_of((4, 4, 20, 6), (20.3, 4, 36, 6), *CORRIDORS[1:], north_up=True)
    assert misses(surveyed(plan, [walk_along(PATH, marks=[0])])[1], PATH).max() < 1.5


def test_a_walk_that_cannot_fit_is_reported_and_still_has_a_path():
    survey, graph = surveyed(plan_of((4, 4, 9, 9), north_up=True), [walk_along(PATH, marks=[0])])
    assert np.isfinite(graph.poses).all()
    assert "stops fitting the plan" in said(survey)


def test_an_ambiguous_walk_is_reported():
    survey, _ = surveyed(plan_of((1, 1, 59, 39)), [walk_along(PATH[:15])])
    assert "several places" in said(survey)


def test_a_marked_walk_places_one_with_no_start():
    line = route((5, 20), (55, 20))
    walks = [walk_along(line, "a", marks=[0, 71]), walk_along(line[3:28], "b")]
    plan = plan_of((1, 18, 59, 22), north_up=True)
    alone, together = (
        misses(surveyed(plan, walks, close_loops=closing)[1], np.append(line, line[3:28]))[
            72:
        ].mean()
        for closing in (False, True)
    )
    assert together < 4.0 < 10.0 < alone


def test_a_mark_made_on_the_way_locates_a_live_walker_and_the_path_before_it():
    job = live_survey(plan_of((1, 18, 59, 22), north_up=True))
    assert job.estimate() is None
    assert all(map(job.update, walk_along(route((17, 20), (30, 20))).log.steps))
    assert job.estimate().covariance[0, 0] > 25
    assert job.update(Mark(9.5, "map", 30, 20))
    pose, covariance = job.estimate()
    assert np.allclose(pose[:2], (30, 20), atol=0.5)
    assert covariance[0, 0] < 1


def test_a_first_mark_that_the_cloud_has_missed_begins_anew_and_a_later_one_moves_it():
    job, walk = live_survey(plan_of(*CORRIDORS, north_up=True), start="21,30"), walk_along(PATH)
    for step in walk.log.steps[:30]:
        job.update(step)
        job.estimate()
    job.update(Mark(10.0, "map", PATH[20].real, PATH[20].imag))  # ten steps late
    assert abs(job.preview().track[:, 1:3] @ (1, 1j) - PATH[1:31]).max() < 1.5
    job.update(Mark(14.0, "map", 10, 5))
    assert job.estimate().pose[:2] == pytest.approx((11.4, 5), abs=0.5)


def test_marks_in_degrees_need_a_plan_in_degrees_and_floors_are_named():
    walk, notices = walk_along(PATH), Notices()
    walk.marks[:] = [Mark(0.0, WGS84, 11.001, 49.0, 0), Mark(10.0, WGS84, 11.0, 49.002, 1)]
    marks = by_node(walk, mark_places(walk.log, Georeference(11, 49, 1e3, 1e3), notices))
    assert np.allclose([marks[0], marks[20]], [(1, 0), (0, 2)])
    assert mark_places(walk.log, None, notices) == []
    assert "from floor 0 to 1 between 1 s and 11 s" in notices.raised()[0].text
    assert "in degrees" in notices.raised()[1].text


def test_wall_crossings_equal_sampling_each_step_finely(random):
    field = DistanceField(plan_of((1, 1, 5, 9), (5.1, 1, 9, 9)).grid)
    before = random.uniform(3, 7, (2000, 2))
    after = before + random.uniform(-1, 1, (2000, 2))
    ends_free = (abs(before[:, 0] - 5.05) > 0.05) & (abs(after[:, 0] - 5.05) > 0.05)
    crossed = (before[:, 0] < 5) != (after[:, 0] < 5)
    assert np.array_equal(
        (wall_likelihoods(field, before, after) <= ENTERING)[ends_free], crossed[ends_free]
    )


def test_only_long_lines_are_straight():
    turns = np.tile([0.06, -0.06], 30)
    turns[[8, 40, 47, 54]] = 1.0
    observed = np.flatnonzero(np.isfinite(straight_headings(turns)))
    assert len(observed) >= 5
    assert 9 < observed.min() < observed.max() < 40


def test_warping_equals_trying_every_path(random):
    query, reference = random.normal(0, 2, (5, 2)), random.normal(0, 2, (7, 2))

    def cost(path):
        return ((query - reference[path]) ** 2).sum() + WARP_COST * (np.diff(path) != 1).sum()

    paths = [
        np.cumsum(moves) for moves in itertools.product(range(7), *[range(3)] * 4) if sum(moves) < 7
    ]
    assert cost(warp(query, reference)) == pytest.approx(min(map(cost, paths)))


def test_closures_join_the_same_place_and_not_a_parallel_corridor():
    there_and_back = route((0, 0), (30, 0), (0, 0))
    pairs = magnetic_closures(WalkGraph([walk_along(there_and_back)]), 4.0)
    assert len(pairs) > 25
    assert np.median(abs(np.subtract(*there_and_back[pairs.T]))) < 0.8
    elsewhere = WalkGraph(
        [walk_along(route((0, 0), (30, 0))), walk_along(route((0, 25), (30, 25)))]
    )
    assert not len(magnetic_closures(elsewhere, 4.0))


def doubted(survey):
    return {name for each in survey.notices.raised() if each.suspect for name in each.walks}


def test_only_the_walk_with_a_wrong_mark_is_blamed_by_the_others_wifi():
    line = route((3, 20), (57, 20))
    walks = [walk_along(line, name, marks=[0]) for name in "ab"]
    walks.append(walk_along(line[:22], "c", marks=[0]))
    plan = plan_of((1, 18, 59, 22), north_up=True)
    assert not said(surveyed(plan, walks)[0])
    walks[2].marks[0] = replace(walks[2].marks[0], x=42.0)
    survey, _ = surveyed(plan, walks)
    assert doubted(survey) == {"c"}
    assert "other walks' WiFi" in said(survey)


def test_a_start_is_doubted_if_the_walk_fits_far_better_from_another():
    walk = walk_along(route((5, 5), (25, 5), (25, 15)))
    shops = [(west, 19, west + 6.8, 33) for west in (2, 9, 16, 23)]
    plan = plan_of((4, 4, 26, 6), (24, 4, 26, 16), *shops, north_up=True)
    assert "from another start" in said(surveyed(plan, [walk], start="5,20")[0])
    assert not said(surveyed(plan, [walk], start="5,5")[0])


def test_a_start_that_a_mark_outranks_gets_a_note():
    survey, _ = surveyed(plan_of(*CORRIDORS), [walk_along(PATH[:20], marks=[0])], start="35,20")
    assert "A mark outranks --start" in said(survey)


def test_a_mark_that_the_walk_does_not_reach_is_named():
    walk = walk_along(route((5, 20), (26, 20)), marks=[0, 20])
    walk.marks[0] = replace(walk.marks[0], x=25.0)
    survey, _ = surveyed(plan_of((1, 18, 59, 22), north_up=True), [walk])
    assert "misses its mark 11 s in by 20 m" in said(survey)


def test_no_walk_is_trusted_on_a_plan_that_most_do_not_fit():
    walks = [walk_along(PATH[:12], name, marks=[0], wifi=False) for name in "abc"]
    walks.append(walk_along(PATH[:2], "short", marks=[0], wifi=False))
    survey, _ = surveyed(plan_of((4, 4, 6, 6), north_up=True), walks)
    assert doubted(survey) == set("abc")
    assert "keeps running into walls" in said(survey)
    assert ["3 of 4 walks" in each.text for each in survey.notices.raised() if not each.walks] == [
        True
    ]


def test_a_plan_at_a_slightly_wrong_scale_shows_in_the_strides():
    there_and_back = np.concatenate([PATH, PATH[-2::-1], PATH[1:]])
    walk = walk_along(there_and_back, scale=0.8, marks=[0], wifi=False)
    assert "The strides fit the plan at" in said(
        surveyed(plan_of(*CORRIDORS, north_up=True), [walk])[0]
    )

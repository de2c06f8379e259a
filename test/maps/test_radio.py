import csv
from dataclasses import replace

import numpy as np
import pytest
from scenes import said
from walks import ACCESS_POINTS, levels_at, places_of, plan_of, route, walk_along

from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.maps.radio.coverage import spots, unsurveyed
from knitter_ros.maps.radio.fingerprint_field import TILE, FingerprintField
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.maps.radio.radio_map import ABSENT, pooled, regress, survey_radio
from knitter_ros.maps.radio.readings import heard_at, tabulate
from knitter_ros.model.building import Floor
from knitter_ros.model.sensors import WifiReading, WifiScan
from knitter_ros.settings import Settings

EASTWARD = np.array([(0.0, 0, 5, 0), (50.0, 50, 5, 0)])  # a metre a second


def scan(stamp, *readings):
    return WifiScan(stamp, "wifi", tuple(WifiReading(*reading) for reading in readings))


def test_cached_readings_are_passed_once_and_placed_where_they_were_heard():
    stage = Fingerprinter()
    raw = [
        scan(10, ("a", "", -50, 0, 4), ("old", "", -60, 0, 25)),
        scan(20, ("a", "", -50, 0, 14), ("b", "", -70, 0, 1), ("broken", "", 0, 0, 0)),
        scan(25, ("a", "", -50, 0, 19), ("b", "", -70, 0, 6)),
    ]
    readings = tabulate([(0, 50, [each for each in map(stage.update, raw) if each])])
    assert [each.bssid for each in readings.access_points] == ["a", "b"]
    assert heard_at(readings, [EASTWARD])[:, 0].tolist() == [6, 19]


def test_a_throttled_phone_that_gives_no_ages_is_seen_through():
    stage, levels = Fingerprinter(), [("a", "", -50), ("b", "", -60), ("c", "", -70)]
    fresh = [stage.update(scan(stamp, *levels)) for stamp in range(0, 30, 5)]
    assert [each is not None for each in fresh] == [True] + [False] * 5
    assert stage.update(scan(30, *levels[:2]))
    assert "throttling" in said(stage)


def test_similarity_does_not_mind_a_phone_that_reads_lower():
    line = route((0, 0), (60, 0))
    places = places_of([walk_along(line), walk_along(line, offset=-6.0)])
    across = places.similarity(*places.by_walk()[:2])
    assert across.argmax(axis=1).tolist() == list(range(len(across)))


def test_the_map_recovers_the_field_and_its_uncertainty_is_honest():
    points = route((0, 10), (60, 10), (60, 16), (0, 16))
    walk = walk_along(points)
    track = np.column_stack([walk.stamps, points.real, points.imag])
    radio = survey_radio(tabulate([(walk.start, walk.end, walk.scans)]), [track])
    numbers = [int(each.bssid, 16) for each in radio.readings.access_points]
    true = np.array([levels_at(complex(*point))[numbers] for point in radio.map.points]).T
    audible = (radio.map.means > ABSENT) & (true > -80)
    errors = abs(radio.map.means - true)[audible]
    assert np.median(errors) < 2.5
    assert (errors < 2 * radio.map.sigmas[audible]).mean() > 0.9
    far = abs(ACCESS_POINTS[numbers][:, None] - radio.map.points @ (1, 1j)) > 55
    assert (radio.map.means[far] == ABSENT).all()


def test_uncertainty_grows_away_from_readings_and_many_are_pooled(random):
    places = random.uniform(0, 60, (5000, 2))
    assert 40 < len(pooled(places, places[:, 0], 150)[0]) <= 150
    _, sigmas = regress(places, -40 - places[:, 0], np.array([(30, 30), (30, 70), (30, 200)]))
    assert sigmas[0] < sigmas[1] < sigmas[2]


def test_unwalked_rooms_are_listed_largest_first():
    plan = plan_of((0, 4, 50, 6), (10, 20, 14, 24), (30, 20, 40, 30))
    found, share = unsurveyed(plan.grid, np.column_stack([np.arange(50), np.full(50, 5)]))
    assert np.allclose(found, [(35, 25, 100), (12, 22, 16)], atol=1.1)
    assert share == pytest.approx(100 / 216)
    assert spots(np.array([(1.0, 1.0)]), 2.0) == []


def test_names_stay_text_in_the_page_and_the_tables(tmp_path):
    names = ["</script><script>alert(1)", "=1+1", 'a,"b"\n:c', ""]
    scans = [
        scan(t, *((f"0{n}", name, -45 - t) for n, name in enumerate(names))) for t in range(50)
    ]
    radio = survey_radio(tabulate([(0, 50, scans)]), [EASTWARD])
    built = Floor(plan_of((0, 2, 50, 8)).grid, {"@walk": EASTWARD}, np.empty((0, 2, 2)), {}, [])
    page = save_map(tmp_path, replace(built, radio=radio), Settings(), [], {}).read_text()
    assert page.count("<script>") == page.count("</script>") == 2
    assert "W1: " in page

    def rows(name):
        with (tmp_path / "radio" / name).open(newline="") as file:
            return list(csv.DictReader(file))

    assert [row["ssid"] for row in rows("access_points.csv")] == [names[0], "'=1+1", *names[2:]]
    assert [rows("fingerprints.csv")[40][key] for key in ("walk", "x", "dbm")] == [
        "'@walk",
        "10.0",
        "-55.0",
    ]
    assert np.load(tmp_path / "radio" / "radio_map.npz")["means"].shape == (
        4,
        len(rows("coverage.csv")),
    )


def field_along(points, at, noise=0.0, shift=0.0):
    walk = walk_along(points)
    readings = tabulate([(walk.start, walk.end, walk.scans)])
    readings.dbm[:] += np.random.default_rng(0).normal(0, noise, len(readings))
    places = heard_at(readings, [np.column_stack([walk.stamps, points.real, points.imag])])
    numbers = [int(each.bssid, 16) for each in readings.access_points]
    return FingerprintField(readings, places + shift, at + shift), numbers


def test_a_scan_fits_its_own_place_on_any_phone_and_across_the_edge_of_a_tile():
    at = np.column_stack([[*range(61), 900], np.full(62, 10)])
    found = []
    for shift, offset in ((0.0, 0.0), (0.0, -8.0), (TILE - 30, 0.0)):
        field, numbers = field_along(route((0, 10), (60, 10)), at, shift=shift)
        levels = levels_at(30 + 10j)[numbers]
        found.append(field.misfits(np.flatnonzero(levels > -85), levels[levels > -85] + offset))
    assert abs(found[0].argmin() - 30) <= 1
    assert found[0][-1] == 1
    assert found[1] == pytest.approx(found[0], abs=1e-5)
    assert found[2] == pytest.approx(found[0], abs=0.01)


def test_the_field_measures_how_noisy_its_survey_is():
    line, at = route(*[(0, 10), (60, 10)] * 3), np.array([(30.0, 10.0)])
    calm, noisy = (field_along(line, at, noise)[0].usual_misfit for noise in (0.0, 12.0))
    assert 0 < 1.5 * calm < noisy < 1

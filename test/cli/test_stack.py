import json
import math
import re

import ezdxf
import numpy as np
import pytest
from buildings import corridor_floor, three_floors

from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.io.report.building_report import render_building
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.storeys import with_floor_names
from knitter_ros.settings import Settings

TRACK = np.array([(1.0, 3, 2, 0), (2.0, 7, 2, 0)])


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("floors")
    for name in "ab":
        built = corridor_floor({"live": TRACK}, ("West stairs", f"Office {name}"))
        save_map(folder / name, built, Settings(), [], {})
    save_map(folder / "tower", three_floors(), Settings(), [], {})
    return folder


def test_stacked_floors_keep_their_walks_and_are_joined(knitter, maps, tmp_path):
    floors = f"-1={maps / 'a'}", f"G={maps / 'b'}"
    flags = "--elevation", "G=3.2", "--lift", "28,2@-1", "Office b"
    assert knitter("stack", *floors, "-o", tmp_path, *flags)[0] == 0
    building = load_building(tmp_path)
    assert building.elevations == {"-1": 0, "G": 3.2}
    assert [each.kind for each in building.connectors if each.given] == ["lift", "stairs"]
    assert [list(each.trajectories) for each in building.floors.values()] == [["live"], ["live-G"]]
    assert building.journeys["live-G"].floors == ((1.0, "G"),)
    route = "route", "--map", tmp_path, "3,2@-1", "3,2@G"
    assert "take the stairs to floor G" in knitter(*route)[1]
    legs = json.loads(knitter(*route, "--step-free", "--json")[1])["legs"]
    assert [(each["floor"], each.get("then")) for each in legs] == [("-1", "lift"), ("G", None)]


def test_a_building_is_not_replaced_by_one_that_lacks_its_floors(knitter, maps):
    status, _, error = knitter("stack", f"7={maps / 'a'}", "-o", maps / "tower")
    assert (status, "would lose its floors" in error) == (1, True)
    assert len(load_building(maps / "tower").floors) == 3


def test_a_floor_is_added_to_a_building_and_another_is_moved(knitter, maps, tmp_path):
    words = maps / "tower", f"3={maps / 'a'}", "--move", "1=100,50,90"
    status, _, said = knitter("stack", *words, "-o", tmp_path)
    assert (status, "from the other floors to floor 3." in said) == (0, True)
    building = load_building(tmp_path)
    assert list(building.floors) == ["0", "1", "Top 2", "3"]
    assert building.connectors[1][1:5] == ("1", (98, 78), "Top 2", (28, 2))
    moved = building.floors["1"]
    track = moved.trajectories["walk"]
    assert track[0, 1:] == pytest.approx((98, 52, math.pi / 2), abs=1e-3)
    assert building.journeys["walk"].track[20] == pytest.approx(track[0])
    assert DistanceField(moved.grid).is_free(track[:, 1:3]).all()
    assert (moved.grid.percent == 0).sum() == (building.floors["0"].grid.percent == 0).sum()
    assert moved.plan.spaces[0].outline.bounds == pytest.approx((92, 56, 96.6, 61))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("1={}/a 1={}/b", "two floors are called"),
        ("{}/a 2={}/b", "write NAME=MAP"),
        ("a/b={}/a", "cannot be a floor's name"),
        ("1={}/tower", "has several floors"),
        ("1={}/a 2={}/none", "check the path"),
        ("1={}/a 2={}/b --elevation 1=4 --elevation 2=1", "is not above"),
        ("1={}/a 2={}/b --move 2=nan,1", "X,Y,DEGREES"),
        ("1={}/a 2={}/b --stairs 2,2 2,2@2", "two floors"),
        ("1={}/a 2={}/b --lift -90,2@1 2,2@2", "mapped floor"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(knitter, maps, tmp_path, words, cause):
    words = [each.format(maps) for each in words.split()]
    status, _, said = knitter("stack", *words, "-o", tmp_path / "out")
    assert (status, said.count("\n"), cause in said) == (1, 1, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("given", ["a", "a/map.yaml"])
def test_a_floors_own_map_is_not_stacked_over(knitter, maps, given):
    assert knitter("stack", f"1={maps / given}", f"2={maps / 'b'}", "-o", maps / "a")[0] == 1
    assert list(load_building(maps / "a").floors) == ["0"]


def test_the_report_has_every_floor_and_no_line_where_the_walker_was_away():
    page = render_building("map", with_floor_names(three_floors(), {"0": "<i>"}), [])
    assert (page.count("<figure>"), page.count("<i>")) == (3, 0)
    assert page.count("<title>walk</title>") == 4  # floor 1 was visited twice
    assert page.count("start of walk") == page.count("end of walk") == 1
    assert "Stairs to &lt;i&gt;, Top 2" in page


def test_the_exports_have_every_floor(knitter, maps, tmp_path):
    controls = ["--control", "0,0=8,0", "--control", "111.3,0=8.001,0"]
    for name, flags in (("p.dxf", []), ("p.geojson", controls), ("p.pdf", []), ("p.svg", [])):
        assert knitter("export", maps / "tower", "-o", tmp_path / name, *flags)[0] == 0
    circles = ezdxf.readfile(tmp_path / "p.dxf").query('CIRCLE[layer=="1-CONNECTORS"]')
    assert [each.dxf.center.xyz for each in circles] == [(2, 2, 3.5), (28, 2, 3.5)]
    features = [
        each["properties"] for each in json.loads((tmp_path / "p.geojson").read_text())["features"]
    ]
    lifts = [
        (each["floor"], each["level"], each["to"]) for each in features if each["kind"] == "lift"
    ]
    assert lifts == [("1", 1, ["Top 2"]), ("Top 2", 2, ["1"])]
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "p.pdf").read_bytes())) == 3
    sheet = (tmp_path / "p.svg").read_text()
    assert all(text in sheet for text in ("Floor Top 2 (+7.0 m)", "Office 0", "Lift to 1"))

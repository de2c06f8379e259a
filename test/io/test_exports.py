import json
import re
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
import shapely
from PIL import Image
from selenium.webdriver import ActionChains
from shapely.geometry import shape
from walks import plan_of

from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.model.building import Floor, Landmark, Space, VectorPlan
from knitter_ros.model.geometry import Pose
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings

NAME = "<b>$x^2$ é"
CONTROLS = "--control", "5,5=8.5,47", "--control", "45,5=8.5,47.00035980"  # x points north


def saved(folder, plan, **parts):
    track = np.array([[0.0, 6, 6, 0], [9, 40, 6, 0]])
    built = Floor(
        plan_of((5, 5, 45, 25)).grid,
        {"walk": track},
        np.empty((0, 2, 2)),
        {},
        [],
        plan=plan,
        **parts,
    )
    save_map(folder, built, Settings(), [], {})
    return folder


@pytest.fixture
def folder(tmp_path):
    spaces = [
        Space("hallway", shapely.box(5, 5, 45, 8)),
        Space("room", shapely.box(5, 8, 15, 25), NAME),
    ]
    door = Landmark("Exit", Pose(30, 8, -1.57), np.eye(3), (), ())
    walls = np.array([[5, 5, 45, 5, 1], [5, 5, 5, 25, 0]], float)
    return saved(tmp_path / "map", VectorPlan(spaces, walls, [door]))


def test_sheets_are_true_to_their_scale_and_keep_names_as_text(knitter, folder, tmp_path):
    for kind in ("svg", "PNG", "pdf"):
        assert knitter("export", folder, "-o", tmp_path / f"plan.{kind}")[0] == 0
    texts = list(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())
    assert {NAME, "Exit", "5 m"} <= set(texts)
    scale = float(re.search(r"1:(\d+) on A3", "".join(texts))[1])
    dark = np.array(Image.open(tmp_path / "plan.PNG").convert("L")) < 60
    assert dark.sum(axis=1).max() / 200 * 0.0254 * scale == pytest.approx(40, abs=0.1)
    assert (tmp_path / "plan.pdf").read_bytes().startswith(b"%PDF")


def test_dxf_is_in_metres_on_layers(knitter, folder, tmp_path):
    assert knitter("export", folder, "-o", tmp_path / "plan.dxf")[0] == 0
    drawing = ezdxf.readfile(tmp_path / "plan.dxf")
    (wall,) = drawing.query("LINE[layer=='WALLS']")
    assert (drawing.units, wall.dxf.start.distance(wall.dxf.end)) == (ezdxf.units.M, 40)
    assert {each.plain_text() for each in drawing.query("TEXT")} == {NAME, "Exit"}
    assert not drawing.audit().has_errors


def test_geojson_meets_its_control_points_and_is_not_mirrored(knitter, folder, tmp_path):
    assert knitter("export", folder, "-o", tmp_path / "plan.geojson", *CONTROLS)[0] == 0
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    hallway, _, seen, inferred, _ = (shape(each["geometry"]) for each in features)
    assert np.allclose(seen.bounds, (8.5, 47, 8.5, 47.0003598), atol=1e-7, rtol=0)
    assert inferred.bounds[0] == pytest.approx(8.5 - 20 / 76_056, abs=1e-7)  # y points west
    assert hallway.exterior.is_ccw


def test_a_map_with_only_a_grid_has_its_walls_traced(knitter, tmp_path):
    knitter("export", saved(tmp_path / "map", None), "-o", tmp_path / "plan.dxf")
    assert len(ezdxf.readfile(tmp_path / "plan.dxf").query("LINE")) == 4


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("plan.docx", (), "end its name in"),
        ("map/floorplan.geojson", CONTROLS, "part of the map"),
        ("map/map.yaml/plan.svg", (), "map.yaml is not a writable folder"),
        ("plan.geojson", CONTROLS[:2], "two places"),
        ("plan.geojson", CONTROLS[:2] * 2, "one place"),
        ("plan.geojson", (*CONTROLS[:3], "-45,5=47,8.5"), "longitude first"),
        ("plan.geojson", (*CONTROLS[:3], "45;5"), "X,Y=LON,LAT"),
        ("plan.svg", CONTROLS, "leave out --control"),
    ],
)
def test_a_mistake_is_one_line(knitter, folder, tmp_path, name, arguments, cause):
    status, _, errors = knitter("export", folder, "-o", tmp_path / name, *arguments)
    assert (status, errors.count("\n")) == (1, 1)
    assert cause in errors


def test_a_failed_write_names_the_file_asked_for_and_leaves_nothing(knitter, folder, tmp_path):
    (target := tmp_path / "out/plan.svg").mkdir(parents=True)
    assert f"{target}: Is a directory" in knitter("export", folder, "-o", target)[2]
    assert list(target.parent.iterdir()) == [target]


def test_the_report_pans_zooms_and_switches_layers(browser, folder):
    browser.get((folder / "report.html").as_uri())
    svg = browser.find_element("css selector", "svg")

    def box():
        return np.array(svg.get_dom_attribute("viewBox").split(), float)

    home = box()
    browser.find_element("css selector", "[aria-label='Zoom in']").click()
    closer = box()
    assert closer[2] == pytest.approx(home[2] / 1.5)
    ActionChains(browser).drag_and_drop_by_offset(svg, 80, 0).perform()
    assert box()[0] < closer[0] - 1
    browser.find_element("xpath", "//button[.='Fit']").click()
    assert np.allclose(box(), home)
    assert NAME in svg.text
    browser.find_element("xpath", "//label[contains(., 'Names')]").click()
    assert NAME not in svg.text


def test_exporting_a_map_that_is_not_trusted_warns(knitter, tmp_path):
    folder = saved(tmp_path / "map", None, quality={"walk": Verdict(False, ("It slipped.",))})
    assert "walk is NOT trusted" in knitter("export", folder, "-o", tmp_path / "plan.dxf")[2]

import gzip
import json
import math

import ezdxf
import numpy as np
import pytest
import shapely
from damage import damaged_copies
from PIL import Image
from scipy import ndimage
from shapely import LineString, Point, box
from shapely.affinity import rotate, scale, translate
from shapely.geometry import mapping

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.nav2_map import write_nav2_map
from knitter_ros.io.plans.raster import CELL, Canvas
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.model.building import OccupancyGrid


def cell(plan, x, y):
    grid = plan.grid
    return tuple(np.floor((np.array([y, x]) - grid.origin[::-1]) / grid.resolution).astype(int))


def states(plan, *points):
    return [plan.grid.percent[cell(plan, *point)] for point in points]


def joined(plan, one, other):
    """Whether free cells lead from one point to the other, diagonal steps allowed."""
    spaces, _ = ndimage.label(plan.grid.percent == 0, np.ones((3, 3)))
    assert states(plan, one, other) == [0, 0]
    return spaces[cell(plan, *one)] == spaces[cell(plan, *other)]


def geojson(folder, *shapes):
    features = [
        {"type": "Feature", "geometry": mapping(shape), "properties": properties}
        for shape, properties in shapes
    ]
    path = folder / "plan.json"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def nav2(folder, greys, **fields):
    Image.fromarray(np.array(greys, np.uint8)).save(folder / "floor.png")
    fields = {"image": "floor.png", "resolution": 1.0, "origin": [0, 0, 0]} | fields
    (folder / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in fields.items()))
    return folder / "map.yaml"


def drawing(folder, units=4, form="asc"):
    """Two rooms in millimetres, with a door between them and one to the outside."""
    document = ezdxf.new(units=units)
    space = document.modelspace()
    space.add_lwpolyline([(0, 2000), (0, 0), (10000, 0), (10000, 6000), (0, 6000), (0, 2900)])
    space.add_line((5000, 0), (5000, 2000))
    space.add_line((5000, 2900), (5000, 6000))
    space.add_line((5000, 2000), (5000, 2900), dxfattribs={"layer": "A-DOOR"})
    space.add_arc((8000, 3000), 1000, 0, 90)
    document.blocks.new("pillar").add_circle((0, 0), 100)
    space.add_blockref("pillar", (2000, 5000), dxfattribs={"xscale": 2, "yscale": 2})
    space.add_blockref("pillar", (3000, 5000), dxfattribs={"layer": "Furniture"})
    space.add_text("Office", height=200).set_placement((2000, 3000))
    space.add_text("30.0 m2", height=300).set_placement((2000, 2000))
    space.add_mtext("{\\C1;Lab}\\Pkeep out", dxfattribs={"insert": (5200, 5000)})
    space.add_text("Street").set_placement((-800, 5000))
    document.saveas(folder / "plan.dxf", fmt=form)
    return folder / "plan.dxf"


def test_filling_agrees_with_a_test_of_every_centre(tmp_path, random):
    area = shapely.union_all(shapely.buffer(shapely.points(random.uniform(-4, 4, (40, 2))), 0.7))
    canvas = Canvas(tmp_path, [area])
    rows, columns = np.indices(canvas.shape)
    x, y = (np.array([columns, rows]).T * CELL + CELL / 2 + canvas.origin).T
    assert (canvas.inside(area) == shapely.contains_xy(area, x, y)).all()


def test_free_alone_is_walkable_and_rooms_are_named(tmp_path):
    shapes = [(box(0.03, 0, 6, 4), {"kind": "free"})]
    shapes += [(box(x, 0, x + 4, 4), {"kind": "room", "name": "WC"}) for x in (0, 4)]
    plan = read_plan(geojson(tmp_path, *shapes), Notices())
    assert states(plan, (0.05, 0.05), (5.95, 3.95), (7, 2), (-0.05, 2)) == [0, 0, 100, 100]
    assert list(plan.rooms) == ["WC", "WC (2)"]
    assert plan.grid.origin == (-1.0, -1.0) and not plan.north_up


@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 133])
@pytest.mark.parametrize("wall", ["line", "polygon", "gap"])
@pytest.mark.parametrize("door", [None, LineString([(5, 2), (5, 2.9)]), Point(5, 2.45)])
def test_thin_walls_hold_and_doors_open(tmp_path, degrees, wall, door):
    shapes = {
        "line": [(box(0, 0, 10, 6), "room"), (LineString([(5, 0), (5, 6)]), "wall")],
        "polygon": [(box(0, 0, 10, 6), "hallway"), (box(5, 0, 5.02, 6), "wall")],
        "gap": [(box(0, 0, 5, 6), "room"), (box(5.02, 0, 10, 6), "room")],
    }[wall] + ([(door, "door")] if door else [])
    turned = [(rotate(shape, degrees, (0, 0)), {"kind": kind}) for shape, kind in shapes]
    plan = read_plan(geojson(tmp_path, *turned), Notices())
    ends = rotate(LineString([(2, 3), (8, 3)]), degrees, (0, 0)).coords
    assert joined(plan, *ends) == bool(door)


def test_without_kinds_the_outline_is_the_floor(tmp_path):
    path = geojson(tmp_path, (box(2, 2, 4, 4), {"name": "Shop"}), (box(0, 0, 9, 9), {"name": "F1"}))
    plan = read_plan(path, Notices())
    assert states(plan, (1, 1), (3, 3), (9.5, 5)) == [0, 100, 100]
    assert list(plan.rooms) == ["Shop"]
    assert states(read_plan(path, Notices(), 2.0), (3, 3), (6, 6)) == [0, 100]


def test_lines_alone_are_walls_on_free_ground(tmp_path):
    plan = read_plan(geojson(tmp_path, (box(0, 0, 5, 5).boundary, None)), Notices())
    assert not joined(plan, (2, 2), (-0.5, 2))


def test_degrees_become_metres_east_and_north(tmp_path):
    outline = translate(scale(box(0, 0, 1, 1), 1e-3, 1e-3, origin=(0, 0)), 10, 60)
    path = geojson(tmp_path, (outline, {}))
    plan = read_plan(path, Notices())
    corners = np.array([(10, 60), (10.001, 60.001)])
    assert plan.north_up
    assert np.allclose(plan.georeference.to_metres(corners), [(0, 0), (55.8, 111.41)], atol=0.01)
    (tmp_path / "floor_info.json").write_text('{"map_info": {"width": 50, "height": 100}}')
    plan = read_plan(path, Notices())
    assert np.allclose(plan.georeference.to_metres(corners), [(0, 0), (50, 100)])
    assert states(plan, (49.95, 99.95), (50.05, 50)) == [0, 100]


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([box(0, 0, 30000, 20000)], "64,000,000.*--scale"),
        ([box(0, 0, 4, 4), box(5, 0, 9, 4)], "add an outline"),
        ([Point(1, 1)], "no GeoJSON polygons"),
        ([LineString([(0, 0), (1e300, 0)])], "feature 1"),
    ],
)
def test_unusable_geojson_is_refused(tmp_path, shapes, cause):
    with pytest.raises(KnitterError, match=f"plan.json.*{cause}"):
        read_plan(geojson(tmp_path, *((shape, {}) for shape in shapes)), Notices())


def test_our_own_map_folder_reads_back(tmp_path, random):
    grid = OccupancyGrid(0.05, (-1.5, 2.0), random.choice([-1, 0, 100], (20, 30)))
    write_nav2_map(tmp_path, grid)
    read = read_plan(tmp_path, Notices()).grid
    assert (read.percent == grid.percent).all()
    assert (read.resolution, read.origin) == (0.05, (-1.5, 2.0))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [100, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, -1, -1, 0]),
        ({"negate": "true"}, [0, -1, 100, 100]),
        ({"mode": "scale"}, [100, 100, 0, 0]),
        ({"mode": "raw"}, [0, 100, -1, -1]),
        ({"image": "/elsewhere/floor.png"}, [100, -1, -1, 0]),
    ],
)
def test_nav2_greys(tmp_path, fields, expected):
    notices = Notices()
    colours = [[[grey] * 3 for grey in (0, 100, 205, 254)]]
    assert read_plan(nav2(tmp_path, colours, **fields), notices).grid.percent.tolist() == [expected]
    assert bool(notices.raised()) == ("free_thresh" in fields)


def test_a_nav2_maps_numbers_may_be_quoted_or_have_exponents(tmp_path):
    fields = {"resolution": "1e-1", "origin": "['2', -3e0, \"0\"]", "negate": "'0'"}
    grid = read_plan(nav2(tmp_path, [[0, 254]], free_thresh="2e-1", **fields), Notices()).grid
    assert (grid.resolution, grid.origin, grid.percent.tolist()) == (0.1, (2, -3), [[100, 0]])


@pytest.mark.parametrize("yaw", [3.14, math.pi / 2, -0.7])
def test_a_turned_origin_turns_the_map(tmp_path, yaw):
    greys = np.full((40, 60), 254)
    greys[:, 20] = greys[:10, 50:] = greys[0] = greys[-1] = 0
    plan = read_plan(nav2(tmp_path, greys, resolution=0.1, origin=[7, 3, yaw]), Notices())
    points = LineString([(1, 1), (4, 1), (5.5, 3.5), (5.5, 0.5)])
    points = translate(rotate(points, yaw, (0, 0), use_radians=True), 7, 3).coords
    assert states(plan, *points) == [0, 0, 100, 0]
    assert not joined(plan, points[0], points[1])


@pytest.mark.parametrize(
    "fields", [{"image": "gone.pgm"}, {"resolution": "0,05"}, {"origin": 3}, {"mode": "other"}]
)
def test_a_wrong_field_is_named(tmp_path, fields):
    with pytest.raises(KnitterError, match=f"map.yaml: .*{next(iter(fields))}"):
        read_plan(nav2(tmp_path, [[254]], **fields), Notices())


def test_a_picture_needs_a_scale_and_is_put_upright(tmp_path):
    greys = np.full((40, 80), 255, np.uint8)
    greys[:16, :16] = 0
    exif = Image.Exif()
    exif[0x0112] = 6  # shown turned clockwise
    Image.fromarray(greys).save(tmp_path / "plan.jpg", exif=exif)
    with pytest.raises(KnitterError, match="--scale"):
        read_plan(tmp_path / "plan.jpg", Notices())
    plan = read_plan(tmp_path / "plan.jpg", Notices(), 0.1)
    assert states(plan, (3.5, 7.5), (0.5, 7.5), (3.5, 0.5)) == [100, 0, 0]


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_walls_blocks_and_room_names(tmp_path, form):
    plan = read_plan(drawing(tmp_path, form=form), Notices())
    assert states(plan, (5, 1), (2, 5), (8.71, 3.71), (3, 5), (7.3, 2.3)) == [100, 100, 100, 0, 0]
    assert joined(plan, (2, 3), (7, 1))
    assert set(plan.rooms) == {"Office", "Lab"}
    assert plan.rooms["Office"].contains(Point(1, 1))
    assert plan.rooms["Office"].area == pytest.approx(28, abs=2)


def test_dxf_without_units_asks_for_a_scale(tmp_path):
    path = drawing(tmp_path, units=0)
    with pytest.raises(KnitterError, match="--scale"):
        read_plan(path, Notices())
    assert states(read_plan(path, Notices(), 0.001), (5, 1)) == [100]


def test_a_block_that_holds_itself_is_refused(tmp_path):
    document = ezdxf.new()
    document.blocks.new("loop").add_blockref("loop", (1, 0))
    document.modelspace().add_blockref("loop", (0, 0))
    document.saveas(tmp_path / "plan.dxf")
    with pytest.raises(KnitterError, match="hold themselves"):
        read_plan(tmp_path / "plan.dxf", Notices())


def test_damaged_plans_are_read_or_refused_in_one_line(tmp_path, random):
    described = nav2(tmp_path, random.choice([0, 254], (9, 9)), origin=[1, 2, 0.5])
    vector = geojson(tmp_path, (box(0, 0, 9, 9), {}), (box(2, 2, 4, 4), {"name": "Shop"}))
    for path in (described, tmp_path / "floor.png", vector, drawing(tmp_path)):
        for damaged in damaged_copies(path.read_bytes(), 20, random):
            path.write_bytes(damaged)
            try:
                read_plan(path, Notices(), 0.1 if path.suffix == ".png" else 0.0)
            except KnitterError as error:
                assert path.name in str(error) and "\n" not in str(error)


def test_real_robot_maps(data):
    for path in sorted((data / "formats/maps").glob("*.yaml")):
        percent = read_plan(path, Notices()).grid.percent
        assert set(np.unique(percent)) == {-1, 0, 100}
        assert (percent == -1).mean() > 0.4


@pytest.mark.parametrize("floor", ["site1-F1", "site2-F6"])
def test_surveyors_marks_lie_on_the_malls_floor(data, floor):
    plan = read_plan(data / "mall" / floor / "geojson_map.json", Notices())
    marks = [
        tuple(map(float, line.split(b"\t")[2:4]))
        for walk in sorted((data / "mall" / floor / "walks").iterdir())[::4]
        for line in gzip.decompress(walk.read_bytes()).splitlines()
        if b"\tTYPE_WAYPOINT" in line
    ]
    assert np.mean(np.array(states(plan, *marks)) == 0) >= 0.97


@pytest.mark.parametrize(("encoding", "warned"), [("utf-8-sig", 0), ("utf-16", 0), ("cp1251", 1)])
def test_names_in_a_code_page_are_warned_of(tmp_path, encoding, warned):
    room = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 6], [0, 0]]]}
    feature = {"properties": {"kind": "room", "name": "Кухня"}, "geometry": room}
    (tmp_path / "plan").write_bytes(json.dumps(feature, ensure_ascii=False).encode(encoding))
    notices = Notices()
    assert ("Кухня" in read_plan(tmp_path / "plan", notices).rooms) != warned
    assert sum("not UTF-8" in each.text for each in notices.summary()) == warned

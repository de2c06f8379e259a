"""Writes a map's plan in the format that a file's name asks for."""

from collections.abc import Sequence
from pathlib import Path

import shapely

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.exports.level import Level
from knitter_ros.io.folder.atomic import check_writable, replacing_file
from knitter_ros.maps.floorplan.grid_plan import plan_from_grid
from knitter_ros.maps.routes.landings import landings
from knitter_ros.model.building import Building, Floor, Space, VectorPlan

SHEETS = (".svg", ".png", ".pdf")
SEAM = 0.15  # m; half the widest gap between two traced spaces that meet


def export_plan(
    path: Path, built: Floor | Building, title: str, controls: Sequence[str], notices: Notices
) -> None:
    """The file appears whole or not at all. `controls` are GeoJSON's two `X,Y=LON,LAT`."""
    kind = path.suffix.lower()
    if kind not in (*SHEETS, ".dxf", ".geojson"):
        raise KnitterError(f"{path}: end its name in .svg, .png, .pdf, .dxf or .geojson")
    if controls and kind != ".geojson":
        raise KnitterError(f"{path}: only GeoJSON is placed on the earth; leave out --control")
    levels = [each for each in _levels(built) if each.plan.spaces or len(each.plan.walls)]
    if not levels:
        raise KnitterError(f"{path}: not written, as the map has no floor and no walls")
    check_writable(path.parent, path.parent.resolve())
    # Each writer's library is slow to load.
    if kind in SHEETS:
        from knitter_ros.io.exports.sheet import sheet

        content = sheet(levels, title, kind[1:], notices)
    elif kind == ".dxf":
        from knitter_ros.io.exports.cad import drawing

        content = drawing(levels)
    else:
        from knitter_ros.io.exports.earth import on_earth

        content = on_earth(levels, controls, notices)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing_file(path) as staged:
        staged.write_bytes(content)


def _levels(built: Floor | Building) -> list[Level]:
    if isinstance(built, Building) and len(built.floors) > 1:
        floors = {name: built.floor(name) for name in built.floors}
        return [
            Level(plan_of(floor), landings(floor), name, built.elevations.get(name))
            for name, floor in floors.items()
        ]
    floor = built.main_floor if isinstance(built, Building) else built
    return [Level(plan_of(floor), landings(floor))]


def plan_of(built: Floor) -> VectorPlan:
    """A map with no wall lines of its own has them, and its floor, traced from its grid."""
    if built.plan and len(built.plan.walls):
        return built.plan
    traced = plan_from_grid(built.grid)
    grown = [each.outline.buffer(SEAM, join_style="mitre") for each in traced.spaces]
    floor = [Space("hallway", shapely.union_all(grown).buffer(-SEAM, join_style="mitre"))]
    rooms = built.plan.spaces if built.plan else []
    return VectorPlan(floor * bool(traced.spaces) + rooms, traced.walls)

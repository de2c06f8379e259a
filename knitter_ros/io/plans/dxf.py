"""DXF drawings: what the model space draws is wall, unless its layer or block says otherwise."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from shapely import LineString

from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.plans.raster import CELL, FARTHEST, Canvas
from knitter_ros.io.plans.rooms import Caption, labelled_rooms
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.model.geometry import Array

METRES_IN_UNIT = {4: 1e-3, 5: 1e-2, 14: 0.1, 6: 1.0}  # by $INSUNITS: mm, cm, dm, m
METRES_IN_UNIT |= {1: 0.0254, 2: 0.3048, 10: 0.9144, 21: 0.3048006}  # in, ft, yd, US survey ft
CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE")
TEXTS = ("TEXT", "MTEXT", "ATTRIB")
DIMENSIONS = re.compile(r"(?<![a-z])(dims?(?![a-z])|dimension|defpoints)", re.I)
NOT_WALLS = re.compile(
    r"(?<![a-z])(door|furn|text|anno|note|label|title|grid|hatch|iden|area|equip|eqpm|ceil|clng"
    r"|t(ü|ue)r|m(ö|oe)bel|portes?(?![a-z])|puerta|mobili)",
    re.I,
)
DEEPEST_BLOCK = 16  # blocks within blocks, beyond which one is taken to hold itself
MOST_ENTITIES = 500_000  # with blocks exploded; bounds the time that a drawing takes
CAVITY = 5  # cells; a closed space that no square of this side fits in is inside a wall
FINEST_CURVE = 1e-4  # of a curve's size; bounds the work on a drawing in the wrong unit


def read_dxf(path: Path, notices: Notices, scale: float) -> Plan:
    try:
        document = _load(path, notices)
        drawing = _Drawing(path, document, scale or _metres_in_unit(path, document, notices))
    except KnitterError:
        raise
    except Exception as error:  # ezdxf meets damage with errors of every class
        if getattr(error, "errno", None):
            raise
        raise KnitterError(f"{path}: is cut off or damaged; export the DXF again") from error
    left_out = printable(", ".join(sorted(drawing.left_out)))
    if not drawing.lines:
        beyond = f" beyond {left_out}" if left_out else ""
        raise KnitterError(
            f"{path}: has no lines in its model space{beyond}; put the walls on a visible layer "
            "named WALLS"
        )
    if left_out:
        notices.inform("plan layers", f"{path.name}: not taken as walls: {left_out}.")
    canvas = Canvas(path, drawing.lines)
    walls = _filled(canvas.along(drawing.lines))
    return Plan(canvas.grid(walls), labelled_rooms(canvas, walls, drawing.labels))


def _load(path: Path, notices: Notices) -> Any:
    from ezdxf import recover
    from ezdxf.filemanagement import readfile
    from ezdxf.lldxf.const import DXFError

    log = logging.getLogger("ezdxf")
    if not log.handlers:  # with none, each flaw that it meets goes to the terminal
        log.addHandler(logging.NullHandler())
    try:
        return readfile(path)
    except DXFError:
        if b"EOF" not in path.read_bytes()[-64:]:
            raise  # recovery would give half a building as if it were whole
        notices.warn("plan repaired", f"{path.name} has flaws that were mended; check its walls.")
        return recover.readfile(path)[0]


def _metres_in_unit(path: Path, document: Any, notices: Notices) -> float:
    metres = METRES_IN_UNIT.get(document.header.get("$INSUNITS", 0))
    if metres is None or document.dxfversion <= "AC1009":  # R12 has no units
        raise KnitterError(
            f"{path}: states no usable unit ($INSUNITS); give --scale in metres a drawing unit, "
            "such as 0.001 for millimetres"
        )
    notices.inform("plan units", f"{path.name} says that its unit is {metres:g} m.")
    return metres


def _filled(walls: Array) -> Array:
    """Walls that are drawn as two faces, made solid."""
    spaces, count = ndimage.label(~walls)
    roomy = np.zeros(count + 1, bool)
    roomy[spaces[~ndimage.maximum_filter(walls, CAVITY)]] = True
    return ~roomy[spaces]


class _Drawing:
    """The wall lines and the texts of a document, in metres."""

    def __init__(self, path: Path, document: Any, scale: float) -> None:
        self.lines: list[LineString] = []
        self.labels: list[Caption] = []
        self.left_out: set[str] = set()
        self._path = path
        self._scale = scale
        self._count = 0
        unseen = (layer for layer in document.layers if layer.is_off() or layer.is_frozen())
        hidden = {layer.dxf.name.lower() for layer in unseen}
        for entity, layer, block in self._exploded(document.modelspace(), "0", "", 0):
            unwanted = layer.lower() in hidden or DIMENSIONS.search(layer)
            if entity.dxftype() in TEXTS and not (unwanted or block):
                self._add_label(entity)
            elif entity.dxftype() in CURVES:
                if unwanted or block or NOT_WALLS.search(layer):
                    self.left_out.add(block or layer)
                else:
                    self._add_curve(entity)

    def _exploded(
        self, entities: Iterable[Any], parent: str, block: str, depth: int
    ) -> Iterator[tuple[Any, str, str]]:
        """Each entity, its layer, and the name of any door or furniture block that it is in."""
        for entity in entities:
            self._count += 1
            if self._count > MOST_ENTITIES or depth > DEEPEST_BLOCK:
                raise KnitterError(
                    f"{self._path}: has over {MOST_ENTITIES:,} entities, or blocks that hold "
                    "themselves; export the walls of one floor only"
                )
            if entity.dxftype() not in (*CURVES, *TEXTS, "INSERT"):
                continue
            layer = parent if entity.dxf.layer == "0" else entity.dxf.layer
            if entity.dxftype() != "INSERT":
                yield entity, layer, block
                continue
            names = (entity.dxf.name, layer)
            within = block or next((name for name in names if NOT_WALLS.search(name)), "")
            # The attributes of a room's tag name the room; those of a door or a desk do not.
            furnishing = re.search("door|furn", f"{entity.dxf.name} {entity.dxf.layer}", re.I)
            owner = entity.dxf.name if furnishing else block
            yield from self._exploded(entity.attribs, layer, owner, depth)
            if entity.mcount > 1:
                yield from self._exploded(entity.multi_insert(), layer, within, depth + 1)
            elif entity.block() is not None:
                yield from self._exploded(entity.virtual_entities(), layer, within, depth + 1)

    def _add_label(self, entity: Any) -> None:
        if entity.dxftype() == "MTEXT":
            place, height = entity.dxf.insert, entity.dxf.char_height
        else:
            place, height = entity.ocs().to_wcs(entity.get_placement()[1]), entity.dxf.height
        text = entity.plain_text().strip().partition("\n")[0]
        self.labels.append(Caption(text, *np.multiply((place.x, place.y, height), self._scale)))

    def _add_curve(self, entity: Any) -> None:
        from ezdxf.path.converter import make_path

        if entity.dxftype() == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
            return
        curve = make_path(entity)
        if not len(curve):
            return
        points = np.array([(point.x, point.y) for point in curve.control_vertices()])
        if not np.abs(points).max() * self._scale < FARTHEST:
            raise KnitterError(
                f"{self._path}: has points over {FARTHEST:g} m from its origin; check --scale"
            )
        if curve.has_curves:
            error = max(CELL / 10 / self._scale, FINEST_CURVE * np.ptp(points, axis=0).max())
            points = np.array([(point.x, point.y) for point in curve.flattening(error)])
        self.lines.append(LineString(points * self._scale))

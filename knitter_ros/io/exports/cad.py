"""The plan as a DXF drawing in metres, on the map's axes."""

import io
from typing import Any

import ezdxf
from ezdxf import zoom
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from knitter_ros.errors import printable
from knitter_ros.io.exports.level import Level
from knitter_ros.io.report.plan_shapes import doors_of, names_of, rings_of, walls_of

# Each with its colour in AutoCAD's index.
LAYERS = {"WALLS": 7, "WALLS_INFERRED": 8, "ROOMS": 5, "HALLWAYS": 9, "LANDMARKS": 30, "NAMES": 3}
CONNECTOR_COLOUR = 200  # violet
TEXT_HEIGHT = 0.3  # m, of the names in the drawing


def drawing(levels: list[Level]) -> bytes:
    document = new("R2010", units=ezdxf.units.M)
    for level in levels:
        _add(document, level)
    zoom.extents(document.modelspace(), 1.1)
    content = io.StringIO()
    document.write(content)
    return content.getvalue().encode(errors="replace")


def _add(document: Any, level: Level) -> None:
    """Each of several floors has layers of its own, and lies at its elevation."""
    model, plan, z = document.modelspace(), level.plan, level.elevation or 0.0
    colours = LAYERS | ({"CONNECTORS": CONNECTOR_COLOUR} if level.landings else {})
    prefix = f"{level.name}-" if level.name else ""
    on = {name: {"layer": prefix + name} for name in colours}
    for name, colour in colours.items():
        document.layers.add(prefix + name, color=colour)
    for layer, lines in (
        ("WALLS", walls_of(plan, seen=True)),
        ("WALLS_INFERRED", walls_of(plan, seen=False)),
        ("LANDMARKS", doors_of(plan)),
    ):
        for start, end in lines.tolist():
            model.add_line((*start, z), (*end, z), on[layer])
    for space in plan.spaces:
        style = on["ROOMS" if space.kind == "room" else "HALLWAYS"] | {"elevation": z}
        for ring in rings_of(space.outline):
            model.add_lwpolyline(ring[:-1].tolist(), close=True, dxfattribs=style)
    texts = [("NAMES", name, (at + towards).tolist()) for name, at, towards in names_of(plan)]
    for landing in level.landings:
        x, y = landing.place
        model.add_circle((x, y, z), TEXT_HEIGHT, on["CONNECTORS"])
        texts.append(("CONNECTORS", landing.label, [x, y + 2 * TEXT_HEIGHT]))
    for layer, name, place in texts:
        text = model.add_text(_literal(name), height=TEXT_HEIGHT, dxfattribs=on[layer])
        text.set_placement((*place, z), align=TextEntityAlignment.MIDDLE_CENTER)


def _literal(name: str) -> str:
    """In DXF text, `^` starts a control character, `%%` a symbol and `\\U+` a code point."""
    text = printable(name).replace("^", "^ ").replace("\\U+", "\\U+005CU+")
    return text.replace("%", "%%%") if "%%" in text else text

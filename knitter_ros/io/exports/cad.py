"""The plan as a DXF drawing in metres, on the map's axes."""

import io

import ezdxf
from ezdxf import zoom
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from knitter_ros.errors import printable
from knitter_ros.io.report.plan_shapes import doors_of, names_of, rings_of, walls_of
from knitter_ros.model.building import VectorPlan

# Each with its colour in AutoCAD's index.
LAYERS = {"WALLS": 7, "WALLS_INFERRED": 8, "ROOMS": 5, "HALLWAYS": 9, "LANDMARKS": 30, "NAMES": 3}
TEXT_HEIGHT = 0.3  # m, of the names in the drawing


def drawing(plan: VectorPlan) -> bytes:
    document = new("R2010", units=ezdxf.units.M)
    model = document.modelspace()
    for name, colour in LAYERS.items():
        document.layers.add(name, color=colour)
    for layer, lines in (
        ("WALLS", walls_of(plan, seen=True)),
        ("WALLS_INFERRED", walls_of(plan, seen=False)),
        ("LANDMARKS", doors_of(plan)),
    ):
        for start, end in lines.tolist():
            model.add_line(start, end, {"layer": layer})
    for space in plan.spaces:
        layer = "ROOMS" if space.kind == "room" else "HALLWAYS"
        for ring in rings_of(space.outline):
            model.add_lwpolyline(ring[:-1].tolist(), close=True, dxfattribs={"layer": layer})
    for name, place, towards in names_of(plan):
        text = model.add_text(_literal(name), height=TEXT_HEIGHT, dxfattribs={"layer": "NAMES"})
        text.set_placement((place + towards).tolist(), align=TextEntityAlignment.MIDDLE_CENTER)
    zoom.extents(model, 1.1)
    content = io.StringIO()
    document.write(content)
    return content.getvalue().encode(errors="replace")


def _literal(name: str) -> str:
    """In DXF text, `^` starts a control character, `%%` a symbol and `\\U+` a code point."""
    text = printable(name).replace("^", "^ ").replace("\\U+", "\\U+005CU+")
    return text.replace("%", "%%%") if "%%" in text else text

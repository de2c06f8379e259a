"""The report's part on a vector plan: its layers of the drawing, its loops and its landmarks."""

import math

from knitter_ros.io.report import plan_shapes
from knitter_ros.io.report.drawing import Drawing
from knitter_ros.io.report.html import table
from knitter_ros.model.building import Floor, VectorPlan
from knitter_ros.model.storeys import whole_track

KEYS = [
    ("━", plan_shapes.SEEN, "wall seen"),
    ("━", plan_shapes.INFERRED, "wall inferred"),
    ("▬", plan_shapes.LANDMARK, "landmark"),
]
KEYS += [("■", plan_shapes.FILLS["room"], "room"), ("■", plan_shapes.FILLS["open"], "open area")]


def draw_vector_plan(drawing: Drawing, plan: VectorPlan, shown: bool = True) -> None:
    drawing.layer("Rooms and walls", shown)
    for space in plan.spaces:
        drawing.area(plan_shapes.rings_of(space.outline), plan_shapes.FILLS[space.kind])
    for seen, colour, width in ((False, plan_shapes.INFERRED, 1.5), (True, plan_shapes.SEEN, 2.4)):
        drawing.lines(plan_shapes.walls_of(plan, seen), colour, width)


def draw_names(drawing: Drawing, plan: VectorPlan, shown: bool = True) -> None:
    drawing.layer("Names", shown)
    drawing.lines(plan_shapes.doors_of(plan), plan_shapes.LANDMARK, 5.0)
    for name, place, towards in plan_shapes.names_of(plan):
        drawing.label(place, name, towards)


def loops_section(built: Floor) -> str:
    rows = []
    for number, loop in enumerate(built.loops, start=1):
        began = whole_track(built, loop.walk)[0, 0]
        times = (divmod(round(stamp - began), 60) for stamp in (loop.start, loop.end))
        span = " to ".join(f"{minutes}:{seconds:02}" for minutes, seconds in times)
        gap = f"{loop.gap:.1f} m" if math.isfinite(loop.gap) else "not closed"
        verdict = f"Dropped: {loop.dropped}" if loop.dropped else "Kept"
        rows.append(
            (str(number), loop.walk, span, f"{loop.length:.0f} m", str(loop.photos), gap, verdict)
        )
    heads = "Loop", "Walk", "Minutes", "Length", "Photos", "Gap", "Verdict"
    return f"<h2>Loops</h2>{table(heads, rows)}" if rows else ""


def landmarks_section(built: Floor) -> str:
    rows = []
    for each in built.plan.landmarks if built.plan else ():
        x, y, yaw = each.pose
        faces = f"{round(math.degrees(yaw))}°"
        rows.append((each.name, f"{x:.1f}, {y:.1f}", faces, str(len(each.stamps))))
    heads = "Name", "Place (m)", "Faces", "Photos"
    return f"<details><summary>Landmarks</summary>{table(heads, rows)}</details>" if rows else ""

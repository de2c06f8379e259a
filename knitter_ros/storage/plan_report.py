"""The report's part on a vector plan: its layers of the drawing, its loops and its landmarks."""

import math

import numpy as np
import shapely

from knitter_ros.records import BuiltMap, VectorPlan
from knitter_ros.storage.drawing import Drawing
from knitter_ros.storage.html import table

FILLS = {"hallway": "#ffffff", "open": "#faeec8", "room": "#c9e0f3"}
SEEN, INFERRED, LANDMARK = "#111111", "#7a7a7a", "#c2410c"
KEYS = [("━", SEEN, "wall seen"), ("━", INFERRED, "wall inferred"), ("▬", LANDMARK, "landmark")]
KEYS += [("■", FILLS["room"], "room"), ("■", FILLS["open"], "open area")]
DOOR_HALF_WIDTH = 0.6  # m


def draw_vector_plan(drawing: Drawing, plan: VectorPlan) -> None:
    for space in plan.spaces:
        rings = shapely.get_rings(shapely.get_parts(space.outline))
        drawing.area([shapely.get_coordinates(ring) for ring in rings], FILLS[space.kind])
    for seen, colour, width in ((0, INFERRED, 1.5), (1, SEEN, 2.4)):
        drawing.lines(plan.walls[plan.walls[:, 4] == seen, :4].reshape(-1, 2, 2), colour, width)


def draw_names(drawing: Drawing, plan: VectorPlan) -> None:
    """A landmark's name stands behind its wall, or in the room that it opens."""
    doors = {space.door for space in plan.spaces}
    for space in plan.spaces:
        if space.name:
            drawing.label(shapely.get_coordinates(space.outline.point_on_surface())[0], space.name)
    for each in plan.landmarks:
        ends = each.pose.apply(np.array([[0.0, -DOOR_HALF_WIDTH], [0.0, DOOR_HALF_WIDTH]]))
        drawing.lines(ends[None], LANDMARK, 5.0)
        if each.name not in doors:
            behind = -np.array([math.cos(each.pose.yaw), math.sin(each.pose.yaw)])
            drawing.label(np.array(each.pose[:2]), each.name, behind)


def loops_section(built: BuiltMap) -> str:
    rows = []
    for number, loop in enumerate(built.loops, start=1):
        began = built.trajectories[loop.walk][0, 0]
        span = " to ".join(
            "{}:{:02}".format(*divmod(round(stamp - began), 60)) for stamp in (loop.start, loop.end)
        )
        gap = f"{loop.gap:.1f} m" if math.isfinite(loop.gap) else "not closed"
        verdict = f"Dropped: {loop.dropped}" if loop.dropped else "Kept"
        rows.append(
            (str(number), loop.walk, span, f"{loop.length:.0f} m", str(loop.photos), gap, verdict)
        )
    heads = "Loop", "Walk", "Minutes", "Length", "Photos", "Gap", "Verdict"
    return f"<h2>Loops</h2>{table(heads, rows)}" if rows else ""


def landmarks_section(built: BuiltMap) -> str:
    rows = [
        (
            each.name,
            f"{each.pose.x:.1f}, {each.pose.y:.1f}",
            f"{round(math.degrees(each.pose.yaw))}°",
            str(len(each.stamps)),
        )
        for each in (built.plan.landmarks if built.plan else ())
    ]
    heads = "Name", "Place (m)", "Faces", "Photos"
    return f"<details><summary>Landmarks</summary>{table(heads, rows)}</details>" if rows else ""

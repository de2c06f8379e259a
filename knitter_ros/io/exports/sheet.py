"""The plan on an A3 sheet, at a round scale, as SVG, PNG or PDF."""

import io
import math
import warnings
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from knitter_ros.errors import Notices, printable
from knitter_ros.io.exports.level import Level
from knitter_ros.io.report import plan_shapes
from knitter_ros.model.geometry import Array

A3 = np.array([0.420, 0.297])  # m, the sheet's sides
MARGIN = 0.018  # m of paper left blank at each edge
FOOT = 0.022  # m of paper for the title and the scale bar
GAP = 0.012  # m of paper between two floors, for the heading of the lower
INCH = 0.0254  # m
DPI = 200  # pixels in an inch of a PNG sheet
HALLWAY = "#f1f1f1"  # white would vanish on paper
HALO = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback")


def sheet(levels: list[Level], title: str, kind: str, notices: Notices) -> bytes:
    """A PDF has a page for each floor; a picture has them side by side. All have one scale."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    style: Any = {
        "font.family": ["DejaVu Sans", *(name for name in WIDE_FONTS if name in installed)],
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "savefig.bbox": "standard",
        "pdf.fonttype": 42,
    }
    content = io.BytesIO()
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        box = _bounds(levels)
        if kind == "pdf":
            with PdfPages(content) as pages:
                for level in levels:
                    pages.savefig(_figure([level], box, printable(title)), dpi=DPI)
        else:
            _figure(levels, box, printable(title)).savefig(content, format=kind, dpi=DPI)
    if kind != "svg" and any("missing from" in str(each.message) for each in raised):
        notices.warn(
            "font",
            "No installed font has all the letters of the names, so some show as boxes. Export "
            "SVG, or install Noto Sans CJK.",
        )
    return content.getvalue()


def _bounds(levels: list[Level]) -> Array:
    """The lowest and the highest (x, y) on any floor."""
    parts = [level.plan.walls[:, :4].reshape(-1, 2) for level in levels]
    for level in levels:
        parts += [shapely.get_coordinates(space.outline) for space in level.plan.spaces]
        parts += [np.array([each.place]) for each in level.landings]
    points = np.concatenate(parts)
    return np.array([points.min(axis=0), points.max(axis=0)])


def _arrangement(size: Array, count: int) -> tuple[float, Array, Array]:
    """The scale, the paper, and the columns and rows, that show `count` plans largest."""
    gap = GAP if count > 1 else 0.0
    choices = []
    for paper in (A3, A3[::-1]) if size[0] >= size[1] else (A3[::-1], A3):
        for columns in range(1, count + 1):
            shape = np.array([columns, math.ceil(count / columns)])
            room = ((paper - 2 * MARGIN - (0, FOOT)) / shape - gap).clip(1e-3)
            choices.append((_round_up((size / room).max()), paper, shape))
    return min(choices, key=lambda choice: choice[0])


def _figure(levels: list[Level], box: Array, title: str) -> Figure:
    """The lowest floor is at the lower left."""
    size, several = box[1] - box[0], len(levels) > 1
    scale, paper, shape = _arrangement(size, len(levels))
    pitch = size + scale * GAP
    middle = box.mean(axis=0) + pitch * (shape - 1) / 2
    corner = middle - scale * (paper + np.array([0, FOOT])) / 2
    figure = Figure(figsize=tuple(paper / INCH))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    for number, level in enumerate(levels):
        shift = pitch * divmod(number, shape[0])[::-1]
        _draw(axes, level, shift, scale)
        if several:
            x, y = shift + np.array([box[0, 0], box[1, 1] + 0.002 * scale])
            axes.text(x, y, printable(level.heading), fontsize=11, va="bottom")
    title += f"    {printable(levels[0].heading)}" if levels[0].name and not several else ""
    _title_block(axes, corner + scale * MARGIN, scale, title)
    xlim, ylim = np.column_stack([corner, corner + scale * paper])
    axes.set(xlim=xlim, ylim=ylim)
    return figure


def _draw(axes: Any, level: Level, shift: Array, scale: float) -> None:
    plan = level.plan
    for space in plan.spaces:
        rings = plan_shapes.rings_of(space.outline)
        outline = Path.make_compound_path(*(Path(ring + shift, closed=True) for ring in rings))
        fill = HALLWAY if space.kind == "hallway" else plan_shapes.FILLS[space.kind]
        axes.add_patch(PathPatch(outline, facecolor=fill, edgecolor="#aaaaaa", linewidth=0.3))
    for ends, colour, width in (
        (plan_shapes.walls_of(plan, seen=False), plan_shapes.INFERRED, 0.8),
        (plan_shapes.walls_of(plan, seen=True), plan_shapes.SEEN, 1.3),
        (plan_shapes.doors_of(plan), plan_shapes.LANDMARK, 3.0),
    ):
        axes.add_collection(LineCollection(list(ends + shift), colors=colour, linewidths=width))
    for name, place, towards in plan_shapes.names_of(plan):
        align = "left" if towards[0] > 0.5 else "right" if towards[0] < -0.5 else "center"
        x, y = shift + place + 0.003 * scale * towards
        axes.text(x, y, printable(name), fontsize=7, ha=align, va="center")
    for landing in level.landings:
        (x, y), colour = shift + landing.place, plan_shapes.CONNECTOR
        axes.plot(x, y, "s", color=colour, markeredgecolor="white", markersize=7)
        style = {"color": colour, "weight": "bold", "ha": "center", "va": "bottom", "bbox": HALO}
        axes.text(x, y + 0.002 * scale, printable(landing.label), fontsize=7, **style)


def _title_block(axes: Any, at: Any, scale: float, title: str) -> None:
    """A chequered bar of five parts, which stays true when the sheet is resized."""
    part, (x, y) = _round_up(0.008 * scale, (1, 2, 5)), at
    for index in range(5):
        colour = "white" if index % 2 else "black"
        axes.bar(x + index * part, 0.002 * scale, part, y, align="edge", fc=colour, ec="k", lw=0.6)
    for index in range(6):
        text = f"{index * part:g}" + " m" * (index == 5)
        axes.text(x + index * part, y - 0.001 * scale, text, fontsize=8, ha="center", va="top")
    axes.text(x, y + 0.006 * scale, f"{title}    1:{scale:g} on A3", fontsize=12)


def _round_up(value: float, steps: tuple[float, ...] = (1, 1.25, 1.5, 2, 2.5, 4, 5, 7.5)) -> float:
    power = 10.0 ** np.floor(np.log10(max(value, 0.01)))
    return float(next(step * power for step in (*steps, 10) if step * power >= value))

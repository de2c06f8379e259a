"""The plan on an A3 sheet, at a round scale, as SVG, PNG or PDF."""

import io
import itertools
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from knitter_ros.errors import Notices, printable
from knitter_ros.io.report import plan_shapes
from knitter_ros.model.building import VectorPlan

A3 = np.array([0.420, 0.297])  # m, the sheet's sides
MARGIN = 0.018  # m of paper left blank at each edge
FOOT = 0.022  # m of paper for the title and the scale bar
INCH = 0.0254  # m
DPI = 200  # pixels in an inch of a PNG sheet
HALLWAY = "#f1f1f1"  # white would vanish on paper
WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback")


def sheet(plan: VectorPlan, title: str, kind: str, notices: Notices) -> bytes:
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
        _figure(plan, printable(title)).savefig(content, format=kind, dpi=DPI)
    if kind != "svg" and any("missing from" in str(each.message) for each in raised):
        notices.warn(
            "font",
            "No installed font has all the letters of the names, so some show as boxes. Export "
            "SVG, or install Noto Sans CJK.",
        )
    return content.getvalue()


def _figure(plan: VectorPlan, title: str) -> Figure:
    rings = [plan_shapes.rings_of(space.outline) for space in plan.spaces]
    points = np.concatenate([plan.walls[:, :4].reshape(-1, 2), *itertools.chain(*rings)])
    low, high = points.min(axis=0), points.max(axis=0)
    paper = A3 if np.diff(high - low)[0] <= 0 else A3[::-1]
    scale = _round_up(((high - low) / (paper - 2 * MARGIN - (0, FOOT))).max())
    corner = (low + high) / 2 - scale * (paper + np.array([0, FOOT])) / 2
    figure = Figure(figsize=tuple(paper / INCH))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    for space, own in zip(plan.spaces, rings, strict=True):
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in own))
        fill = HALLWAY if space.kind == "hallway" else plan_shapes.FILLS[space.kind]
        axes.add_patch(PathPatch(outline, facecolor=fill, edgecolor="#aaaaaa", linewidth=0.3))
    for ends, colour, width in (
        (plan_shapes.walls_of(plan, seen=False), plan_shapes.INFERRED, 0.8),
        (plan_shapes.walls_of(plan, seen=True), plan_shapes.SEEN, 1.3),
        (plan_shapes.doors_of(plan), plan_shapes.LANDMARK, 3.0),
    ):
        axes.add_collection(LineCollection(list(ends), colors=colour, linewidths=width))
    for name, place, towards in plan_shapes.names_of(plan):
        align = "left" if towards[0] > 0.5 else "right" if towards[0] < -0.5 else "center"
        x, y = place + 0.003 * scale * towards
        axes.text(x, y, printable(name), fontsize=7, ha=align, va="center")
    _title_block(axes, corner + scale * MARGIN, scale, title)
    xlim, ylim = np.column_stack([corner, corner + scale * paper])
    axes.set(xlim=xlim, ylim=ylim)
    return figure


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

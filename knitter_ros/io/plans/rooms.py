"""Names for a plan's areas."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from shapely import Polygon

from knitter_ros.io.plans.raster import CELL, Canvas, parts
from knitter_ros.model.geometry import Array

REACH = 6  # cells; walls grown by it close any opening of up to 1.2 m
MEASUREMENT = re.compile(r"[\d.,\s]+(m|mm|cm|m2|m²|sqm|sf|sq\.? ?ft)\.?|[-+±]?\d+[.,]\d+ ?m", re.I)


class Caption(NamedTuple):
    """Text on a drawing. Its place and its height are in metres."""

    text: str
    x: float
    y: float
    height: float


def by_name(areas: Iterable[tuple[str, Polygon]]) -> dict[str, Polygon]:
    """A repeated name gets a number, as in `Toilet (2)`."""
    rooms: dict[str, Polygon] = {}
    uses: Counter[str] = Counter()
    for raw, area in areas:
        key = name = "".join(filter(str.isprintable, " ".join(raw.split())))
        while key in rooms:
            uses[name] += 1
            key = f"{name} ({uses[name] + 1})"
        if name:
            rooms[key] = area
    return rooms


def labelled_rooms(canvas: Canvas, walls: Array, labels: list[Caption]) -> dict[str, Polygon]:
    """Each area that is enclosed but for its doors takes the name of the tallest text in it."""
    if not labels:
        return {}
    cores, _ = ndimage.label(~ndimage.maximum_filter(walls, 2 * REACH + 1))
    areas = ndimage.maximum_filter(cores, 2 * REACH + 1)
    names: dict[int, str] = {}
    for label in sorted(labels, key=lambda label: -label.height):
        column, row = (np.array([label.x, label.y]) - canvas.origin) / CELL
        on_plan = 0 <= row < walls.shape[0] and 0 <= column < walls.shape[1]
        if on_plan and label.text.strip() and not MEASUREMENT.fullmatch(label.text.strip()):
            names.setdefault(areas[int(row), int(column)], label.text)
    windows = ndimage.find_objects(areas)
    return by_name(
        (name, _outline(canvas, areas[windows[area - 1]] == area, windows[area - 1]))
        for area, name in names.items()
        if area not in (0, areas[0, 0])
    )


def _outline(canvas: Canvas, mask: Array, window: tuple[slice, slice]) -> Polygon:
    rows, edges = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    runs = shapely.box(edges[::2], rows[::2], edges[1::2], rows[::2] + 1)
    area = max(parts(shapely.union_all(runs), 2), key=shapely.area).simplify(1)
    corner = np.array([window[1].start, window[0].start])
    return shapely.transform(area, lambda cells: (cells + corner) * CELL + canvas.origin)

"""Whether a line is plainly a wall-floor boundary, and not the edge of a handle, sign or window.

The cues only rank lines against each other, so one of them wins even where no floor is in view.
The tests here are absolute. Lengths are in camera heights.
"""

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.vision.boundaries import FloorBoundaries
from knitter_ros.vision.cues import COLOUR, SEEN, SKIRTING
from knitter_ros.vision.scene import Scene

LEAST_EXTENT = 0.15  # of the picture's width; a handle spans as much from about a metre away
BAND = SKIRTING[1]  # height of the bands whose colours are compared, to see past a skirting board
LEAST_CONTRAST = 0.1  # Weber contrast between two surfaces; shading makes less across two bands
FLARE = 40.0  # Lab levels added to the lightness, so that noise in the dark is no contrast
SUNK = 0.1  # length of an upright edge under the supposed floor, for it to stand in front


def short_and_framed(scene: Scene, boundaries: FloorBoundaries, row: int) -> tuple[bool, bool]:
    """Whether a line shows in little of the picture, and whether a door carries on below it.

    A plain boundary is neither. A handle is both.
    """
    seen, slopes = boundaries.seen[row], boundaries.slopes[row]
    parting = _contrast(scene, slopes, 0.0) > LEAST_CONTRAST
    # Where the edge is too faint or bent for a segment, the change of colour carries it on.
    stretches = np.cumsum(~(seen | parting))
    extent = (seen | parting) & np.isin(stretches, stretches[seen])
    # A far wall seen through a doorway is framed too, but its boundary parts the whole gap.
    # A bar or a sign has the same surface again a little above and below it.
    parting &= ~(_contrast(scene, slopes, BAND) < LEAST_CONTRAST)
    sides = _sunken_edges(scene, boundaries, row)
    gaps = zip(np.split(seen, sides)[1:-1], np.split(parting, sides)[1:-1], strict=True)
    on_a_door = sum(edge.sum() for edge, parted in gaps if parted.mean() < 1 / 2)
    return bool(extent.mean() < LEAST_EXTENT), bool(on_a_door > seen.sum() / 2)


def _contrast(scene: Scene, slopes: Array, gap: float) -> Array:
    """In each column, between the bands `gap` above and below a line; NaN if one is out of view."""
    lower_edges = np.array([[1 - gap], [1 + gap + BAND]])
    bands = scene.between(-slopes * lower_edges, -slopes * (lower_edges - BAND))
    cells = bands[..., SEEN, None]
    above, below = bands[..., COLOUR:] / np.where(cells > 0, cells, np.nan)
    return np.linalg.norm(above - below, axis=1) / ((above[:, 0] + below[:, 0]) / 2 + FLARE)


def _sunken_edges(scene: Scene, boundaries: FloorBoundaries, row: int) -> Array:
    """The columns of upright edges that run from the line's level down through its floor."""
    azimuths, bottoms, tops = scene.uprights.T
    slopes = np.cos(azimuths - boundaries.bearing[row]) / boundaries.distance[row]
    sunk = (np.minimum(tops, -slopes) - bottoms > SUNK * slopes) & (tops > -slopes * (1 + BAND))
    return np.unique(np.searchsorted(scene.azimuths, azimuths[sunk & (slopes > 0)]))

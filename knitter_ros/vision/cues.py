"""What tells a wall-floor boundary from a skirting board's top, a table's edge or a floor stripe.

Lengths are in camera heights. Each cue is about 0 to 1, or a logarithm.
"""

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.vision.boundaries import FloorBoundaries
from knitter_ros.vision.scene import LAYERS, Scene, azimuth_of

USUAL_DISTANCE = 1.8  # from the camera to a wall
USUAL_RANGE = 3.2  # to a landmark, along the line of sight
MIDDLE = 0.15  # rad from the optical axis within which a segment counts as central
GLANCING = 0.3  # sine of the angle between the line of sight and a wall; less is glancing
FLATTEST = 0.01  # the least that sine is taken to be, which keeps the range finite
SKIRTING = 0.025, 0.17  # the least and greatest height of a skirting board
RAIL = 0.45, 0.8  # the height of a dado rail, a handrail or a table's edge
STRIP = 0.25  # the width of the ground looked at just below and just above a line
TOUCHING = 4.0  # pixels between a segment's end and a line that it meets
NEIGHBOURING = 4  # columns by which a line is extended to meet segments
TALL = 0.6  # an upright edge this high counts in full
CLEAR_CONTRAST = 20.0  # Lab levels of difference at which a contrast cue is one half
SEEN, FLOOR, FACING, FACING_UP, ROUGH, COLOUR = (
    LAYERS.index(name) for name in ("seen", "floor", "facing_0", "facing_up", "rough", "light")
)


def foot_cues(scene: Scene, boundaries: FloorBoundaries) -> dict[str, Array]:
    return {
        "length": np.log(boundaries.length * scene.pixel),
        "far": np.log(boundaries.distance / USUAL_DISTANCE),
        "unusual_distance": np.log(boundaries.distance / USUAL_DISTANCE) ** 2,
        **_surfaces(scene, boundaries),
        **_intersections(scene, boundaries),
        **_corners(scene, boundaries),
        **_parallels(boundaries),
    }


def aim_cues(scene: Scene, boundaries: FloorBoundaries) -> dict[str, Array]:
    """What tells the wall in the middle of the picture from the other walls."""
    sides = [(boundaries.seen & side).sum(1) for side in (scene.azimuths > 0, scene.azimuths < 0)]
    ahead = boundaries.distance / np.cos(boundaries.bearing).clip(FLATTEST)
    level = (scene.labels == 0) | (scene.labels == 1)
    middles = scene.ends.mean(1)
    central = scene.lengths * level * _centrality(azimuth_of(middles)) * (middles[:, 2] > -MIDDLE)
    along = (scene.labels == boundaries.axis[:, None]) @ central
    return {
        "both_sides": np.log1p(np.minimum(*sides) / NEIGHBOURING),
        "glancing": (1 - np.cos(boundaries.bearing) / GLANCING).clip(0, 1),
        "unusual_range": np.log(ahead / USUAL_RANGE).clip(-1.5, 1.5) ** 2,
        "central_lines": along / (central.sum() + 1 / scene.pixel / 10),
    }


def _centrality(azimuths: Array) -> Array:
    return np.exp(-((azimuths / MIDDLE) ** 2) / 2)


def _surfaces(scene: Scene, boundaries: FloorBoundaries) -> dict[str, Array]:
    """The orientation map and the colours, below and above the columns where the line is seen."""

    def mean(low: Array, high: Array) -> Array:
        sums = np.einsum("fc,fcl->fl", boundaries.seen.astype(np.float32), scene.between(low, high))
        return sums / np.maximum(sums[:, SEEN, None], 1)

    line = -boundaries.slopes
    below, above = mean(line - 10, line), mean(line, 0 * line)
    just_below, just_above = mean(line * (1 + STRIP), line), mean(line, line * (1 - STRIP))
    knee = mean(line * (1 - SKIRTING[1]), line / 2)
    rows = np.arange(len(line))
    in_view = scene.between(line * (1 + STRIP), line * (1 - STRIP))[..., SEEN] > 0

    def contrast(first: Array, second: Array) -> Array:
        difference = np.linalg.norm(first[:, COLOUR:] - second[:, COLOUR:], axis=1)
        return difference / (difference + CLEAR_CONTRAST)

    return {
        "coverage": boundaries.seen.sum(1) / np.maximum((in_view | boundaries.seen).sum(1), 1),
        "faces_up_below": below[:, FACING_UP],
        "upright_below": just_below[:, FACING : FACING + 2].sum(1),
        "faces_out_above": above[rows, FACING + 1 - boundaries.axis],
        "faces_aside_above": above[rows, FACING + boundaries.axis],
        "faces_up_above": above[:, FACING_UP],
        "floor_below": just_below[:, FLOOR],
        "floor_above": just_above[:, FLOOR],
        "rough_below": below[:, ROUGH],
        "rough_above": above[:, ROUGH],
        "contrast": contrast(just_below, just_above),
        "contrast_wide": contrast(just_below, knee),
        "brighter": np.tanh((just_above[:, COLOUR] - just_below[:, COLOUR]) / 30),
    }


def _near_seen(scene: Scene, boundaries: FloorBoundaries, azimuths: Array) -> Array:
    """For each line and azimuth, whether the line is an edge thereabouts."""
    counts = np.pad(boundaries.seen.cumsum(1), ((0, 0), (1, 0)))
    columns = np.searchsorted(scene.azimuths, azimuths)
    first, last = np.clip([columns - NEIGHBOURING, columns + NEIGHBOURING], 0, len(scene.azimuths))
    return counts[:, last] > counts[:, first]


def _intersections(scene: Scene, boundaries: FloorBoundaries) -> dict[str, Array]:
    """Upright edges end on a boundary. They neither cross it nor stand in front of it."""
    azimuths, bottoms, tops = scene.uprights.T
    cosines = np.cos(azimuths - boundaries.bearing[:, None])
    slopes = cosines.clip(1e-3) / boundaries.distance[:, None]
    near, touching = _near_seen(scene, boundaries, azimuths), TOUCHING * scene.pixel
    size = np.minimum((tops - bottoms) / slopes / TALL, 1)
    standing = abs(bottoms + slopes) < touching
    crossing = (bottoms < -slopes - touching) & (tops > touching - slopes)
    on_skirting = (bottoms + slopes > touching) & (bottoms + slopes < SKIRTING[1] * slopes)
    return {
        "uprights_end": np.log1p(2 * (size * standing * near).sum(1)),
        "uprights_end_any": np.log1p(2 * (size * standing).sum(1)),
        "uprights_skirt": np.log1p(2 * (size * on_skirting * near).sum(1)),
        "uprights_cross": np.log1p(2 * (size * crossing * near).sum(1)),
    }


def _corners(scene: Scene, boundaries: FloorBoundaries) -> dict[str, Array]:
    """Level lines at right angles: those on the floor stop at a boundary; none runs on behind."""
    level = (scene.labels == 0) | (scene.labels == 1)
    ends, lengths = scene.ends[level], scene.lengths[level] * scene.pixel
    azimuths = azimuth_of(ends)
    cosines = np.cos(azimuths - boundaries.bearing[:, None, None])
    slopes = cosines / boundaries.distance[:, None, None]
    above = ends[..., 2] / np.hypot(ends[..., 0], ends[..., 1]) + slopes
    square = (scene.labels[level] != boundaries.axis[:, None]) & (ends[..., 2].max(1) < 0)
    square = square & (slopes.min(2) > 0)
    near = _near_seen(scene, boundaries, azimuths.ravel()).reshape(above.shape)
    touching = TOUCHING * scene.pixel
    meets = square & (near & (abs(above) < touching)).any(2)
    behind = square & near.all(2) & (above.min(2) < STRIP * slopes.min(2))
    return {
        "corner": np.log1p(10 * (meets & (above.min(2) < -touching)) @ lengths),
        "runs_behind": np.log1p(10 * (behind & (above.max(2) > touching)) @ lengths),
    }


def _parallels(boundaries: FloorBoundaries) -> dict[str, Array]:
    """Lines in the same columns: a boundary has a skirting board's top above it, little below.

    A rail has the true boundary below it. Mistaken for that, it puts the wall over twice as far.
    """
    heights = 1 - boundaries.distance[:, None] / boundaries.distance
    parallel = boundaries.bearing[:, None] == boundaries.bearing
    seen = boundaries.seen.astype(np.float32)

    def share(others: Array) -> Array:
        covered = (parallel & others).astype(np.float32) @ seen > 0
        return (covered & boundaries.seen).sum(1) / np.maximum(boundaries.seen.sum(1), 1)

    skirting = (heights > SKIRTING[0]) & (heights < SKIRTING[1])
    skirted, rail = share(skirting), (heights > RAIL[0]) & (heights < RAIL[1])
    return {
        "skirting_above": skirted,
        "rail": share(rail.T),
        "rail_over_skirting": share(rail.T & (skirted > 0.5)),
        "rail_above": share(rail),
        "skirting_below": share(skirting.T),
        "line_above": share(heights > SKIRTING[1]),
        "line_below": share(SKIRTING[1] < heights.T),
    }

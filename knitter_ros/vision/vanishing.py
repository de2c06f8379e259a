"""The building's three directions, from the vanishing points of line segments.

Triples of segments propose frames, the best few are refined by robust least squares on every
segment, and the one that explains most wins. Gravity and an unknown focal length are part of the
same fit.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.vision.picture import Intrinsics
from knitter_ros.vision.segments import lengths

UPRIGHT = 2  # the axis, and the label of its segments
PROPOSALS = 2000  # random triples of segments that each propose a frame
VOTERS = 200  # longest segments, which make the proposals and rank them
REFINED = 5  # best distinct proposals that are refined
ROUNDS = 8  # Gauss-Newton steps of a refinement, each with a tighter gate
MOST_SEGMENTS = 700  # longest segments that a refinement uses
DISTINCT = math.cos(math.radians(3))  # frames nearer than this are refined only once
END_NOISE = 0.35  # pixels, of a segment's end across it
ANGLE_NOISE = math.radians(0.3)  # of the building and of the lens
INLIER = 3.0  # standard deviations within which a segment supports a refined frame
LOOSE = 5.0  # the same for a proposed frame, and for labelling the segments
GRAVITY_NOISE = math.radians(1.5)  # sigma of the measured direction of gravity
GRAVITY_GATE = math.radians(6)  # a frame tilted further from it contradicts it
CONTRADICTION = 1.3  # how much more a frame must explain to overrule gravity
JOINT_CONTRAST = 0.12  # below which a line has one surface on both sides
JOINT_DIP = 0.1  # sine of the angle below the horizon, from which such a line may be on the floor
JOINT_WEIGHT = 0.05  # of such a line; tiles are often laid askew to the walls
CAMERA_UP = np.array([0.0, -1.0, 0.0])  # in the optical frame; stands in for gravity
ROLL_NOISE = math.radians(30)  # people hold a camera about level from side to side
ZOOMS = 0.55, 0.75, 1.0, 1.35, 1.8  # starting points for an unknown focal length
ZOOM_NOISE = 0.4  # of its logarithm, before any line is seen
LEAST_ZOOM = 0.4  # times the usual focal length: 11 mm on film, wider than any phone's lens
MOST_ZOOM = 3.0  # 80 mm, a phone's telephoto lens, or a third cut out of a usual photo


@dataclass(frozen=True, slots=True)
class Frame:
    """`axes` has two level directions and then up, right-handed, as rows in the camera frame.

    `labels` gives each segment's axis, or -1. `focal_noise` is the focal length's relative sigma.
    `focal_assumed` says that the lines fit no real lens, so that the usual one was kept.
    """

    axes: Array
    intrinsics: Intrinsics
    labels: Array
    focal_noise: float
    focal_assumed: bool = False


@dataclass(frozen=True, slots=True)
class _Lines:
    """Segments on the plane z = 1. `planes` holds the normals of their planes through the camera,
    scaled so that `_misfits` is in standard deviations."""

    middles: Array
    planes: Array
    votes: Array
    weights: Array


@dataclass(frozen=True, slots=True)
class _Fit:
    support: float
    axes: Array
    zoom: float
    zoom_variance: float


def rays_through(pixels: Array, intrinsics: Intrinsics) -> Array:
    """(x / z, y / z, 1) for each (x, y) in pixels."""
    flat = (pixels - intrinsics[2:]) / intrinsics[:2]
    return np.concatenate([flat, np.ones_like(flat[..., :1])], axis=-1)


def find_frame(
    segments: Array,
    intrinsics: Intrinsics,
    focal_known: bool = True,
    up: Array | None = None,
    contrasts: Array | None = None,
) -> Frame | None:
    """The best frame for segments sorted longest first, or None if they suggest none.

    With `up` and the segments' `side_contrasts`, the joints of the floor count for little.
    """
    lines = _lines(segments[:MOST_SEGMENTS], intrinsics)
    if up is not None and contrasts is not None:
        low = lines.middles @ up < -JOINT_DIP * np.linalg.norm(lines.middles, axis=1)
        weights = np.where(low & (contrasts[:MOST_SEGMENTS] < JOINT_CONTRAST), JOINT_WEIGHT, 1.0)
        lines = replace(lines, votes=lines.votes * weights, weights=weights)
    fits = _search(lines, focal_known, None) if len(lines.votes) >= 3 else []
    if not fits:
        return None
    best = max(fits, key=lambda fit: fit.support * _levelness(fit.axes))
    if up is not None:
        fits = _search(lines, focal_known, up)
        upright = [fit for fit in fits if fit.axes[2] @ up > math.cos(GRAVITY_GATE)]
        agreeing = [fit for fit in upright if fit.support * CONTRADICTION >= best.support]
        best = max(agreeing, key=lambda fit: fit.support, default=best)
    if not LEAST_ZOOM < best.zoom < MOST_ZOOM:
        # Seen down a corridor, two vanishing points are at infinity and leave the focal length
        # free. The slightest bend in the lines then draws it out without end.
        frame = find_frame(segments, intrinsics, True, up, contrasts)
        return frame and replace(frame, focal_assumed=True)
    fx, fy, cx, cy = intrinsics
    intrinsics = fx * best.zoom, fy * best.zoom, cx, cy
    misfits = abs(_misfits(_lines(segments, intrinsics), best.axes)[0])
    labels = np.where(misfits.min(1) < LOOSE, misfits.argmin(1), -1)
    return Frame(best.axes, intrinsics, labels, math.sqrt(best.zoom_variance))


def _lines(segments: Array, intrinsics: Intrinsics) -> _Lines:
    ends = rays_through(segments.reshape(-1, 2, 2), intrinsics)
    middles, length = ends.mean(1), lengths(segments)
    noise = np.hypot(END_NOISE, ANGLE_NOISE * length / 2) / intrinsics[0]
    planes = np.cross(ends[:, 0], middles) / noise[:, None]
    return _Lines(middles, planes, length, np.ones(len(length)))


def _zoomed(lines: _Lines, zoom: float) -> _Lines:
    """The same segments, were the focal length `zoom` times as long."""
    shrink = np.array([1 / zoom, 1 / zoom, 1])
    return replace(lines, middles=lines.middles * shrink, planes=lines.planes * (1, 1, 1 / zoom))


def _misfits(lines: _Lines, directions: Array) -> tuple[Array, Array]:
    """How far each segment's end is from the line between its middle and each vanishing point,
    and the divisor that made a distance of it."""
    x = directions[:, 0] - lines.middles[:, :1] * directions[:, 2]
    y = directions[:, 1] - lines.middles[:, 1:2] * directions[:, 2]
    reach = np.sqrt(x * x + y * y + 1e-12)
    return lines.planes @ directions.T / reach, reach


@kernel("float64[:](float64[:, :, :], float64[:, :], float64[:, :], float64[:], float64)")
def support_of(frames: Array, middles: Array, planes: Array, votes: Array, gate: float) -> Array:
    """For each frame, the votes of the segments that point at one of its vanishing points."""
    totals = np.zeros(len(frames))
    for frame in range(len(frames)):
        for line in range(len(votes)):
            least = gate * gate
            for axis in range(3):
                x, y, z = frames[frame, axis, 0], frames[frame, axis, 1], frames[frame, axis, 2]
                off = planes[line, 0] * x + planes[line, 1] * y + planes[line, 2] * z
                reach = (x - middles[line, 0] * z) ** 2 + (y - middles[line, 1] * z) ** 2
                least = min(least, off * off / (reach + 1e-12))
            totals[frame] += votes[line] * (1 - least / (gate * gate)) ** 2
    return totals


def _search(lines: _Lines, focal_known: bool, up: Array | None) -> list[_Fit]:
    fits = []
    for zoom in (1.0,) if focal_known else ZOOMS:
        seen = _zoomed(lines, zoom)
        frames = _proposals(seen, up)
        voters = seen.middles[:VOTERS], seen.planes[:VOTERS], seen.votes[:VOTERS]
        frames = frames[np.argsort(-support_of(frames, *voters, LOOSE), kind="stable")]
        for _ in range(REFINED if focal_known else 1):
            if len(frames):
                fits.append(_refine(lines, frames[0], zoom, focal_known, up))
                frames = frames[abs(frames @ frames[0].T).max(2).min(1) < DISTINCT]
    return fits


def _proposals(lines: _Lines, up: Array | None) -> Array:
    """Two segments, or gravity, give one direction; one more segment gives the other two."""
    planes = lines.planes[:VOTERS] / np.linalg.norm(lines.planes[:VOTERS], axis=1, keepdims=True)
    if up is None:
        chances = lines.votes[:VOTERS] / lines.votes[:VOTERS].sum()
        picks = planes[np.random.default_rng(0).choice(len(planes), (3, PROPOSALS), p=chances)]
        first, planes = np.cross(picks[0], picks[1]), picks[2]
    else:
        first = np.tile(up, (len(planes), 1))
    second = np.cross(first, planes)
    frames = np.stack([second, np.cross(first, second), first], axis=1)
    frames = frames[np.linalg.norm(second, axis=1) > 1e-6]
    return frames / np.linalg.norm(frames, axis=2, keepdims=True)


def _refine(lines: _Lines, axes: Array, zoom: float, focal_known: bool, up: Array | None) -> _Fit:
    """Gauss-Newton on a turn and the logarithm of the focal length, with Tukey's weights."""
    upwards = CAMERA_UP if up is None else up
    axes, rows = _up_last(axes, upwards), np.arange(len(lines.votes))
    for gate in np.geomspace(2 * LOOSE, INLIER, ROUNDS):
        seen = _zoomed(lines, zoom)
        misfits, reach = _misfits(seen, axes)
        nearest = abs(misfits).argmin(1)
        misfit, toward = misfits[rows, nearest], axes[nearest]
        planes = seen.planes / reach[rows, nearest, None]
        by_zoom = np.zeros(len(rows)) if focal_known else -planes[:, 2] * toward[:, 2]
        jacobian = np.column_stack([np.cross(toward, planes), by_zoom])
        weighted = jacobian.T * lines.weights * (1 - (misfit / gate) ** 2).clip(0) ** 2
        information = weighted @ jacobian + np.diag([1, 1, 1, ZOOM_NOISE**-2])
        pull = -weighted @ misfit - (0, 0, 0, math.log(zoom) / ZOOM_NOISE**2)
        if up is not None:
            information[:3, :3] += (np.eye(3) - np.outer(up, up)) / GRAVITY_NOISE**2
            pull[:3] += np.cross(axes[2], up) / GRAVITY_NOISE**2
        covariance = np.linalg.inv(information)
        step = covariance @ pull
        axes, zoom = axes @ cv2.Rodrigues(step[:3])[0].T, zoom * math.exp(step[3])
    seen = _zoomed(lines, zoom)
    support = support_of(axes[None], seen.middles, seen.planes, seen.votes, INLIER)[0]
    return _Fit(support, _up_last(axes, upwards), zoom, covariance[3, 3])


def _up_last(axes: Array, up: Array) -> Array:
    upright = int(abs(axes @ up).argmax())
    top, level = axes[upright] * math.copysign(1, axes[upright] @ up), axes[upright - 1]
    return np.array([level, np.cross(top, level), top])


def _levelness(axes: Array) -> float:
    return math.exp(-((axes[2, 0] / ROLL_NOISE) ** 2) / 2)

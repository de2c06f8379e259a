"""Straight edges in a picture."""

import cv2
import numpy as np

from knitter_ros.model.geometry import Array

SHORTEST = 0.012  # of the picture's diagonal; shorter segments are dropped
MARGIN = 0.015  # of the diagonal; an edge that stays this near one side is a frame
DETECTOR_SCALE = 0.8  # the detector's own shrinking, which hides the staircase of pixels
GREY_NOISE = 1.0  # levels; half the detector's default, for a pale wall on a pale floor
FULL_RANGE = 200.0  # grey levels towards which a dim picture is stretched
MOST_GAIN = 3.0  # times by which it may be
BESIDE = 0.005  # of the diagonal, from a segment to its two sides; wider than a tile's joint
FLARE = 20.0  # grey levels added to the sides' brightness, so that noise in the dark is no contrast


def find_segments(grey: Array) -> Array:
    """Rows of (x, y, x, y) in pixels, longest first."""
    dark, bright = np.percentile(grey[::4, ::4], (1, 99))
    gain = np.clip(FULL_RANGE / max(bright - dark, 1), 1, MOST_GAIN)
    detector = cv2.createLineSegmentDetector(
        cv2.LSD_REFINE_STD, DETECTOR_SCALE, quant=GREY_NOISE / gain
    )
    found = detector.detect(grey)[0]
    if found is None:
        return np.empty((0, 4))
    # The detector scales its result back about the first pixel's centre, not its corner.
    ends = found.reshape(-1, 2, 2).astype(float) + (1 / DETECTOR_SCALE - 1) / 2
    diagonal = np.hypot(*grey.shape)
    margin, far_sides = MARGIN * diagonal, np.array(grey.shape[::-1]) - 1
    framing = ((ends.max(1) < margin) | (ends.min(1) > far_sides - margin)).any(1)
    segments = ends[~framing].reshape(-1, 4)
    segments = segments[lengths(segments) >= SHORTEST * diagonal]
    return segments[np.argsort(-lengths(segments), kind="stable")]


def side_contrasts(grey: Array, segments: Array) -> Array:
    """The Weber contrast between the surfaces on each segment's two sides."""
    starts, runs = segments[:, :2], segments[:, 2:] - segments[:, :2]
    across = runs[:, ::-1] * (1, -1) * BESIDE * np.hypot(*grey.shape) / lengths(segments)[:, None]
    along = starts + runs * np.linspace(0.1, 0.9, 5)[:, None, None]
    pixels = np.array([along + across, along - across]).round().astype(int)
    pixels = pixels.clip(0, np.array(grey.shape[::-1]) - 1)
    left, right = cv2.blur(grey, (3, 3))[pixels[..., 1], pixels[..., 0]].astype(float)
    return np.median(abs(left - right) / ((left + right) / 2 + FLARE), axis=0)


def lengths(segments: Array) -> Array:
    return np.hypot(segments[:, 2] - segments[:, 0], segments[:, 3] - segments[:, 1])

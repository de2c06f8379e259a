"""Whether a picture is blank or blurred."""

import math

import cv2
import numpy as np

from knitter_ros.model.geometry import Array

FINE = 1.0  # pixels; the lesser smoothing under which an edge's steepness is measured
COARSE = 3.0  # pixels; the greater one
FAINTEST = 0.5  # grey levels a pixel that make an edge, after the coarse smoothing
DIRECTIONS = 6  # in half a turn that are judged apart, as shake blurs only one
FEWEST_POINTS = 60  # edge points in one direction, for it to be judged
SHARPEST_SHARE = 20  # percent; shadows and reflections are soft in a sharp picture too
WIDEST = 20.0  # pixels; a softer edge than this cannot be told from shading


def edge_widths(grey: Array) -> Array:
    """The blur, as a Gaussian's deviation in pixels, in each direction that has edges across it.

    Smoothing flattens a sharp edge much and a blurred one little, whatever its contrast. Shake
    blurs one direction only. A blank picture gives no widths.
    """
    levels = grey.astype(np.float32)
    fine_x, fine_y = _gradient(levels, FINE)
    x, y = _gradient(levels, COARSE)
    units = 100  # Canny takes whole numbers
    whole = (x * units).astype(np.int16), (y * units).astype(np.int16)
    edges = cv2.Canny(*whole, FAINTEST * units, 2 * FAINTEST * units, L2gradient=True) > 0
    x, y, fine_x, fine_y = x[edges], y[edges], fine_x[edges], fine_y[edges]
    steepening = (fine_x * x + fine_y * y) / (x * x + y * y)
    directions = np.round(np.arctan2(y, x) / math.pi * DIRECTIONS) % DIRECTIONS
    groups = [steepening[directions == direction] for direction in range(DIRECTIONS)]
    judged = [group for group in groups if len(group) >= FEWEST_POINTS]
    sharpest = [np.percentile(group, 100 - SHARPEST_SHARE) for group in judged]
    excess = np.maximum(np.square(sharpest) - 1, (COARSE**2 - FINE**2) / WIDEST**2)
    return np.sqrt(((COARSE**2 - FINE**2) / excess - FINE**2).clip(0))


def _gradient(levels: Array, smoothing: float) -> tuple[Array, Array]:
    smooth = cv2.GaussianBlur(levels, (0, 0), smoothing)
    return cv2.Sobel(smooth, -1, 1, 0, scale=1 / 8), cv2.Sobel(smooth, -1, 0, 1, scale=1 / 8)

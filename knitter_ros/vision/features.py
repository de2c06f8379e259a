"""SIFT features of a picture, and the matches between two sets of them."""

import cv2
import numpy as np

from knitter_ros.model.estimates import Features
from knitter_ros.model.geometry import Array
from knitter_ros.vision.picture import Picture

LONGEST_SIDE = 640  # pixels at which features are sought
MOST = 600  # features kept of a picture, the strongest first
CONTRAST = 0.015  # OpenCV's default is 0.04, which finds next to nothing on painted walls
RATIO = 0.8  # of the distances to the nearest and the second nearest feature (Lowe 2004)


def find_features(picture: Picture) -> Features:
    """The strongest first."""
    shrink = min(LONGEST_SIDE / max(picture.grey.shape), 1.0)
    grey = cv2.resize(picture.grey, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    points, descriptors = cv2.SIFT_create(MOST, 3, CONTRAST).detectAndCompute(grey, None)
    if not points:
        return Features(np.empty((0, 2), np.float32), np.empty((0, 128), np.uint8))
    rows = np.array([(*point.pt, point.response, point.angle) for point in points])
    order = np.lexsort((rows[:, 3], rows[:, 0], -rows[:, 2]))[:MOST]
    fx, fy, cx, cy = picture.intrinsics
    rays = ((rows[order, :2] + 0.5) / shrink - 0.5 - (cx, cy)) / (fx, fy)
    return Features(rays.astype(np.float32), descriptors[order].astype(np.uint8))


def unit_descriptors(descriptors: Array) -> Array:
    """RootSIFT (Arandjelović and Zisserman 2012): rows of length one, to compare by product."""
    rows = descriptors.astype(np.float32)
    return np.sqrt(rows / np.maximum(rows.sum(axis=1, keepdims=True), 1.0))


def match(first: Array, second: Array) -> Array:
    """Pairs of rows of two sets of unit descriptors that are each other's clear nearest."""
    if len(first) < 2 or len(second) < 2:
        return np.empty((0, 2), int)
    products = first @ second.T
    rows, nearest = np.arange(len(first)), products.argmax(axis=1)
    best = products[rows, nearest]
    mutual = best >= products.max(axis=0)[nearest]
    products[rows, nearest] = 0.0
    clear = 1 - best < RATIO**2 * (1 - products.max(axis=1))
    return np.column_stack([rows, nearest])[mutual & clear]

"""Single photos: accuracy on real and simulated ones, speed, and the fit of the cues' weights.

python bench/photo.py [real] [doors] [simulated] [fit]
"""

import itertools
import json
import math
import sys
import time
from collections import Counter
from unittest.mock import patch

import cv2
import numpy as np
from measure import data_folder, head, row
from scipy.optimize import minimize
from scipy.special import softmax

from knitter_ros.model.geometry import wrap
from knitter_ros.model.sensors import CameraInfo
from knitter_ros.simulation.photos import sample_photos
from knitter_ros.vision import visibility
from knitter_ros.vision.boundaries import find_boundaries
from knitter_ros.vision.cues import aim_cues, foot_cues
from knitter_ros.vision.features import find_features
from knitter_ros.vision.hypotheses import wall_hypotheses
from knitter_ros.vision.landmark import find_openings
from knitter_ros.vision.localize import read_photo
from knitter_ros.vision.picture import open_picture
from knitter_ros.vision.scene import build_scene
from knitter_ros.vision.segments import find_segments
from knitter_ros.vision.vanishing import find_frame

BUILDINGS = "office", "lab", "mall"
SCORED_SEED = 70  # of the simulated photos that are scored
FITTED_SEEDS = range(100, 108)  # of those that the weights are fitted to
SAME_BEARING = math.radians(5)  # within which a wall's bearing counts as right
FOOT_IN_VIEW = 0.99  # of a picture's height, above which a door's box must end
AT_FOOT = 0.15  # of a door's height, within which a landmark is at its foot
CUTS = 0.13, 0.25  # of a door's height, that are cut off its photo to hide the floor
EXTENTS = 0.05, 0.1, 0.15, 0.2, 0.3  # shares of a picture's width, tried as a boundary's least
CONTRASTS = 0.05, 0.1, 0.2  # tried as its least contrast


def real_photos(name):
    folder = data_folder() / "photos" / name
    truth = json.loads((folder / "truth.json").read_text())
    info = CameraInfo(0.0, "", 0, 0, tuple(truth["intrinsics"]))
    for file, known in truth["images"].items():
        yield open_picture((folder / file).read_bytes(), info), known


def real():
    angles, hits = [], []
    for picture, known in real_photos("york"):
        axes = read_photo(picture, 1.4).axes
        alike = abs(np.array(known["axes"]) @ (np.eye(3) if axes is None else axes).T).max(axis=1)
        angles += np.degrees(np.arccos(alike.clip(0, 1))).tolist()
    for picture, known in real_photos("nyu"):
        right = [
            any(
                abs(found.distance / wall["distance"] - 1) <= 0.15
                and abs(wrap(found.bearing - math.radians(wall["bearing_deg"]))) <= SAME_BEARING
                for wall in known["walls"]
            )
            for found in read_photo(picture, known["camera_height"]).hypotheses
        ]
        hits.append((any(right[:1]), any(right)))
    head("Axes, median °", "Axes, 90 %", "Wall first", "Wall in three")
    row(*np.percentile(angles, (50, 90)).round(2), *np.mean(hits, axis=0).round(2))


def door_photos():
    """Series, kind, scene, picture's size, and the door's middle and size as shares of that."""
    folder = data_folder() / "photos" / "doors"
    for file, known in json.loads((folder / "truth.json").read_text()).items():
        pixels, (x, y, width, height) = cv2.imread(str(folder / file)), known["box"]
        foot = y + height / 2
        views = [("Foot in view" if foot < FOOT_IN_VIEW else "Foot out of view", 1.0)]
        views += [("Cropped above the foot", foot - cut * height) for cut in CUTS]
        for kind, kept in views:
            cropped = pixels[: round(kept * len(pixels))]
            picture = open_picture(cv2.imencode(".png", cropped)[1].tobytes())
            segments = find_segments(picture.grey)
            scene = build_scene(picture, segments, find_frame(segments, picture.intrinsics, False))
            box = x, y / kept, width, height / kept
            yield file.split("_")[1], kind, scene, picture.grey.shape[::-1], box


def door_outcome(scene, size, box):
    if not (walls := wall_hypotheses(scene, 1.0)):
        return "refused"
    across, down = scene.camera.pixels(np.array([walls[0].x, walls[0].y, -1.0])) / size
    x, y, width, height = box
    right = abs(across - x) < width / 2 and abs(down - y - height / 2) < AT_FOOT * height
    return "at the foot" if right else "wrong"


def doors():
    """With the product's thresholds, and with those that are best on the other series alone."""
    photos = list(door_photos())

    def outcomes(extent, contrast):
        with patch.multiple(visibility, LEAST_EXTENT=extent, LEAST_CONTRAST=contrast):
            return Counter((series, kind, door_outcome(*rest)) for series, kind, *rest in photos)

    def mistakes(counts, left_out):
        return sum(
            count
            for (series, kind, outcome), count in counts.items()
            if series != left_out
            and (outcome == "wrong" or (kind, outcome) == ("Foot in view", "refused"))
        )

    shipped = outcomes(visibility.LEAST_EXTENT, visibility.LEAST_CONTRAST)
    tried = [outcomes(*pair) for pair in itertools.product(EXTENTS, CONTRASTS)]
    unseen = Counter()
    for series in {photo[0] for photo in photos}:
        best = min(tried, key=lambda counts, series=series: mistakes(counts, series))
        unseen.update({key: count for key, count in best.items() if key[0] == series})
    head("Thresholds", "Doors", "At the foot", "Refused", "Wrong")
    for name, counts in (("The product's", shipped), ("Series left out", unseen)):
        for kind in sorted({photo[1] for photo in photos}):
            totals = Counter(key[2] for key in counts.elements() if key[1] == kind)
            row(name, kind, totals["at the foot"], totals["refused"], totals["wrong"])


def simulated():
    head(
        "Building",
        "Landmark first",
        "Landmark in three",
        "Refused",
        "CPU with SIFT, s",
        "Longest, s",
    )
    for building in BUILDINGS:
        hits, times = [], []
        for each in sample_photos(building, SCORED_SEED, 48):
            started = time.process_time()
            picture = open_picture(each.jpeg, each.info)
            walls = read_photo(picture, each.height, np.array(each.up)).hypotheses
            find_features(picture)
            times.append(time.process_time() - started)
            right = [
                not wall.pose.between(each.landmark).exceeds(0.4, SAME_BEARING) for wall in walls
            ]
            hits += [(any(right[:1]), any(right), not walls)] * (not each.spoilt)
        row(building, *np.mean(hits, axis=0).round(2), f"{np.mean(times):.2f}", f"{max(times):.2f}")


def examples():
    """Pictures, their true walls as (distance in camera heights, bearing), and any landmark."""
    for picture, known in real_photos("nyu"):
        height = known["camera_height"]
        yield (
            picture,
            [(w["distance"] / height, math.radians(w["bearing_deg"])) for w in known["walls"]],
            None,
        )
    for seed in FITTED_SEEDS:
        for building in BUILDINGS:
            for each in sample_photos(building, seed, 18):
                bearing = each.landmark.yaw + math.pi
                spot = complex(*each.landmark[:2]) * np.exp(-1j * bearing) / each.height
                if not each.spoilt:
                    yield open_picture(each.jpeg, each.info), [(spot.real, bearing)], spot.imag


def fitted(cases):
    """Weights under which the right candidates are likeliest, with a prior of one for each."""
    cases = [
        (np.array(list(cues.values())).T, right, say) for cues, right, say in cases if right.any()
    ]

    def cost(weights):
        total, gradient = weights @ weights / 2, weights.copy()
        for table, right, say in cases:
            chances = softmax(table @ weights)
            hit = chances * right + 1e-200
            total -= say * math.log(hit.sum())
            gradient += say * (chances - hit / hit.sum()) @ table
        return total, gradient

    return minimize(cost, np.zeros(cases[0][0].shape[1]), jac=True).x.round(1).tolist()


def fit():
    def near(errors, sigma):
        return np.exp(-((errors / sigma) ** 2) / 2) * (abs(errors) < 3 * sigma)

    walls, openings = [], []
    for picture, true, place in examples():
        segments = find_segments(picture.grey)
        frame = find_frame(segments, picture.intrinsics)
        lines = frame and find_boundaries(scene := build_scene(picture, segments, frame))
        if not lines:
            continue
        distances, bearings = np.array(true).T[..., None]
        parallel = abs(wrap(lines.bearing - bearings)) < SAME_BEARING
        errors = np.where(parallel, abs(lines.distance / distances - 1), 9).min(axis=0)
        sigma, say = (0.05, 2.0) if place is None else (0.02, 0.5)  # real photos are few
        walls.append((foot_cues(scene, lines) | aim_cues(scene, lines), near(errors, sigma), say))
        if place is not None and errors.min() < 0.1:
            found = find_openings(scene, lines, errors.argmin())
            openings.append((found.cues, near((found.left + found.right) / 2 - place, 0.07), 1.0))
    for name, cases in (("BOUNDARY", walls), ("OPENING", openings)):
        print(name, "=", dict(zip(cases[0][0], fitted(cases), strict=True)))


if __name__ == "__main__":
    cv2.setNumThreads(1)
    for table in sys.argv[1:] or ["real", "doors", "simulated"]:
        {"real": real, "doors": doors, "simulated": simulated, "fit": fit}[table]()

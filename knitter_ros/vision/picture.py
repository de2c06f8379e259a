"""From the bytes of an image file to an upright, undistorted picture of a working size."""

import math
import warnings
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import ExifTags, Image

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import CameraInfo
from knitter_ros.vision.image_file import DAMAGE, open_image

Intrinsics = tuple[float, float, float, float]

WORKING_SIDE = 800  # pixels along the longer side, at most
FEWEST_PIXELS_A_SIDE = 16  # at the working size; also the shortest focal length accepted
FILM_DIAGONAL = math.hypot(36, 24)  # mm, of the frame that "35 mm equivalent" refers to
USUAL_FOCAL = 27 / FILM_DIAGONAL  # of a phone's main camera, in picture diagonals
CREDIBLE_FOCALS = 0.15, 10.0  # diagonals; EXIF that says otherwise is not believed
MILLIMETRES_IN_UNIT = {2: 25.4, 3: 10.0, 4: 1.0}  # by EXIF's FocalPlaneResolutionUnit
MOST_COEFFICIENTS = {"plumb_bob": 14, "rational_polynomial": 14, "equidistant": 4}
ZOOMS = np.arange(1.0, 2.0, 0.02)  # tried in turn until undistortion leaves no empty margin
TRANSPOSED = 5, 6, 7, 8  # the EXIF orientations that swap rows and columns
MIRRORED = 2, 3, 6, 7  # those that then swap left and right
FLIPPED = 3, 4, 7, 8  # and then top and bottom
UNDOING = {6: 8, 8: 6}  # EXIF's two quarter turns; each other orientation undoes itself


@dataclass(frozen=True, slots=True)
class Picture:
    """A pinhole image. `colour` is BGR. Unless `focal_known`, the focal length is only a guess."""

    grey: Array
    colour: Array
    intrinsics: Intrinsics
    focal_known: bool


def open_picture(data: bytes, info: CameraInfo | None = None) -> Picture:
    """Decode a photo. `info` beats EXIF. A ValueError says what is wrong with either."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of odd EXIF, which is simply not used
        image = open_image(data)
        stored_size = image.size
        colour = _decode(image)
        orientation, focal = _exif(image, stored_size)
    if applied := image.info.get("original_orientation"):
        # A HEIC is decoded upright, but a calibration is of the pixels as the sensor stored them.
        orientation = applied
        colour = _turned(colour, UNDOING.get(applied, applied))
        stored_size = stored_size[::-1] if applied in TRANSPOSED else stored_size
    size = colour.shape[1], colour.shape[0]
    if info is not None and _calibrated(info):
        intrinsics = _rescaled(info, stored_size, size)
        colour, intrinsics = _undistorted(colour, intrinsics, info.model, info.distortion)
        focal_known = True
    else:
        pixels = (focal or USUAL_FOCAL) * math.hypot(*size)
        intrinsics = pixels, pixels, (size[0] - 1) / 2, (size[1] - 1) / 2
        focal_known = focal is not None
    colour, intrinsics = _upright(colour, intrinsics, orientation)
    return Picture(cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY), colour, intrinsics, focal_known)


def _working_size(size: tuple[int, int]) -> tuple[int, int]:
    scale = min(1.0, WORKING_SIDE / max(*size, 1))
    return round(size[0] * scale), round(size[1] * scale)


def _decode(image: Image.Image) -> Array:
    size = _working_size(image.size)
    if min(size) < FEWEST_PIXELS_A_SIDE:
        raise ValueError(f"is only {image.width} by {image.height} pixels; give a whole photo")
    try:
        image.draft("RGB", size)  # a JPEG then decodes at a half, a quarter or an eighth
        deep = image.mode.startswith(("I", "F"))
        pixels = np.asarray(image if deep or image.mode == "RGB" else image.convert("RGB"))
    except DAMAGE as error:
        raise ValueError("is cut off or damaged; copy it again") from error
    if deep:  # sensors fill 10, 12 or 16 of the bits
        levels = np.nan_to_num(pixels.astype(np.float32), posinf=0, neginf=0).clip(0)
        pixels = cv2.convertScaleAbs(levels, alpha=255 / (float(levels.max()) or 1))
    pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR if deep else cv2.COLOR_RGB2BGR)


def _exif(image: Image.Image, size: tuple[int, int]) -> tuple[int, float | None]:
    """The orientation, and the focal length in picture diagonals."""
    orientation, tag = 1, ExifTags.Base
    try:
        exif = image.getexif()
        orientation = int(exif.get(tag.Orientation, 1))
        tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        focal = float(tags.get(tag.FocalLengthIn35mmFilm, 0)) / FILM_DIAGONAL
        if not focal:
            unit = MILLIMETRES_IN_UNIT.get(tags.get(tag.FocalPlaneResolutionUnit, 2), math.inf)
            density = float(tags.get(tag.FocalPlaneXResolution, 0)) / unit
            taken = tags.get(tag.ExifImageWidth, size[0]), tags.get(tag.ExifImageHeight, size[1])
            focal = float(tags.get(tag.FocalLength, 0)) * density / math.hypot(*taken)
    except (*DAMAGE, ZeroDivisionError):
        return orientation, None
    return orientation, focal if CREDIBLE_FOCALS[0] < focal < CREDIBLE_FOCALS[1] else None


def _calibrated(info: CameraInfo) -> bool:
    """Drivers with no calibration publish zeros."""
    return all(map(math.isfinite, info.intrinsics)) and min(info.intrinsics[:2]) > 0


def _rescaled(info: CameraInfo, stored: tuple[int, int], size: tuple[int, int]) -> Intrinsics:
    width, height = (info.width, info.height) if info.width and info.height else stored
    fx, fy, cx, cy = info.intrinsics
    if (width - height) * (stored[0] - stored[1]) < 0:
        # Some apps turn the pixels themselves; a phone held upright needs a clockwise turn.
        width, height, fx, fy, cx, cy = height, width, fy, fx, height - 1 - cy, cx
    # A photo of another shape is a centred crop of the calibrated one.
    scale = max(size[0] / width, size[1] / height)
    cx = (cx - (width - 1) / 2) * scale + (size[0] - 1) / 2
    cy = (cy - (height - 1) / 2) * scale + (size[1] - 1) / 2
    if not (0 <= cx < size[0] and 0 <= cy < size[1]):
        raise ValueError("has intrinsics whose centre lies outside it; give them in its pixels")
    if min(fx, fy) * scale < FEWEST_PIXELS_A_SIDE:
        raise ValueError("has intrinsics with a tiny focal length; give it in pixels, not in mm")
    return fx * scale, fy * scale, cx, cy


def _undistorted(
    colour: Array, intrinsics: Intrinsics, model: str, distortion: tuple[float, ...]
) -> tuple[Array, Intrinsics]:
    fisheye = model == "equidistant"
    if not (fisheye or any(distortion)):
        return colour, intrinsics
    if model not in MOST_COEFFICIENTS:
        raise ValueError(f"has the lens model {model!r}; use {', '.join(MOST_COEFFICIENTS)}")
    coefficients = np.zeros(MOST_COEFFICIENTS[model])
    if any(distortion[len(coefficients) :]) or not all(map(math.isfinite, distortion)):
        raise ValueError(f"has distortion coefficients that do not suit {model}; calibrate again")
    coefficients[: len(distortion)] = distortion[: len(coefficients)]
    fx, fy, cx, cy = intrinsics
    height, width = colour.shape[:2]
    lens = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    mapper = cv2.fisheye.initUndistortRectifyMap if fisheye else cv2.initUndistortRectifyMap
    for zoom in ZOOMS.tolist():
        pinhole = lens * (zoom, zoom, 1)
        x, y = mapper(lens, coefficients, np.eye(3), pinhole, (width, height), cv2.CV_32FC1)
        if min(x.min(), y.min()) > -1 and x.max() < width and y.max() < height:
            straight = cv2.remap(colour, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            return straight, (fx * zoom, fy * zoom, cx, cy)
    raise ValueError("has distortion coefficients that no lens has; calibrate again")


def _upright(colour: Array, intrinsics: Intrinsics, orientation: int) -> tuple[Array, Intrinsics]:
    fx, fy, cx, cy = intrinsics
    colour = _turned(colour, orientation)
    if orientation in TRANSPOSED:
        fx, fy, cx, cy = fy, fx, cy, cx
    if orientation in MIRRORED:
        cx = colour.shape[1] - 1 - cx
    if orientation in FLIPPED:
        cy = colour.shape[0] - 1 - cy
    return colour, (fx, fy, cx, cy)


def _turned(colour: Array, orientation: int) -> Array:
    colour = colour.swapaxes(0, 1) if orientation in TRANSPOSED else colour
    down, across = (-1 if orientation in group else 1 for group in (FLIPPED, MIRRORED))
    return np.ascontiguousarray(colour[::down, ::across])

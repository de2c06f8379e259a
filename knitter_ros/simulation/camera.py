"""A phone's camera: its lens, its sensor, and the calibration that comes with it."""

import math

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import CameraInfo
from knitter_ros.simulation.renderer import render
from knitter_ros.simulation.scenery import Scenery

FRAME = "camera"
SIZE = (800, 600)  # pixels across and down
FIELD_OF_VIEW = (60.0, 65.0)  # degrees across; the range from which a phone's is drawn
RADIAL = ((0.02, 0.08), (-0.14, -0.05))  # the ranges of k1 and k2
OFF_CENTRE = 4.0  # pixels; sigma of the principal point about the middle
FOCAL_ERROR = 0.005  # relative sigma of the calibrated focal length
CENTRE_ERROR = 2.0  # pixels; sigma of the calibrated principal point
RADIAL_ERROR = 0.006  # sigma of the calibrated k1 and k2
VIGNETTING = 0.55  # the power of the cosine off the axis
SOFTNESS = 0.6  # pixels; sigma of the lens's blur
SHUTTER = 1 / 33  # s for which a turn smears the picture
MID_GREY = 138.0  # the mean level that the exposure aims at
EXPOSURE_ERROR = 0.06  # relative sigma of that level
TINT = 0.01  # relative sigma of each colour's gain
NOISE = 2.2  # levels; sigma of a pixel at the right exposure
QUALITY = 88  # of the JPEG, out of 100


class Camera:
    """`intrinsics` and `distortion` are the true ones; `info` gives what a calibration found."""

    def __init__(self, random: np.random.Generator) -> None:
        focal = SIZE[0] / 2 / math.tan(math.radians(random.uniform(*FIELD_OF_VIEW)) / 2)
        centre = random.normal(np.subtract(SIZE, 1) / 2, OFF_CENTRE)
        self.intrinsics = np.array([focal, focal, *centre])
        self.distortion = np.array([*(random.uniform(*span) for span in RADIAL), 0.0, 0.0, 0.0])
        self._stated = (
            focal * random.normal(1, FOCAL_ERROR),
            random.normal(centre, CENTRE_ERROR),
            random.normal(self.distortion[:2], RADIAL_ERROR),
        )
        self._rays = self._pixel_rays()
        self._falloff = np.repeat(self._rays[..., 2:] ** VIGNETTING, 3, axis=2)

    def info(self, stamp: float) -> CameraInfo:
        focal, centre, radial = self._stated
        intrinsics = (focal, focal, float(centre[0]), float(centre[1]))
        distortion = (*radial.tolist(), 0.0, 0.0, 0.0)
        return CameraInfo(stamp, FRAME, *SIZE, intrinsics, distortion=distortion)

    def shoot(
        self,
        scenery: Scenery,
        position: Array,
        world_from_optical: Rotation,
        random: np.random.Generator,
        rates: Array | None = None,
        exposure: float = 1.0,
    ) -> bytes:
        """A JPEG. `rates` are the camera's rates of turn in its optical frame, which smear it.
        `exposure` is its brightness as a share of the right one."""
        image = render(scenery, position, world_from_optical.as_matrix(), self._rays)
        image *= self._falloff
        if rates is not None:
            image = _smeared(image, self.smear(rates))
        image = cv2.GaussianBlur(image, (5, 5), SOFTNESS)
        gain = exposure * random.normal(1, EXPOSURE_ERROR) * MID_GREY / np.mean(cv2.mean(image)[:3])
        image = cv2.transform(image, np.diag(gain * random.normal(1, TINT, 3)))
        grain = random.standard_normal(image.shape[:2], np.float32)
        image += cv2.cvtColor(grain * (NOISE / math.sqrt(min(exposure, 1))), cv2.COLOR_GRAY2BGR)
        levels = cv2.convertScaleAbs(np.maximum(image, 0, out=image))
        return cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1].tobytes()

    def smear(self, rates: Array) -> Array:
        """The pixels, across and down, that the picture moves while the shutter is open."""
        return np.array([-rates[1], rates[0]]) * float(self.intrinsics[0] * SHUTTER)

    def _pixel_rays(self) -> Array:
        rows, columns = np.indices(SIZE[::-1])
        seen = (columns + 1j * rows - complex(*self.intrinsics[2:])) / self.intrinsics[0]
        radii = np.linspace(0, 1.2 * abs(seen).max(), 500)
        stretch = 1 + self.distortion[0] * radii**2 + self.distortion[1] * radii**4
        true = seen / np.interp(abs(seen), radii * stretch, stretch)
        rays = np.stack([true.real, true.imag, np.ones(true.shape)], axis=-1)
        return (rays / np.linalg.norm(rays, axis=-1, keepdims=True)).astype(np.float32)


def _smeared(image: Array, shift: Array) -> Array:
    """The mean of `image` as it moves by `shift` pixels."""
    length = math.hypot(*shift)
    if length < 1:
        return image
    half = math.ceil(length / 2)
    streak = np.zeros((2 * half + 1, 2 * half + 1), np.float32)
    columns, rows = np.rint(half + np.outer(shift, np.linspace(-0.5, 0.5, 8 * half))).astype(int)
    np.add.at(streak, (rows, columns), 1 / len(rows))
    return cv2.filter2D(image, -1, streak)

"""The landmark localizer stage: photos and a phone's motion in, sightings out."""

import bisect
import math
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import InertialSegment, Refusal, Sighting
from knitter_ros.model.geometry import Array, rotation_from_quaternion, wrap
from knitter_ros.model.sensors import CameraInfo, Photo, SensorRecord
from knitter_ros.odometry.inertial.attitude import TICK, Ticks
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.inertial.zero_velocity import ZeroVelocityNavigator
from knitter_ros.settings import Settings

KEPT_EVERY = 4  # ticks between the orientations that are kept
MEMORY = 300.0  # s of them, for photos that come late
NEAR_ENOUGH = 0.1  # s between a photo and an orientation
STEEPEST = math.radians(60)  # beyond it, the camera faces floor or ceiling
FASTEST_PHOTOS = 0.5  # s apart; a video is thinned to this
MOST_WAITING = 50  # photos
Finding = Sighting | Refusal | InertialSegment | Photo


class LandmarkLocalizer:
    """Reads each photo once `detector`, which the caller feeds, has reached its time.

    The camera is taken to be the phone's back one. With `annotating`, each photo also comes back
    as a `Photo` with what was found, or the reason for its refusal, drawn on it.
    With `locating`, a photo that shows no wall is kept for its features, and there are no segments.
    """

    def __init__(
        self,
        settings: Settings,
        detector: StepDetector,
        annotating: bool = False,
        locating: bool = False,
    ):
        self.notices = Notices()
        self.counts: Counter[str] = Counter()
        self._height = settings.camera_height
        self._detector = detector
        self._annotating = annotating
        self._locating = locating
        self._navigator = ZeroVelocityNavigator()
        self._unmeasured: deque[Ticks] = deque(maxlen=1000)
        self._stamps: deque[float] = deque(maxlen=round(MEMORY / TICK / KEPT_EVERY))
        self._quaternions: deque[Array] = deque(maxlen=self._stamps.maxlen)
        self._info: CameraInfo | None = None
        self._photos: deque[Photo] = deque()
        self._unanchored: list[Sighting] = []
        self._last_photo = -math.inf
        detector.listeners.append(self._remember)

    @property
    def waiting(self) -> int:
        return len(self._photos)

    def update(self, record: SensorRecord) -> list[Finding]:
        if isinstance(record, CameraInfo):
            self._info = record
        elif isinstance(record, Photo):
            if abs(record.stamp - self._last_photo) < FASTEST_PHOTOS:
                self.counts["photos_thinned"] += 1
            else:
                self._last_photo = record.stamp
                self._photos.append(record)
        if not self.counts["photos"] and not self._photos:
            return []  # a walk with no photos costs nothing more
        results: list[Finding] = []
        while self._unmeasured:
            results += self._navigator.add(self._unmeasured.popleft())
        while len(self._photos) > MOST_WAITING or (
            self._photos and self._stamps and self._photos[0].stamp <= self._stamps[-1]
        ):
            results += self._read(self._photos.popleft())
        return results + list(self._anchored())

    def flush(self) -> list[Finding]:
        """Read the photos that wait, whether or not the phone's motion has come."""
        results: list[Finding] = []
        while self._photos:
            results += self._read(self._photos.popleft())
        return results + list(self._anchored())

    def _remember(self, ticks: Ticks) -> None:
        if self._stamps and ticks.stamps[0] < self._stamps[-1]:
            self._stamps.clear()
            self._quaternions.clear()
        kept = slice((len(ticks.stamps) - 1) % KEPT_EVERY, None, KEPT_EVERY)
        self._stamps.extend(ticks.stamps[kept].tolist())
        self._quaternions.extend(ticks.quaternions[kept])
        if not self._locating:
            self._unmeasured.append(ticks)

    def _level_from_phone(self, stamp: float) -> Array | None:
        after = min(max(bisect.bisect(self._stamps, stamp), 1), len(self._stamps) - 1)
        if after < 1:
            return None
        first, second = self._stamps[after - 1], self._stamps[after]
        if min(abs(stamp - first), abs(stamp - second)) > NEAR_ENOUGH:
            return None
        share = min(max((stamp - first) / (second - first), 0.0), 1.0)
        blend = (1 - share) * self._quaternions[after - 1] + share * self._quaternions[after]
        return rotation_from_quaternion(blend)

    def _read(self, photo: Photo) -> list[Finding]:
        # OpenCV is slow to load, and most walks have no photos.
        from knitter_ros.vision.annotate import annotate
        from knitter_ros.vision.features import find_features
        from knitter_ros.vision.localize import read_photo
        from knitter_ros.vision.picture import open_picture

        self.counts["photos"] += 1
        try:
            picture = open_picture(photo.data, self._info)
        except ValueError as error:
            self.notices.drop(f"photos that cannot be opened ({error})")
            return [Refusal(photo.stamp, f"it cannot be opened ({error})")]
        attitude = self._level_from_phone(photo.stamp)
        up = None if attitude is None else up_in_picture(attitude)
        reading = read_photo(picture, self._height, up)
        if not picture.focal_known:
            self.notices.warn(
                "no focal length",
                "The photos have no focal length, so it is estimated from each. Publish "
                "camera_info, or keep their EXIF data.",
            )
        results: list[Finding] = []
        if reading.refusal and not self._locating:
            self.notices.drop(f"photos that were refused ({reading.refusal})")
            results.append(Refusal(photo.stamp, reading.refusal))
        elif attitude is None:
            self.notices.drop("photos with no IMU readings at their time; check the clocks")
            results.append(Refusal(photo.stamp, "the phone's motion at its time is missing"))
        elif abs(attitude[2, 2]) > math.sin(STEEPEST):
            self.notices.drop("photos taken while the phone's back faced floor or ceiling")
            results.append(Refusal(photo.stamp, "the camera faced the floor or the ceiling"))
        else:
            self.counts["photos_usable"] += 1
            features = find_features(replace(picture, intrinsics=reading.intrinsics))
            heading = math.atan2(-attitude[1, 2], -attitude[0, 2])
            self._unanchored.append(
                Sighting(photo.stamp, math.nan, heading, reading.hypotheses, features)
            )
        if self._annotating:
            results.append(replace(photo, data=annotate(picture, reading, self._height)))
        return results

    def _anchored(self) -> list[Sighting]:
        """Headings mean nothing to other stages until there is a step to measure them from."""
        if not (self._unanchored and (last := self._detector.last_heading)):
            return []
        sightings, self._unanchored = self._unanchored, []
        return [
            replace(each, anchor=last[0], turn=float(wrap(each.turn - last[1])))
            for each in sightings
        ]


def up_in_picture(level_from_phone: Array) -> Array:
    """Gravity's opposite in the optical frame of an upright photo, portrait or landscape."""
    up = level_from_phone[2]
    edge = int(abs(up[1]) > abs(up[0]))
    down, forward = -np.sign(up[edge]) * np.eye(3)[edge], np.array([0.0, 0.0, -1.0])
    return np.array([np.cross(down, forward), down, forward]) @ up

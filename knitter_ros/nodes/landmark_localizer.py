"""The `landmark_localizer` node."""

import sys
import time

from knitter_ros.io.messages import encode, photos
from knitter_ros.io.messages.images import raw_message
from knitter_ros.model.estimates import InertialSegment, Refusal
from knitter_ros.model.sensors import Photo
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.resumption import KeptBias, Resumption
from knitter_ros.nodes.common.topics import CAMERA
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.slam.landmarks.localizer import Finding, LandmarkLocalizer

IMU_PATIENCE = 1.5  # s without a reading, after which photos are read without gravity
SAME_SEGMENT = 1.0  # s between the ends of a segment and of its repeat after a restart
CALIBRATION_PATIENCE = 0.5  # s that the first photo waits for camera_info


class LandmarkLocalizerNode(StageNode):
    """It finds the steps for itself, as a photo's heading is measured from the last of them."""

    def __init__(self) -> None:
        super().__init__("landmark_localizer")
        self._detector = StepDetector()
        self._stage = LandmarkLocalizer(
            self.settings, self._detector, annotating=True, locating=bool(self.job["map"])
        )
        self._imu = self.listen("imu/data")
        self._info, *self._cameras = map(self.listen, CAMERA)
        self._hypotheses = self.offer("landmark_hypotheses")
        self._features = self.offer("image_features")
        self._segments = self.offer("legs")
        self._refusals = self.offer("photo_refusals")
        self._annotated = self.offer("image_annotated/compressed")
        self._annotated_raw = self.offer("image_annotated")
        self._resumption = Resumption(self, [self._imu, self._info, *self._cameras])
        self._bias = KeptBias(self._resumption.checkpoint, self._detector.attitude)
        self.stages = [self._stage]
        self._first_photo_at: float | None = None

    def stage_figures(self) -> dict[str, float]:
        waiting = self._stage.waiting + sum(len(camera.queue) for camera in self._cameras)
        return {"waiting records": waiting}

    def look_around(self) -> None:
        self.watch(self._imu, "Start the IMU's driver, or set imu_topic.")

    def work(self) -> None:
        if self._resumption.is_behind():
            return
        for record in [*self._info.take(), *self._ready_photos(), *self._imu.take()]:
            self._detector.update(record)
            self._publish(self._stage.update(record))
        self._bias.note()
        if self._stage.waiting and self.has_ended(self._imu, IMU_PATIENCE):
            self._detector.flush()
            self._publish(self._stage.flush())

    def _ready_photos(self) -> list[Photo]:
        self._first_photo_at = self._first_photo_at or next(
            (camera.heard_at for camera in self._cameras if camera.heard_at), None
        )
        waited = time.monotonic() - (self._first_photo_at or 0.0)
        if not (self._info.received or self.stopping) and waited < CALIBRATION_PATIENCE:
            return []
        taken = [photo for camera in self._cameras for photo in camera.take()]
        fresh = [photo for photo in taken if self._resumption.is_new("photo", photo.stamp)]
        return fresh if self.settings.use_photos else []

    def _publish(self, results: list[Finding]) -> None:
        for result in results:
            if isinstance(result, Photo):
                self._annotated.send(encode.photo(result))
                self._annotated_raw.send(raw_message(result))
            elif isinstance(result, Refusal):
                self._refusals.send(encode.header(result.stamp, result.reason))
            elif isinstance(result, InertialSegment):
                if self._resumption.is_new("segment", result.stamp, SAME_SEGMENT):
                    self._segments.send(photos.segment_message(result, self.settings.base_frame))
            else:
                if result.features:
                    features = photos.features_message(result.stamp, "camera", result.features)
                    self._features.send(features)
                self._hypotheses.send(photos.hypotheses_message(result))


def main() -> int:
    return spin(LandmarkLocalizerNode)


if __name__ == "__main__":
    sys.exit(main())

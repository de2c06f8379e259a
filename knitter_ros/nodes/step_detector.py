"""The `step_detector` node."""

import heapq
import sys
import time

from knitter_ros.errors import Notices
from knitter_ros.io.messages import motion
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.frames import Rig
from knitter_ros.model.sensors import ImuSample
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.odometry_output import OdometryOutput
from knitter_ros.nodes.common.resumption import KeptBias, Resumption
from knitter_ros.odometry.inertial.step_detector import StepDetector

FIELD_WAIT = 1.5  # s without a magnetometer reading, after which the IMU goes on alone
PLAYED_FIELD_WAIT = 15.0  # s; a fast player overruns DDS, which resends only after seconds
SAME_CLOCK = 30.0  # s
FLUSH_AFTER = 0.5  # s without a reading


class StepDetectorNode(StageNode):
    def __init__(self) -> None:
        super().__init__("step_detector")
        self._stage = StepDetector(self.settings)
        self._imu = self.listen("imu/data")
        self._magnetometer = self.listen("imu/mag")
        self._barometer = self.listen("pressure")  # only for its rate in the diagnostics
        self._steps = self.offer("steps")
        self._fields = self.offer("steps/field")
        self._resumption = Resumption(self, [self._imu, self._magnetometer])
        self._bias = KeptBias(self._resumption.checkpoint, self._stage.attitude)
        self._odometry = OdometryOutput(self, Rig(self.settings, Notices()), self._resumption)
        self._unflushed, self._field_stamp = False, 0.0
        self._first_sample_at: float | None = None
        self.stages = [self._stage]

    def stage_figures(self) -> dict[str, float]:
        return {"waiting records": self._unflushed}

    def look_around(self) -> None:
        self.watch(self._imu, "Start the IMU's driver, or set imu_topic.")
        self.watch(self._magnetometer, "Headings will drift without it.", required=False)

    def work(self) -> None:
        self._odometry.take_tf()
        if self._resumption.is_behind():
            return
        self._unflushed |= bool(self._imu.queue)
        self._barometer.queue.clear()
        fields = self._magnetometer.take()
        self._field_stamp = fields[-1].stamp if fields else self._field_stamp
        for record in heapq.merge(fields, self._ready_samples(), key=lambda each: each.stamp):
            self._publish(self._stage.update(record))
        if self._unflushed and not self._imu.queue and self.has_ended(self._imu, FLUSH_AFTER):
            self._publish(self._stage.flush())
            self._unflushed = False

    def _ready_samples(self) -> list[ImuSample]:
        """Topics overtake each other, so the IMU waits for the magnetometer, also at first."""
        ready, queue = [], self._imu.queue
        self._first_sample_at = self._first_sample_at or self._imu.heard_at
        heard_at = self._magnetometer.heard_at or self._first_sample_at or 0.0
        wait = PLAYED_FIELD_WAIT if self.job["bag"] and self._magnetometer.received else FIELD_WAIT
        patient = time.monotonic() - heard_at < wait and not self.stopping
        while queue and not (patient and self._is_ahead(queue[0])):
            ready.append(queue.popleft())
        return ready

    def _is_ahead(self, sample: ImuSample) -> bool:
        return not self._magnetometer.received or 0 < sample.stamp - self._field_stamp < SAME_CLOCK

    def _publish(self, results: list[Step | Odometry]) -> None:
        if results:
            self._bias.note()
        for result in results:
            if isinstance(result, Odometry):
                self._odometry.send(result)
            elif step := self._odometry.send_step(result):
                if step.field:
                    self._fields.send(motion.field_message(step.stamp, step.field))
                self._steps.send(motion.step_message(step, self.settings.base_frame))


def main() -> int:
    return spin(StepDetectorNode)


if __name__ == "__main__":
    sys.exit(main())

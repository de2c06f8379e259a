"""The `lidar_odometry` node."""

import heapq
import sys
import time
from typing import Any

from knitter_ros.io.messages import mapping
from knitter_ros.model.estimates import KeyframeCloud, Odometry
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.odometry_output import OdometryOutput
from knitter_ros.nodes.common.ports import Input
from knitter_ros.nodes.common.resumption import Resumption
from knitter_ros.odometry.lidar.odometry import LidarOdometry, Result
from knitter_ros.odometry.stamps import FrozenStamps

TF_WAIT = 1.5  # s for which the first records wait for their mountings
KNOWN_TF_WAIT = 30.0  # the same after a restart, for a mounting that had come before it
FLUSH_AFTER = 0.5  # s without a scan, after which waiting scans go on unaided
CLOCK_MISMATCH = 5.0  # s


class LidarOdometryNode(StageNode):
    def __init__(self) -> None:
        super().__init__("lidar_odometry")
        settings = self.settings
        self._stage = LidarOdometry(settings)
        self._lasers, self.stages = list(map(self.listen, self.laser_topics())), [self._stage]
        self._aids = {"imu": self.listen("imu/data")} if settings.use_imu else {}
        self._aids |= {"odom": self.listen("wheel/odom")} if settings.use_odometry else {}
        self._resumption = Resumption(self, [*self._lasers, *self._aids.values()])
        self._odometry = OdometryOutput(self, self._stage.rig, self._resumption)
        self._keyframes = self.offer("keyframe_scans")
        self._clouds = self.offer("keyframe_clouds")
        self._mounted = set(self._resumption.checkpoint.earlier.get("mounted", ()))
        self._clocks: dict[str, FrozenStamps] = {}
        self._first_record_at: float | None = None

    def stage_figures(self) -> dict[str, float]:
        waiting = self._stage.waiting + sum(len(laser.queue) for laser in self._lasers)
        return {"waiting records": waiting}

    def work(self) -> None:
        self._odometry.take_tf()
        laser = self._laser()
        for other in self._lasers:
            if other is not laser:
                other.queue.clear()
        if self._resumption.is_behind() or self._awaits_tf(laser):
            return
        streams = [self._take(source) for source in (*self._aids.values(), laser)]
        if streams[-1]:
            self._check_clock(laser, streams[-1][-1].stamp)
        for record in heapq.merge(*streams, key=lambda record: record.stamp):
            self._publish(self._stage.update(record))
        if not streams[-1] and self.has_ended(laser, FLUSH_AFTER):
            self._publish(self._stage.flush())

    def finish(self) -> None:
        self._publish(self._stage.flush())

    def _take(self, source: Input) -> list[Any]:
        if self.job["bag"]:  # its reader has seen to the stamps
            return source.take()
        clock = self._clocks.setdefault(source.topic, FrozenStamps(source.topic, self.notices))
        return [clock.thaw(record, self.now()) for record in source.take()]

    def _laser(self) -> Input:
        return next((laser for laser in self._lasers if laser.received), self._lasers[0])

    def look_around(self) -> None:
        self.watch(self._laser(), "Start the laser's driver, or set scan_topic.")
        for name, source in self._aids.items():
            remedy = f"Mapping goes on without it; start its driver, or set {name}_topic."
            self.watch(source, remedy, required=bool(getattr(self.settings, f"{name}_topic")))

    def _awaits_tf(self, laser: Input) -> bool:
        sensors = {"laser": laser} | ({"imu": self._aids["imu"]} if "imu" in self._aids else {})
        frames = {name: source.queue[0].frame for name, source in sensors.items() if source.queue}
        if not frames or not self.has_tf or self.stopping:
            return False
        self._first_record_at = self._first_record_at or time.monotonic()
        known = {name for name, frame in frames.items() if self._stage.rig.knows(name, frame)}
        self._mounted |= known
        self._resumption.checkpoint.note(mounted=sorted(self._mounted))
        missing = frames.keys() - known
        patience = KNOWN_TF_WAIT if missing & self._mounted else TF_WAIT
        return bool(missing) and time.monotonic() - self._first_record_at < patience

    def _check_clock(self, laser: Input, stamp: float) -> None:
        offset = stamp - self.now()
        if abs(offset) > CLOCK_MISMATCH and not self.get_parameter("use_sim_time").value:
            self.notices.warn(
                "clock",
                f"{laser.topic} is stamped {offset:+.0f} s from this node's clock. Mapping goes "
                "on, but TF will look stale. Play a bag with --clock, and set use_sim_time.",
            )

    def _publish(self, results: list[Result]) -> None:
        for result in results:
            if isinstance(result, Odometry):
                self._odometry.send(result)
            elif isinstance(result, KeyframeCloud):
                if self._resumption.is_new("cloud", result.stamp):
                    self._clouds.send(mapping.cloud_message(result, self.settings.base_frame))
            elif self._resumption.is_new("keyframe", result.stamp):
                self._keyframes.send(mapping.keyframe_message(result, self.settings.base_frame))


def main() -> int:
    return spin(LidarOdometryNode)


if __name__ == "__main__":
    sys.exit(main())

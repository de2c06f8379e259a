"""The `wifi_capture` node."""

import queue
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.messages import encode
from knitter_ros.io.recordings.wifi.adapters import BACKENDS, Adapter
from knitter_ros.io.recordings.wifi.beacons import read_capture
from knitter_ros.io.recordings.wifi.readings import FRAME
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.model.sensors import WifiScan
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.resumption import Resumption

SCAN_PERIOD = 1.0  # s between scans, at least
RETRY_PERIOD = 5.0  # s after one that failed


class WifiCaptureNode(StageNode):
    """A scan blocks for seconds, so an adapter or a capture is read in a thread of its own."""

    def __init__(self) -> None:
        super().__init__("wifi_capture")
        self._stage = Fingerprinter()
        self._raw = self.listen("wifi/scans")
        self._fingerprints = self.offer("wifi/fingerprints")
        self._captured: queue.SimpleQueue[WifiScan] = queue.SimpleQueue()
        self._source_notices = Notices()
        self.stages = [self._stage]
        self._source = "" if self.job["bag"] else self.settings.wifi_source
        self._resumption = Resumption(self, [] if self._source else [self._raw])
        if self._source:
            threading.Thread(target=self._capture, daemon=True).start()

    def stage_notices(self) -> list[Notices]:
        return [self._stage.notices, self._source_notices.copy()]

    def work(self) -> None:
        if not self._source and not self._raw.received:  # scans may be many seconds apart
            self.watch(self._raw, "For a radio map, publish scans or set wifi_source.", False)
        scans = [] if self._resumption.is_behind() else self._raw.take()
        while not self._captured.empty():
            scans.append(self._captured.get())
        for fresh in filter(None, map(self._stage.update, scans)):
            if self._resumption.is_new("scan", fresh.stamp):
                self._fingerprints.send(encode.wifi_scan(fresh))

    def _capture(self) -> None:
        try:
            if self._source in BACKENDS:
                interface = self.settings.wifi_interface
                self._scan_for_ever(Adapter(self._source, interface, self._source_notices))
            else:
                offset = self.settings.wifi_time_offset
                for scan in read_capture(Path(self._source).expanduser(), self._source_notices):
                    self._captured.put(replace(scan, stamp=scan.stamp + offset))
        except (KnitterError, OSError) as error:
            self._source_notices.warn(
                "source", f"wifi_source: {error}. Mapping goes on without it."
            )

    def _scan_for_ever(self, adapter: Adapter) -> None:
        while not self.stopping:
            readings = adapter.scan()
            if readings:
                self._captured.put(WifiScan(self.now(), FRAME, readings))
            time.sleep(RETRY_PERIOD if readings is None else SCAN_PERIOD)


def main() -> int:
    return spin(WifiCaptureNode)


if __name__ == "__main__":
    sys.exit(main())

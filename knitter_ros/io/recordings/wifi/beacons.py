"""WiFi scans from a capture of beacons, in a file or arriving through a pipe."""

import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.io.recordings.text import open_binary
from knitter_ros.io.recordings.wifi.pcap import PCAP, PCAPNG, Damaged, read_packets
from knitter_ros.io.recordings.wifi.radiotap import LINK_TYPE, parse_beacon
from knitter_ros.io.recordings.wifi.sweeps import Sweeps
from knitter_ros.model.sensors import LATEST_STAMP, Mounting, SensorRecord, WifiScan

TOPIC = "wifi/scans"
MAGICS = (*PCAP, PCAPNG)
PATIENCE = 1000  # packets of other link types, after which a pipe is given up
HOW_TO_CAPTURE = "capture in monitor mode, as with `tcpdump -I -y IEEE802_11_RADIO -w FILE`"


def is_capture(path: Path) -> bool:
    """A pipe counts as one unseen, since a look would take its first bytes away."""
    try:
        if not path.is_file():
            return path.is_fifo()
        with open_binary(path) as stream:
            return stream.read(4) in MAGICS
    except (OSError, EOFError, zlib.error):
        return False


def read_capture(path: Path, notices: Notices) -> Iterator[WifiScan]:
    """A scan for each sweep of the channels, stamped with its last beacon, as soon as it ends."""
    try:
        with open_binary(path) if path.is_file() else path.open("rb") as stream:
            magic = stream.read(4)
            if magic not in MAGICS:
                raise KnitterError(f"{path}: is not pcap or pcapng; {HOW_TO_CAPTURE}")
            yield from _scans(path, magic, stream, notices)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "is damaged"
        raise KnitterError(f"{path}: {cause}; check the path of the capture") from error


def _scans(path: Path, magic: bytes, stream: IO[bytes], notices: Notices) -> Iterator[WifiScan]:
    sweeps = Sweeps()
    link_types: set[int] = set()
    count = 0
    try:
        for count, packet in enumerate(read_packets(magic, stream), 1):
            link_types.add(packet.link_type)
            if count > PATIENCE and LINK_TYPE not in link_types:
                break
            usable = packet.link_type == LINK_TYPE and 0 <= packet.stamp < LATEST_STAMP
            beacon = parse_beacon(packet.data) if usable else None
            if beacon and (scan := sweeps.add(packet.stamp, packet.interface, beacon)):
                yield scan
    except (Damaged, OSError, EOFError, zlib.error):
        notices.warn(
            "capture cut off",
            f"{path.name} is cut off or damaged after packet {count:,}; the rest is lost.",
        )
    if link_types and LINK_TYPE not in link_types:
        raise KnitterError(
            f"{path}: has link type {min(link_types)}, not 802.11 with radiotap ({LINK_TYPE}), so "
            f"it holds no signal levels; {HOW_TO_CAPTURE}"
        )
    last = sweeps.finish()
    if last is None:
        raise KnitterError(f"{path}: holds no beacons with a signal level; {HOW_TO_CAPTURE}")
    yield last


class Capture:
    """A capture as a source of records."""

    format = "802.11 capture"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self.topics = [Topic(TOPIC, "beacons", Kind.WIFI)]
        self.mountings: list[Mounting] = []

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        for scan in read_capture(self._path, self._notices) if TOPIC in topics else ():
            yield TOPIC, scan.stamp, scan

"""The output of `iw dev X scan` and `iw dev X scan dump`."""

import re

from knitter_ros.io.recordings.wifi.readings import one_each, reading
from knitter_ros.model.sensors import WifiReading

NEXT_BSS = re.compile(rb"^BSS (?=\S\S:)", re.MULTILINE)
ADDRESS_LENGTH = 17  # characters of a BSSID
SIGNAL = re.compile(rb"^[ \t]+signal: (-?\d+(?:\.\d+)?) dBm", re.MULTILINE)
FREQUENCY = re.compile(rb"^[ \t]+freq: (\d+(?:\.\d+)?)", re.MULTILINE)
LAST_SEEN = re.compile(rb"^[ \t]+last seen: (\d+) ms ago", re.MULTILINE)
SSID = re.compile(rb"^[ \t]+SSID: ?([^\r\n]*)", re.MULTILINE)
ESCAPE = re.compile(rb"\\x([0-9a-fA-F]{2})")


def parse_iw(output: bytes) -> tuple[WifiReading, ...]:
    """Ages count back from when `iw` printed. Entries with no level in dBm are left out."""
    return one_each(map(_entry, NEXT_BSS.split(output)[1:]))


def _entry(text: bytes) -> WifiReading | None:
    dbm, megahertz, milliseconds = (
        float(found[1]) if (found := pattern.search(text)) else 0.0
        for pattern in (SIGNAL, FREQUENCY, LAST_SEEN)
    )
    named = SSID.search(text)
    ssid = ESCAPE.sub(lambda match: bytes([int(match[1], 16)]), named[1]) if named else b""
    bssid = text[:ADDRESS_LENGTH].decode("ascii", "replace")
    return reading(bssid, ssid, dbm, megahertz, milliseconds / 1000)

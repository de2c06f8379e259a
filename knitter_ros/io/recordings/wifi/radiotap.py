"""An 802.11 beacon behind a radiotap header."""

import struct

from knitter_ros.io.recordings.wifi.readings import reading
from knitter_ros.model.sensors import WifiReading

LINK_TYPE = 127  # pcap's number for 802.11 with radiotap
# Alignment and layout of the first fields: timer, flags, rate, channel, hopping, signal.
FIELDS = ((8, "<Q"), (1, "<B"), (1, "<B"), (2, "<HH"), (2, "<BB"), (1, "<b"))
FLAGS, CHANNEL, SIGNAL = 1, 3, 5
MORE_FIELDS = 1 << 31
BAD_CHECKSUM = 0x40
BEACON = b"\x80"
HAS_HT_CONTROL = 0x80
BSSID = slice(16, 22)
FIRST_ELEMENT = 36  # bytes into the frame; it is the SSID
LONGEST_SSID = 32  # bytes that 802.11 allows


def parse_beacon(packet: bytes) -> WifiReading | None:
    """None for any other frame, a garbled one, or one with no level.

    The frequency is the one that the card was tuned to, which can be next to the sender's.
    """
    try:
        version, length, present = struct.unpack_from("<BxHI", packet)
        frame = packet[length:]
        if version or frame[:1] != BEACON:
            return None
        fields = _fields(packet[:length], present)
        start = FIRST_ELEMENT + (4 if frame[1] & HAS_HT_CONTROL else 0)
        element, size = frame[start : start + 2]
    except (struct.error, IndexError, ValueError):
        return None
    flags = fields.get(FLAGS, 0)
    if flags & BAD_CHECKSUM or element or size > LONGEST_SSID:
        return None
    ssid = frame[start + 2 : start + 2 + size]
    return reading(frame[BSSID].hex(":"), ssid, fields.get(SIGNAL, 0), fields.get(CHANNEL, 0))


def _fields(header: bytes, present: int) -> dict[int, int]:
    at, word = 8, present
    while word & MORE_FIELDS:
        (word,) = struct.unpack_from("<I", header, at)
        at += 4
    fields = {}
    for bit, (alignment, layout) in enumerate(FIELDS):
        if present >> bit & 1:
            at += -at % alignment
            fields[bit] = struct.unpack_from(layout, header, at)[0]
            at += struct.calcsize(layout)
    return fields

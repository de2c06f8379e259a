"""The output of `nmcli --terse device wifi list`."""

import math
import re
from collections.abc import Sequence

from knitter_ros.io.recordings.wifi.readings import one_each, reading
from knitter_ros.model.sensors import WifiReading

FIELDS = ("bssid", "freq", "signal", "ssid-hex")  # in the C locale `ssid` loses all but ASCII
COMMAND = re.compile(rb"\Anmcli .*?(?:--fields|-f)[ =]([\w,-]+)")
FIELD = re.compile(rb"((?:\\.|[^\\:])*):")
ESCAPE = re.compile(rb"\\(.)")
FULL_SIGNAL = -40.0  # dBm at 100 %, and for anything stronger
SIGNAL_SPAN = 60  # dB from 0 to 100 %


def dbm_from_percent(percent: int) -> float:
    """Undoes NetworkManager's rounding of whole decibels, exactly between -100 and -40 dBm."""
    return FULL_SIGNAL - math.ceil((100 - percent) * SIGNAL_SPAN / 100)


def parse_nmcli(output: bytes, fields: Sequence[str] = FIELDS) -> tuple[WifiReading, ...]:
    """A transcript that starts with its command line names its own `fields`. All ages are 0."""
    if command := COMMAND.match(output.lstrip(b"$# ")):
        fields = command[1].decode().lower().split(",")
    rows = (FIELD.findall(line + b":") for line in output.splitlines())
    return one_each(
        _row({name: ESCAPE.sub(rb"\1", cell) for name, cell in zip(fields, row, strict=True)})
        for row in rows
        if len(row) == len(fields)
    )


def _row(cells: dict[str, bytes]) -> WifiReading | None:
    try:
        percent = int(cells["signal"])
        megahertz = float(cells.get("freq", b"").partition(b" ")[0] or 0)
        ssid = cells.get("ssid") or bytes.fromhex(cells.get("ssid-hex", b"").decode().strip("-"))
        bssid = cells["bssid"].decode()
    except (KeyError, ValueError):
        return None
    if not 0 <= percent <= 100:
        return None
    return reading(bssid, ssid, dbm_from_percent(percent), megahertz)


class RepeatAges:
    """Dates each level from the scan in which it first appeared, as a cached one never changes."""

    def __init__(self) -> None:
        self._since: dict[tuple[str, float], float] = {}

    def aged(self, now: float, readings: Sequence[WifiReading]) -> tuple[WifiReading, ...]:
        """A level at full signal does not change either, so it always counts as fresh."""
        levels = [(item.bssid, item.dbm) for item in readings if item.dbm < FULL_SIGNAL]
        self._since = {level: self._since.get(level, now) for level in levels}
        return tuple(
            item._replace(age=now - self._since.get((item.bssid, item.dbm), now))
            for item in readings
        )

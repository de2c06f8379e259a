"""The one form that a reading takes, whichever scanner gave it."""

import math
import re
from collections.abc import Iterable

from knitter_ros.model.sensors import WifiReading

FRAME = "wifi"
BSSID = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
WEAKEST = -120.0  # dBm; drivers write 0 or -128 where they measured nothing
HIGHEST_CHANNEL = 100_000.0  # MHz; a higher frequency is taken as unknown
CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def ssid_text(ssid: bytes | str) -> str:
    """An SSID is any 32 bytes. Those that are not text are spelt out; a hidden one is empty."""
    text = ssid.decode("utf-8", "backslashreplace") if isinstance(ssid, bytes) else ssid
    return CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text.rstrip("\0"))


def reading(
    bssid: str, ssid: bytes | str, dbm: float, megahertz: float = 0.0, age: float = 0.0
) -> WifiReading | None:
    """None where there is no address or no signal level."""
    bssid = bssid.strip().lower().replace("-", ":")
    if not (BSSID.fullmatch(bssid) and WEAKEST <= dbm < 0):
        return None
    megahertz = megahertz if 0 < megahertz < HIGHEST_CHANNEL else 0.0
    age = age if 0 < age < math.inf else 0.0
    return WifiReading(bssid, ssid_text(ssid), float(dbm), float(megahertz), float(age))


def one_each(readings: Iterable[WifiReading | None]) -> tuple[WifiReading, ...]:
    """The freshest reading of each access point. Caches list a hidden one with and without name."""
    kept: dict[str, WifiReading] = {}
    for new in filter(None, readings):
        old = kept.setdefault(new.bssid, new)
        fresher = new if new.age < old.age else old
        kept[new.bssid] = fresher._replace(ssid=fresher.ssid or old.ssid or new.ssid)
    return tuple(kept.values())

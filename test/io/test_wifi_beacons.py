import gzip
import os
import struct
import threading

import numpy as np
import pytest

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.wifi.beacons import is_capture, read_capture
from knitter_ros.io.recordings.wifi.radiotap import parse_beacon

START = 1_700_000_000
PERIOD = 0.1
CHANNELS = (2412, 2437, 2462, 5180)


def beacon(point, megahertz, dbm, ssid=b"net", flags=0, kind=0x80):
    """A second word of presence bits makes the timer need padding."""
    radiotap = struct.pack("<BxHII4xQBxHHb", 0, 31, 0x8000002B, 0, 0, flags, megahertz, 0, dbm)
    address = bytes([2, 0, 0, 0, 0, point])
    header = bytes([kind, 0, 0, 0]) + b"\xff" * 6 + address * 2 + bytes(14)
    return radiotap + header + bytes([0, len(ssid)]) + ssid


def hopping(sweeps=3):
    """Three beacons on each channel, one of them faded."""
    packets = [
        beacon(point, megahertz, dbm - sweep)
        for sweep in range(sweeps)
        for point, megahertz in enumerate(CHANNELS)
        for dbm in (-50, -80, -52)
    ]
    return [(i * PERIOD, packet) for i, packet in enumerate(packets)]


def pcap(packets, order="<", link=127):
    return struct.pack(f"{order}IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link) + b"".join(
        struct.pack(f"{order}4I", START + int(t), round(t % 1 * 1e6), len(data), len(data)) + data
        for t, data in packets
    )


def pcapng(packets, order="<", link=127):
    def block(kind, layout, *values, data=b""):
        body = struct.pack(order + layout, *values) + data + bytes(-len(data) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)]
    blocks.append(block(1, "HHIHHB3xI", link, 0, 0, 9, 1, 9, 0))
    for t, data in packets:
        ticks = divmod(START * 10**9 + round(t * 1e9), 1 << 32)
        blocks.append(block(6, "5I", 0, *ticks, len(data), len(data), data=data))
    return b"".join(blocks)


def read(folder, data):
    (folder / "capture").write_bytes(data)
    notices = Notices()
    return list(read_capture(folder / "capture", notices)), notices.raised()


@pytest.mark.parametrize("write", [pcap, pcapng, lambda *given: gzip.compress(pcap(*given))])
@pytest.mark.parametrize("order", "<>")
def test_each_sweep_has_the_median_and_the_age(tmp_path, write, order):
    scans, raised = read(tmp_path, write(hopping(), order))
    assert is_capture(tmp_path / "capture") and not raised
    assert [scan.stamp - START for scan in scans] == pytest.approx([1.1, 2.3, 3.5], abs=1e-5)
    assert [item[2:4] for item in scans[1].readings] == [(-53, channel) for channel in CHANNELS]
    assert [item.age for item in scans[1].readings] == pytest.approx([1, 0.7, 0.4, 0.1], abs=1e-5)


def test_a_card_that_stays_on_one_channel_is_cut_by_time(tmp_path):
    scans, _ = read(tmp_path, pcap([(i * 0.15, beacon(1, 2412, -50)) for i in range(35)]))
    assert len(scans) == 5


def test_only_sound_beacons_count():
    assert parse_beacon(beacon(1, 2412, -50, b"\xff:<b>"))[:2] == ("02:00:00:00:00:01", r"\xff:<b>")
    assert parse_beacon(beacon(1, 2412, -50, bytes(5))).ssid == ""
    assert parse_beacon(beacon(1, 2412, -50, flags=0x40)) is None
    assert parse_beacon(beacon(1, 2412, -50, kind=0x08)) is None


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_pipe_gives_each_sweep_as_it_ends(tmp_path, write):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    received = threading.Event()
    waits = []

    def feed():
        with pipe.open("wb", buffering=0) as stream:
            stream.write(write(hopping(2)))
            waits.append(received.wait(10))

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    assert is_capture(pipe)
    scans = read_capture(pipe, Notices())
    next(scans)
    received.set()
    assert len(list(scans)) == 1 and waits == [True]


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_cut_off_scrambled_and_wrong_captures(tmp_path, random, write):
    whole = write(hopping())
    scans, raised = read(tmp_path, whole[:-9])
    assert len(scans) == 3 and "after packet 35" in raised[0].text
    with pytest.raises(KnitterError, match=r"link type 1,.*monitor mode"):
        read(tmp_path, write(hopping(), link=1))
    for _ in range(100):
        damaged = np.frombuffer(whole, np.uint8)[: random.integers(1, 400)].copy()
        damaged[random.integers(len(damaged), size=3)] = random.integers(256, size=3)
        try:
            read(tmp_path, damaged.tobytes())
        except KnitterError as error:
            assert "capture: " in str(error)


def test_other_paths_are_not_captures(tmp_path):
    (tmp_path / "text").write_text("FLASER")
    assert not any(is_capture(tmp_path / name) for name in ("text", "missing", "."))


def test_real_capture(data):
    scans = list(read_capture(data / "formats/wifi/pcap/beacon-cca01.pcap", Notices()))
    assert np.median(np.diff([scan.stamp for scan in scans])) == pytest.approx(1.1, abs=0.15)
    assert all(-90 < item.dbm < -30 for scan in scans for item in scan.readings)

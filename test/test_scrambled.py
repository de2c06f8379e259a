"""Every parser of ours, on input that is cut off or scrambled: a result or one clear error."""

import contextlib
import gzip
import io
import json
import os
import shutil
import struct
import zipfile

import ezdxf
import numpy as np
import pytest
from heic import HEIC
from PIL import Image
from pushes import pushes
from scenes import room_scans
from walks import simulated_phone

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.config import read_config
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.io.recordings.check import Checkup
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.io.recordings.wifi.iw import parse_iw
from knitter_ros.io.recordings.wifi.nmcli import parse_nmcli
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.io.report.report import render_report
from knitter_ros.jobs.mappers import BackpackMapper, PhoneMapper
from knitter_ros.model.sensors import ImuSample
from knitter_ros.settings import Settings
from knitter_ros.vision.picture import open_picture
from knitter_ros.web.batches import read_batch
from knitter_ros.web.phone import Phone

ROUNDS = int(os.environ.get("KNITTER_SCRAMBLES", 40))
WORDS = b"", b"-1", b"0", b"nan", b"inf", b"1e308", b"9" * 30, b"[]", b"null", b'"', b"\n", b"\xff"


def scrambled(data, random):
    at, size = int(random.integers(len(data))), int(random.integers(1, 40))
    kind = random.integers(5)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + data[at + size :]
    if kind == 2:
        return data[:at] + random.bytes(size % 4 + 1) + data[at + size % 4 + 1 :]
    if kind == 3:
        other = int(random.integers(len(data)))
        return data[:at] + data[other : other + size] + data[at:]
    end = at
    while at and data[at - 1 : at] in b"0123456789.-":  # a whole number, if one is there
        at -= 1
    while data[end : end + 1].strip(b"0123456789.-") == b"" and end < len(data):
        end += 1
    return data[:at] + WORDS[random.integers(len(WORDS))] + data[end:]


def survives(path, read, refusal=KnitterError):
    """`read` takes the whole file, and anything made of it gives a result or a one-line refusal."""
    data, random = path.read_bytes(), np.random.default_rng(len(path.name))
    read()
    for _ in range(ROUNDS):
        path.write_bytes(scrambled(data, random))
        with contextlib.suppress(refusal), np.errstate(all="ignore"):
            read()
    path.write_bytes(data)


def motion(count=150):
    samples = [each for each in simulated_phone()[1] if isinstance(each, ImuSample)][1000:]
    return [(each.stamp, *each.acceleration) for each in samples[:count]]


def lines(form, rows, head=""):
    return (head + "".join(form.format(*row) + "\n" for row in rows)).encode()


def zipped(name, data):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), data)
    return content.getvalue()


def picture(kind):
    pixels, content = np.full((60, 80), 255, np.uint8), io.BytesIO()
    pixels[::20], pixels[:, ::20] = 0, 0
    Image.fromarray(pixels).save(content, kind)
    return content.getvalue()


def carmen():
    rows = [
        (" ".join(f"{r:.2f}" for r in each.ranges), each.stamp) for each in room_scans(8, beams=90)
    ]
    return lines("FLASER 90 {0} 0 0 0 0 0 0 {1} host {1}", rows)


def sensor_logger():
    rows = [(round(t * 1e9), *rest) for t, *rest in motion()]
    return lines("{},0,{:.3f},{:.3f},{:.3f}", rows, "time,seconds_elapsed,x,y,z\n")


def capture():
    radiotap = struct.pack("<BxHIb", 0, 9, 1 << 5, -50)
    beacon = radiotap + b"\x80" + bytes(15) + bytes(range(6)) + bytes(14) + b"\0\3net"
    packets = [struct.pack("<4I", n, 0, len(beacon), len(beacon)) + beacon for n in range(9)]
    return struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127) + b"".join(packets)


RECORDINGS = {
    "walk.clf": carmen,
    "walk.clf.gz": lambda: gzip.compress(carmen(), mtime=0),
    "mall.txt": lambda: lines(
        "{0:.0f}\tTYPE_ACCELEROMETER\t{1:.3f}\t{2:.3f}\t{3:.3f}\n{0:.0f}\tTYPE_WAYPOINT\t1.5\t2\n"
        "{0:.0f}\tTYPE_WIFI\tnet\t02:00:00:00:00:01\t-50\t2412\t{0:.0f}",
        [(t * 1e3, *rest) for t, *rest in motion()],
    ),
    "log.txt": lambda: lines(
        "ACCE;{0:.3f};{0:.3f};{1:.3f};{2:.3f};{3:.3f};3\nPOSI;{0:.3f};1;47.1;8.5;0;0\n"
        "WIFI;{0:.3f};{0:.3f};net;02:00:00:00:00:01;2412;-50",
        [(t % 1000, *rest) for t, *rest in motion()],
    ),
    "TotalAcceleration.csv": sensor_logger,
    "logger.zip": lambda: zipped("TotalAcceleration.csv", sensor_logger()),
    "logger.json": lambda: json.dumps(
        [
            {"sensor": "TotalAcceleration", "time": str(round(t * 1e9)), "x": x, "y": y, "z": z}
            for t, x, y, z in motion()
        ]
    ).encode(),
    "phyphox.csv": lambda: lines(
        "{:.3f};{:.3f};{:.3f};{:.3f}",
        [(t % 1000, *rest) for t, *rest in motion()],
        "Time (s);X (m/s^2);Y (m/s^2);Z (m/s^2)\n",
    ),
    "beacons.pcap": capture,
}


@pytest.mark.parametrize("name", [*RECORDINGS, "bag/bag.mcap"])
def test_recordings(tmp_path, name):
    path = tmp_path / name
    if name in RECORDINGS:
        path.write_bytes(RECORDINGS[name]())
    else:
        write_bag(path.parent, [], [(each.stamp, each) for each in room_scans(6, beams=90)])

    def read():
        Checkup(Recording(path, Settings()), Settings())
        mapper = (BackpackMapper if "walk" in name or "bag" in name else PhoneMapper)(Settings())
        mapper.add_walk("walk", Recording(path, Settings()).records())
        mapper.finish()

    survives(path, read)


def cloud():
    return np.random.default_rng(0).uniform(0, (6, 5, 2.5), (60, 3)).astype("<f4")


def drawing():
    document, text = ezdxf.new(units=ezdxf.units.M), io.StringIO()
    document.modelspace().add_lwpolyline([(0, 0), (9, 0), (9, 6), (0, 6)], close=True)
    document.write(text)
    return text.getvalue().encode()


PLY = "ply\nformat {} 1.0\nelement vertex 60\n" + "".join(f"property float {a}\n" for a in "xyz")
PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 60\nHEIGHT 1\nDATA {}\n"
ROOM = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 6], [0, 6], [0, 0]]]}
PLANS = {
    "map.yaml": lambda: b"image: map.pgm\nresolution: 0.1\norigin: [1.0, 2.0, 0.5]\nnegate: 0\n",
    "plan.png": lambda: picture("PNG"),
    "plan.pgm": lambda: picture("PPM"),
    "plan.geojson": lambda: json.dumps(
        {"features": [{"properties": {"kind": "room", "name": "A"}, "geometry": ROOM}]}
    ).encode(),
    "plan.dxf": drawing,
    "text.ply": lambda: lines("{} {} {}", cloud(), PLY.format("ascii") + "end_header\n"),
    "binary.ply": lambda: (
        (PLY.format("binary_little_endian") + "end_header\n").encode() + cloud().tobytes()
    ),
    "text.pcd": lambda: lines("{} {} {}", cloud(), PCD.format("ascii")),
    "packed.pcd": lambda: (
        PCD.format("binary_compressed").encode()
        + struct.pack("<II", 750, 720)
        + b"".join(b"\x17" + part.tobytes() for part in cloud().T.reshape(30, 6))
    ),
    "cloud.csv": lambda: lines("{},{},{}", cloud(), "x,y,z\n"),
}


@pytest.mark.parametrize("name", PLANS)
def test_plans(tmp_path, name):
    (tmp_path / "map.pgm").write_bytes(picture("PPM"))
    (tmp_path / name).write_bytes(PLANS[name]())
    scale = 0.1 * name.endswith((".png", ".pgm"))
    survives(tmp_path / name, lambda: read_plan(tmp_path / name, Notices(), scale))


def test_settings(tmp_path):
    path = tmp_path / "settings.yaml"
    path.write_text(
        "/**:\n  ros__parameters:\n    resolution: 0.1\n    laser_mounting: '0 0 1 0 0 9'"
    )
    survives(path, lambda: read_config(path))


@pytest.mark.parametrize(
    ("parse", "data"),
    [
        (
            parse_iw,
            lambda: b"BSS 02:00:00:00:00:01\n\tfreq: 2412\n\tsignal: -48.00 dBm\n\tSSID: a\n",
        ),
        (parse_nmcli, lambda: b"02\\:00\\:00\\:00\\:00\\:01:2412 MHz:70:6E6574\n"),
        (
            lambda body: Phone().update(read_batch(body), 5.0),
            lambda: pushes(simulated_phone()[1][:300])[0],
        ),
        (open_picture, lambda: picture("JPEG")),
        (open_picture, lambda: HEIC),
    ],
    ids=["iw", "nmcli", "push", "photo", "heic"],
)
def test_what_comes_live(tmp_path, parse, data):
    path = tmp_path / "data"
    path.write_bytes(data())
    assert parse(path.read_bytes())
    refusal = () if parse in (parse_iw, parse_nmcli) else ValueError
    survives(path, lambda: parse(path.read_bytes()), refusal)


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    for name, mapper, records in (
        ("laser", BackpackMapper(Settings()), room_scans(12)),
        ("phone", PhoneMapper(Settings()), simulated_phone()[1][:3000]),
    ):
        mapper.add_walk("walk", records)
        save_map(folder / name, mapper.finish(), Settings(), [], {})
    return folder


@pytest.mark.parametrize(
    "name",
    [
        *(f"laser/{each}" for each in ("floorplan.geojson", "laser.npz", "trajectories/walk.tum")),
        *(f"phone/{each}" for each in ("manifest.json", "magnetic.csv", "radio/radio_map.npz")),
        *(f"phone/radio/{each}.csv" for each in ("fingerprints", "access_points")),
    ],
)
def test_the_files_of_a_map(maps, tmp_path, name):
    folder = shutil.copytree(maps / name.split("/")[0], tmp_path / name.split("/")[0])
    survives(tmp_path / name, lambda: render_report("map", load_map(folder), []))

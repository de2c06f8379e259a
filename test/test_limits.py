"""Input beyond the limits is refused in one line, and wild values make no huge grid."""

import io
import struct
import subprocess
import sys
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest
import zstandard
from scenes import room_scans
from walks import simulated_phone

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, Mark, WheelOdometry

MEMORY = 2500 << 20  # bytes of data; the libraries alone reserve about half
CAPPED = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))
from knitter_ros.cli.main import main
sys.exit(main())
"""


def capped(*arguments):
    command = [sys.executable, "-c", CAPPED, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180)


def empty_png(side):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(bytes(99))) + chunk(b"IEND", b"")
    )


def zip_bomb():
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("Accelerometer.csv", "w") as file,
    ):
        file.write(b"time,seconds_elapsed,x,y,z\n")
        for _ in range(520):
            file.write(b"\n" * (1 << 20))
    return content.getvalue()


def zstd_bomb():
    head, rest = map(zstandard.compress, (b"\x89MCAP0\r\n", bytes(1 << 26)))
    return head + rest * 8


@pytest.mark.parametrize(
    ("content", "command", "cause"),
    [
        (lambda: empty_png(9000), "route 1,1 2,2 --scale 0.05 --map", "the limit is"),
        (lambda: empty_png(19_000), "photo", "megapixels"),
        (
            lambda: b'{"type":"LineString","coordinates":[[0,0],[9000,9000]]}',
            "route a b --map",
            "limit",
        ),
        (zip_bomb, "check", "unpacks to over"),
        (zstd_bomb, "check", "unpacks to over"),
        (lambda: b"FLASER " + b"1 " * (1 << 20), "check", "characters long"),
    ],
    ids=["plan pixels", "photo pixels", "cells", "zip", "zstd", "line"],
)
def test_too_much_is_refused_under_a_memory_cap(tmp_path, content, command, cause):
    (tmp_path / "input").write_bytes(content())
    result = capped(*command.split(), tmp_path / "input")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert cause in result.stderr


def mapped(tmp_path, records):
    write_bag(tmp_path / "bag", [], [(n / 100 + 1, each) for n, each in enumerate(records)])
    result = capped("map", tmp_path / "bag", "-o", tmp_path / "map")
    assert result.returncode == 0, result.stderr
    return load_map(tmp_path / "map"), result.stderr


def test_a_wild_pose_stamp_or_beam_count_leaves_a_laser_map_small(tmp_path):
    records = []
    for n, scan in enumerate(room_scans()):
        records.append(WheelOdometry(scan.stamp, "base_link", Pose(1e9 if n == 20 else n * 0.08)))
        records.append(replace(scan, stamp=2e9) if n == 30 else scan)
    records.insert(80, replace(records[79], ranges=np.ones(200_000, np.float32)))
    built, said = mapped(tmp_path, records)
    assert built.grid.percent.size < 1e6
    assert "beams" in said


def test_a_wild_mark_or_stamp_leaves_a_phone_map_small(tmp_path):
    records = list(simulated_phone()[1][:12_000])
    sample = next(each for each in records[5000:] if isinstance(each, ImuSample))
    records[5000:5000] = [replace(sample, stamp=5.0), Mark(sample.stamp, "map", 4e6, -3e7)]
    built, said = mapped(tmp_path, records)
    assert built.grid.percent.size < 1e6
    assert np.ptp(built.trajectories["bag"][:, 1:3], axis=0).max() < 50
    assert "mark" in said

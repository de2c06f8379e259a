import struct

import numpy as np
import pytest

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.clouds.pcd import read_pcd
from knitter_ros.io.clouds.ply import write_ply
from knitter_ros.io.clouds.table import read_table
from knitter_ros.io.plans.reader import read_plan


def room():
    """A floor, a ceiling and two walls 4 m apart."""
    x, y, z = np.random.default_rng(0).uniform(0, (8, 4, 2.8), (6000, 3)).T
    parts = (x, y, 0 * z), (x, y, 0 * z + 2.8), (x, 0 * y + 0.07, z), (x, 0 * y + 4, z)
    return (
        (np.concatenate([np.column_stack(part)[:1500] for part in parts]) - (0, 0, 1))
        .round(3)
        .astype(np.float32)
    )


def rows(form, points=None):
    return "".join(
        form.format(*(f"{each:.3f}" for each in row))
        for row in (room() if points is None else points)
    )


def pcd(encoding, body):
    head = "VERSION .7\nFIELDS i x y z\nSIZE 4 4 4 4\nTYPE F F F F\nWIDTH 6000\nHEIGHT 1\n"
    return f"{head}DATA {encoding}\n".encode() + body


def packed(data):
    runs = b"".join(
        bytes([len(data[n : n + 32]) - 1]) + data[n : n + 32] for n in range(0, len(data), 32)
    )
    return struct.pack("<II", len(runs), len(data)) + runs


PADDED = np.insert(room(), 0, 7, axis=1)
PLY = "ply\r\nformat {} 1.0\r\nelement vertex 6000\r\n" + "".join(
    f"property float {n}\r\n" for n in "ixyz"
)
PLY += "element face 0\r\nproperty list uchar int vertex_indices\r\nend_header\r\n"
FILES = {
    "ascii.ply": (PLY.format("ascii") + rows("7 {} {} {}\r\n")).encode(),
    "big.ply": PLY.format("binary_big_endian").encode() + PADDED.astype(">f4").tobytes(),
    "ascii.pcd": pcd("ascii", rows("7 {} {} {}\n").encode()),
    "binary.pcd": pcd("binary", PADDED.tobytes()),
    "packed.pcd": pcd("binary_compressed", packed(PADDED.T.tobytes())),
    "plain.xyz": (rows("{} {} {} 255 0 0\n") + "1e7 0 0\nnan nan nan\n").encode(),
    "german.csv": ("Z;X;Y\r\n;;\r\n" + rows("{2};{0};{1}\r\n").replace(".", ",")).encode(
        "utf-8-sig"
    ),
    "wide.txt": rows("{}\t{}\t{}\n").encode("utf-16"),
    "camera.csv": rows("{}, {}, {}\n", room()[:, [0, 2, 1]] * (1, -1, 1)).encode(),
    "points3D.txt": ("# POINT3D_ID, X, Y, Z\n" + rows("9 {} {} {} 1 2 3 0.5 4 4\n")).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_walls_and_neither_floor_nor_ceiling(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    write_ply(tmp_path / "ours.ply", room())
    plan, ours = (read_plan(tmp_path / each, Notices()) for each in (name, "ours.ply"))
    assert plan.has_gaps
    assert np.mean(plan.grid.percent != ours.grid.percent) < 0.005
    heights = plan.grid.origin[1] + 0.15 * (
        np.flatnonzero((plan.grid.percent == 100).any(axis=1)) + 0.5
    )
    assert heights == pytest.approx([0.07, 4], abs=0.1)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_cloud_is_read_or_named(name, tmp_path, random):
    for _ in range(4):
        data = np.frombuffer(FILES[name], np.uint8)[: random.integers(10, 20_000)].copy()
        data[random.integers(len(data), size=3)] = random.integers(256, size=3)
        (tmp_path / name).write_bytes(data.tobytes())
        try:
            assert read_plan(tmp_path / name, Notices()).grid.percent.size < 1e7
        except KnitterError as error:
            assert name in str(error)


def test_a_cloud_in_millimetres_asks_for_its_scale(tmp_path):
    write_ply(tmp_path / "mm.ply", room() * 1000)
    with pytest.raises(KnitterError, match="--scale"):
        read_plan(tmp_path / "mm.ply", Notices())
    assert read_plan(tmp_path / "mm.ply", Notices(), 0.001).grid.percent.shape[1] < 60


def test_lzf_copies_may_overlap_their_source(tmp_path):
    head = b"FIELDS x y z\nSIZE 1 1 1\nTYPE U U U\nWIDTH 6\nHEIGHT 1\nDATA binary_compressed\n"
    runs = b"\x01ab\x80\x01\xe0\x01\x00"
    (tmp_path / "a.pcd").write_bytes(head + struct.pack("<II", len(runs), 18) + runs)
    assert bytes(read_pcd(tmp_path / "a.pcd").T.astype(np.uint8)) == b"abababab" + b"b" * 10


@pytest.mark.parametrize("sizes", [(0, 0), (0, 96_000), (500, 96_000), (99_000, 0), (99_000, 50)])
def test_a_packed_cloud_that_misstates_its_sizes_is_named(tmp_path, sizes):
    body = struct.pack("<II", *sizes) + packed(PADDED.T.tobytes())[8:]
    (tmp_path / "a.pcd").write_bytes(pcd("binary_compressed", body))
    with pytest.raises(KnitterError, match=r"a\.pcd: is cut off"):
        read_pcd(tmp_path / "a.pcd")


@pytest.mark.parametrize("name", ["room_scan1.pcd", "sparse_room.csv"])
def test_real_clouds_give_walls(data, name):
    assert (read_plan(data / "formats/clouds" / name, Notices()).grid.percent == 100).sum() > 50


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("x,y\n", "{},{}\n"),
        ("", "{} {}\n"),
        ("X;Y;Intensity\n", "{};{};{}\n"),
        ("x,y,z\n", "{},{},\n"),
        ("x,y,z\n", "{},{},nan\n"),
        (PLY.format("ascii"), "7 {} {} 0\n"),
    ],
    ids=["headed", "bare", "another third", "empty", "nan", "all zero"],
)
def test_a_cloud_with_no_heights_says_so(tmp_path, head, form):
    (tmp_path / "cloud").write_text(head + rows(form))
    with pytest.raises(KnitterError, match="has no z"):
        read_plan(tmp_path / "cloud", Notices())


def test_a_column_of_elevations_is_z_and_a_header_alone_is_named(tmp_path):
    path = tmp_path / "cloud.csv"
    path.write_text("id,x,y,Elevation\n" + rows("7,{},{},{}\n"))
    assert read_table(path, path.read_text()) == pytest.approx(room(), abs=1e-3)
    path.write_text("x,y,z\n")
    with pytest.raises(KnitterError, match="a header but no points"):
        read_plan(path, Notices())

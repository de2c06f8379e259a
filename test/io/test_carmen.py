import bz2
import gzip
import math

import numpy as np
import pytest
from scenes import said

from knitter_ros.io.recordings.decimals import leading_numbers
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.settings import Settings

FLASER = "FLASER 3 1.5 81.9 2.5 1 2 0.5 9 9 9 {} host 0.1\n"
LOG = "# a log\nPARAM name 1 host 0\n" + "".join(FLASER.format(100 + n) for n in range(3))


def read(tmp_path, content):
    (tmp_path / "any.name").write_bytes(content)
    recording = Recording(tmp_path / "any.name", Settings())
    return recording, list(recording.records())


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode(),
        gzip.compress(LOG.encode()),
        bz2.compress(LOG.encode()),
        LOG.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("utf-8-sig"),
        LOG.encode("utf-16"),
    ],
)
def test_flaser_lines_give_odometry_and_scans(tmp_path, content):
    recording, (wheels, scan, *rest) = read(tmp_path, content)
    assert (recording.name, len(rest), wheels.pose, scan.stamp) == ("any", 4, (1, 2, 0.5), 100)
    assert np.allclose([scan.angle_min, scan.angle_increment], [-math.pi / 2, math.pi / 2])
    assert list(scan.ranges < scan.range_max) == [True, False, True]


def test_robotlaser_lines_state_their_own_angles(tmp_path):
    line = "ROBOTLASER1 0 -1 2 0.5 30 0.01 1 2 4 5 2 7 7 1 2 0.5 0 0 0 0 0 0 0 0 55.5 host 0\n"
    wheels, scan = read(tmp_path, (FLASER.format(55.5) + line).encode())[1]
    assert (wheels.pose, scan.stamp, scan.angle_min, scan.angle_max) == (
        (1, 2, 0.5),
        55.5,
        -1,
        -0.5,
    )
    assert list(scan.ranges) == [4, 5]


def test_bad_lines_are_counted_and_the_first_is_named(tmp_path):
    recording, records = read(tmp_path, (LOG + FLASER.format("x") + "FLASER 3 1.").encode())
    assert len(records) == 6
    assert "line 6" in said(recording)
    assert "Dropped 2" in said(recording)


def test_a_cut_off_archive_gives_its_start(tmp_path):
    packed = gzip.compress("".join(FLASER.format(n) for n in range(5000)).encode())
    recording, records = read(tmp_path, packed[: len(packed) // 2])
    assert 2000 < len(records) < 10000
    assert "cut off" in said(recording)


def test_the_fast_reader_of_numbers_agrees_with_float(random):
    odd = ["7", ".5", "3.", "1e-2", "-1.5", "nan", "0.12345678901234567", "2.5\t"]
    for words in ([f"{x:.{n % 7}f}" for n, x in enumerate(random.uniform(0, 90, 200))], odd):
        values, rest = leading_numbers(" ".join([*words, "host", "1"]), len(words))
        assert np.array_equal(values, np.float32(list(map(float, words))), equal_nan=True)
        assert rest == ["host", "1"]
    with pytest.raises(ValueError, match="short"):
        leading_numbers("1.5 2.5", 3)


def test_scans_whose_stamps_are_no_times_are_kept_in_order(tmp_path):
    log = "".join(FLASER.format(stamp) for stamp in (-0.4, 7, 4.29497e9, "nan"))
    recording, records = read(tmp_path, log.encode())
    assert [each.stamp for each in records[1::2]] == [0, 7, 7, 7]
    assert "line 1 is the first whose stamp is no time" in said(recording)

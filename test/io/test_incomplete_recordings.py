"""Recordings that lack rows or sensors: the cause is named, by `check` as by a run."""

import numpy as np
import pytest

from knitter_ros.errors import KnitterError
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.settings import Settings

PHYPHOX = "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)\n"
LOGGER = "time,seconds_elapsed,z,y,x\n"


def bouncing(seconds):
    times = np.arange(0, seconds, 0.02)
    rows = zip(times, 9.8 + 2 * np.sin(11 * times), np.cos(11 * times), strict=True)
    return LOGGER + "".join(f"{17 * 10**17 + round(t * 1e9)},{t},{z},{y},0\n" for t, z, y in rows)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"Accelerometer.csv": PHYPHOX}, "no rows in Accelerometer.csv"),
        ({"Accelerometer.csv": LOGGER, "Gravity.csv": LOGGER}, "Accelerometer.csv, Gravity.csv"),
        ({"Accelerometer.csv": LOGGER, "Gyroscope.csv": bouncing(1)}, "no rows in Accelerometer"),
        ({"Gyroscope.csv": bouncing(1)}, "record acceleration too"),
        ({"log": "% LogFile created by the 'GetSensorData' App\n"}, "header but no readings"),
        ({"log": "#\tstartTime:1574572467237\n#\tSiteID:1\n"}, "header but no readings"),
        ({"log": "# CARMEN Logfile\nPARAM robot_width 0.5 nohost 0\n"}, "header but no readings"),
    ],
    ids=["phyphox", "logger", "one table", "gyro alone", "GetSensorData", "mall", "CARMEN"],
)
def test_a_header_with_no_rows_is_named(tmp_path, files, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(KnitterError, match=cause):
        Recording(tmp_path / "log" if "log" in files else tmp_path, Settings()).chosen_topics()


def test_check_says_all_that_a_run_says_of_a_phone_with_no_gyro(knitter, tmp_path):
    walk = tmp_path / "TotalAcceleration.csv"
    walk.write_text(bouncing(12))
    ran, verdict, said = knitter("map", walk, "-o", tmp_path / "map", "--strict")
    checked, out, _ = knitter("check", walk, "--strict")
    assert (ran, checked) == (3, 3)
    assert "gyro" in said
    assert {*said.splitlines(), *verdict.splitlines()[1:]} <= set(out.splitlines())

import gzip

import numpy as np
import pytest
from scenes import said

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.log import PhoneLog
from knitter_ros.io.recordings.phone.source import PhoneSource
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.model import sensors
from knitter_ros.settings import Settings

MALL = """#\tstartTime:1000
5000\tTYPE_WIFI\tcaf\xe9:<b>\tAA:00:00:00:00:01\t-50\t2412\t3500
5000\tTYPE_WIFI\t\taa:00:00:00:00:02\t-60\t5180\t5000
1020\tTYPE_ACCELEROMETER\t1\t2\t9\t3
1000\tTYPE_ACCELEROMETER\t1\t2\t9\t3
6000\tTYPE_ACCELEROMETER\t1\t2\t9\t3
1000\tTYPE_GYROSCOPE\t0.1\t0.2\t0.3\t3
1020\tTYPE_GYROSCOPE\t0.1\t0.2\t0.3\t3
1000\tTYPE_MAGNETIC_FIELD\t10\t20\t-30\t3
1010\tTYPE_WAYPOINT\t4.5\t6.5
1040\tTYPE_GYROSCOPE\t0.1
"""
GETSENSORDATA = """% LogFile created by the 'GetSensorData' App for Android.
ACCE;1.000;501.000;1;2;9;3
ACCE;1.100;501.020;1;2;9;3
ACCE;6.000;506.000;1;2;9;3
GYRO;1.000;501.000;0.1;0.2;0.3;3
GYRO;1.020;501.020;0.1;0.2;0.3;3
MAGN;1.000;501.000;10;20;-30;3
PRES;1.5;501.5;976.5;3
WIFI;5.000;503.5;caf\xe9;x;AA:00:00:00:00:01;2412;-50
WIFI;5.001;505.0;;aa:00:00:00:00:02;-60
POSI;1.01;1;6.5;4.5;-1;100
GYRO;1.04
"""


def of_kind(found, kind):
    return [record for record in found if isinstance(record, kind)]


@pytest.mark.parametrize("text", [MALL, GETSENSORDATA])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_logs_come_out_in_order_in_ros_axes_and_units(tmp_path, text, pack):
    (tmp_path / "walk").write_bytes(pack(text.replace("\n", "\r\n").encode("latin-1")))
    recording = Recording(tmp_path / "walk", Settings())
    found = list(recording.records())
    assert [r.stamp for r in found] == sorted(r.stamp for r in found)
    imu = of_kind(found, sensors.ImuSample)
    assert [sample.stamp for sample in imu] == pytest.approx([1, 1.02, 6])
    assert (imu[0].acceleration, imu[0].angular_velocity) == ((2, -1, 9), (0.2, -0.1, 0.3))
    assert np.allclose(of_kind(found, sensors.MagneticField)[0].field, (2e-5, -1e-5, -3e-5))
    (scan,), (mark,) = of_kind(found, sensors.WifiScan), of_kind(found, sensors.Mark)
    assert [(r.bssid[::15], r.dbm, r.age) for r in scan.readings] == [
        ("a0", -50, 1.5),
        ("a0", -60, 0),
    ]
    assert scan.readings[0].ssid.startswith("caf")
    assert (mark.x, mark.y) == (4.5, 6.5)
    assert "Dropped 1" in said(recording)


def test_a_sensor_on_another_clock_is_shifted_and_a_junk_row_dropped():
    rows = np.column_stack([1.7e9 + np.arange(100) / 10, np.ones((100, 3))])
    junk = np.vstack([(0, 0, 0, 0), rows])
    notices = Notices()
    source = PhoneSource(
        PhoneLog("", junk, magnetic=rows - (1.7e9 - 5000, 0, 0, 0)), "base", notices
    )
    stamps = [[time for _, time, _ in source.read([topic])] for topic in ("imu/data", "imu/mag")]
    assert np.allclose(*stamps, rtol=0)
    assert "magnetometer is on another clock" in notices.summary()[0].text

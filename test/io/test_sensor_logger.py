import json
import zipfile

import numpy as np
import pytest

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone.apps import read_app_export

START = 1_700_000_000
G = 9.80665
LINEAR, GRAVITY = np.array([0.25, -0.5, 0.75]), np.array([0.0, 3.0, 9.25])
TOTAL = LINEAR + GRAVITY
COUNT = 8


def nanoseconds(seconds):
    return START * 10**9 + round(seconds * 1e9)


def sensor(vector):
    x, y, z = vector
    rows = (f"{nanoseconds(i / 50)},{i / 50},{z},{y},{x}\n" for i in range(COUNT))
    return "time,seconds_elapsed,z,y,x\n" + "".join(rows)


def metadata(platform, standardised="false"):
    return f"version,device name,platform,standardisation\n3,Phone,{platform},{standardised}"


def read(folder, **files):
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content)
    notices = Notices()
    return read_app_export(folder, notices), " ".join(notice.text for notice in notices.raised())


@pytest.mark.parametrize(
    ("stated", "sign"),
    [
        (metadata("android"), 1),
        (metadata("ios"), -1),
        (metadata("iOS", "TRUE"), 1),
        ("", 1),
        ("", -1),
    ],
)
@pytest.mark.parametrize("calibrated", [True, False])
def test_acceleration_has_gravity_and_androids_sign(tmp_path, stated, sign, calibrated):
    log, said = read(
        tmp_path,
        Metadata=stated,
        Accelerometer=sensor(sign * LINEAR) if calibrated else "",
        Gravity=sensor(sign * GRAVITY),
        AccelerometerUncalibrated=sensor(TOTAL if sign > 0 else -TOTAL / G),
        Gyroscope=sensor((1, 2, 3)) if calibrated else "time,z,y,x\n",
        GyroscopeUncalibrated=sensor((1, 2, 3)),
    )
    assert np.allclose(log.acceleration[:, 1:], TOTAL) and np.allclose(log.rates[:, 1:], (1, 2, 3))
    assert np.allclose(log.acceleration[:, 0] - START, np.arange(COUNT) / 50, atol=1e-6)
    assert ("iOS" in said) == (sign < 0) and ("uncalibrated" in said) != calibrated


def test_the_total_is_preferred_and_linear_alone_is_named(tmp_path):
    log, said = read(tmp_path, Metadata=metadata("android"), Accelerometer=sensor(LINEAR))
    assert np.allclose(log.acceleration[:, 1:], LINEAR) and "no gravity" in said
    log, said = read(tmp_path, TotalAcceleration=sensor(TOTAL))
    assert np.allclose(log.acceleration[:, 1:], TOTAL) and not said
    assert log.rates.shape == (0, 4) and log.pressure.shape == (0, 2)


def test_junk_rows_are_left_out(tmp_path):
    junk = sensor((1, 2, 3)).replace("x\n", f"x\n{nanoseconds(-9000)},-9000,0,0,0\n")
    log, said = read(tmp_path, Gyroscope=junk, Magnetometer=sensor((0, 0, 0)))
    assert (len(log.rates), len(log.magnetic)) == (COUNT, 0) and "first row" in said


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    with pytest.raises(KnitterError, match=r"Gyroscope\.csv: line 3 .*rounded"):
        read(tmp_path, Gyroscope="time;z;y;x\n" + "1,7E+18;1;2;3\n" * COUNT)


@pytest.mark.parametrize(("inner", "suffix"), [("", "jpg"), ("walk/", "HEIC")])
def test_zip_with_photos_and_pressure(tmp_path, inner, suffix):
    with zipfile.ZipFile(tmp_path / "walk.zip", "w") as archive:
        archive.writestr(f"{inner}TotalAcceleration.csv", sensor(TOTAL))
        archive.writestr(f"__MACOSX/{inner}._TotalAcceleration.csv", "junk")
        archive.writestr(f"{inner}Barometer.csv", f"time,pressure\n{nanoseconds(1)},990.5\n")
        archive.writestr(f"{inner}Camera/{START}500.{suffix}", b"picture")
    with zipfile.ZipFile(tmp_path / "walk.zip") as archive:
        archive.extractall(tmp_path / "unpacked")
    for name in ("walk.zip", "unpacked"):
        log = read_app_export(tmp_path / name, Notices())
        assert len(log.acceleration) == COUNT and log.pressure[0, 1] == 99050
        assert [(stamp, load()) for stamp, load in log.photos] == [(START + 0.5, b"picture")]


def test_json_whole_and_cut_off(tmp_path):
    entries = [{"sensor": "Metadata", "device name": "Phone", "platform": "ios"}]
    for i in range(COUNT):
        for name, vector in (("Gravity", -GRAVITY), ("Accelerometer", -LINEAR)):
            values = dict(zip("xyz", map(str, vector), strict=True))
            entries.append({"sensor": name, "time": str(nanoseconds(i / 50)), **values})
    for lost in (0, 30):
        (tmp_path / "walk").write_text(json.dumps(entries)[: -lost or None])
        notices = Notices()
        log = read_app_export(tmp_path / "walk", notices)
        assert np.allclose(log.acceleration[:, 1:], TOTAL)
        assert len(log.acceleration) == COUNT - bool(lost)
        assert any(notice.warning for notice in notices.raised()) == bool(lost)


def wifi(scans, extra=""):
    return f"time,seconds_elapsed,ssid,bssid,frequency,level{extra}\n" + "".join(
        f'{nanoseconds(stamp + i / 1000)},0,"=1+1, ""a""",AA:00:00:00:00:0{i},2412,{level - i}'
        f"{',' * bool(extra)}{seen}\n"
        for stamp, level, seen in scans
        for i in range(3)
    )


def test_a_repeated_wifi_scan_is_aged(tmp_path):
    log, _ = read(tmp_path, WiFi=wifi([(0, -50, ""), (5, -50, ""), (10, -60, "")]))
    assert [round(scan.readings[0].age) for scan in log.wifi] == [0, 5, 0]
    assert log.wifi[0].readings[1] == ("aa:00:00:00:00:01", '=1+1, "a"', -51, 2412, 0)


@pytest.mark.parametrize(("zero", "tick"), [(START, 1e-3), (5000, 1e-6)])
def test_stated_wifi_ages_are_kept(tmp_path, zero, tick):
    scans = [(stamp, -50, round((zero + seen) / tick)) for stamp, seen in [(0, 0), (9, 6)]]
    log, _ = read(tmp_path, WiFi=wifi(scans, ",timestamp"))
    assert [scan.readings[0].age for scan in log.wifi] == pytest.approx([0, 3], abs=0.01)


def test_real_exports_feel_gravity_upwards(data):
    for path in sorted((data / "formats/sensor_logger").iterdir()):
        log = read_app_export(path, Notices())
        assert 7 < np.median(np.linalg.norm(log.acceleration[:, 1:], axis=1)) < 13  # some swing
        assert np.ptp(log.acceleration[:, 0]) < 60
        assert "pocket" in path.name or log.acceleration[:, 3].mean() > 0
        assert all(load().startswith(b"\xff\xd8") for _, load in log.photos)

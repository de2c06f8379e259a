import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from damage import damaged_copies

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone import bundle
from knitter_ros.io.recordings.phone.apps import read_app_export

ROWS = np.array([(0.02 * i, 0.5 + i / 64, -1.25, 9.5) for i in range(12)])
HEADER = "Acceleration {} (m/s^2)"


def csv(header=HEADER, rows=ROWS, time="Time (s)", delimiter=",", point=".", order=(0, 1, 2, 3)):
    names = [f'"{name}"' for name in (time, *map(header.format, "xyz"))]
    lines = [names, *([f"{value:.9E}".replace(".", point) for value in row] for row in rows)]
    return "".join(delimiter.join(line[i] for i in order) + "\n" for line in lines)


def read(folder, **files):
    for name, content in files.items():
        data = content if isinstance(content, bytes) else content.encode()
        (folder / f"{name}.csv").write_bytes(data)
    notices = Notices()
    return read_app_export(folder, notices), " ".join(notice.text for notice in notices.raised())


CLEAN_FORMS = {
    "comma": csv(),
    "tab": csv(delimiter="\t"),
    "semicolon": csv(delimiter=";"),
    "tab and decimal comma": csv(delimiter="\t", point=","),
    "semicolon and decimal comma": csv(delimiter=";", point=","),
    "axes only": csv("{} (m/s^2)"),
    "no units": csv("Acceleration {}", time="time"),
    "buffer names": csv("acc{}", time="acc_time"),
    "translated": csv("Beschleunigung {} (m/s²)", time="Zeit (s)").encode("cp1252"),
    "capitals": csv().upper(),
    "another order": csv(order=(3, 1, 0, 2)),
    "byte-order mark": csv().encode("utf-8-sig"),
    "utf-16": csv().encode("utf-16"),
    "crlf": csv().replace("\n", "\r\n"),
    "empty rows": csv().replace("\n", "\n\n,,,\n"),
    "title": "My walk\n" + csv(),
    "no last line end": csv().rstrip(),
    "gzip": gzip.compress(csv().encode()),
}


@pytest.mark.parametrize("form", CLEAN_FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    log, said = read(tmp_path, Accelerometer=CLEAN_FORMS[form])
    assert np.allclose(log.acceleration, ROWS) and not said
    assert log.rates.shape == log.magnetic.shape == (0, 4)
    bare = (tmp_path / "Accelerometer.csv").rename(tmp_path / "walk")
    assert np.allclose(read_app_export(bare, Notices()).acceleration, ROWS)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp437", "mac-roman"])
def test_sensors_are_known_by_their_units(tmp_path, encoding):
    log, _ = read(
        tmp_path,
        a=csv("{} (µT)").encode(encoding),
        b=csv("{} (rad/s)"),
        c='"Time (s)","X (hPa)"\n0.5,1001.5\n',
        d='"Time (s)","Illuminance (lx)"\n0.5,300\n',
    )
    assert np.allclose(log.magnetic, ROWS) and np.allclose(log.rates, ROWS)
    assert log.pressure.tolist() == [[0.5, 100150.0]]


def test_linear_acceleration_is_the_last_resort(tmp_path):
    linear = ROWS - (0, 0, 0, 9)
    log, said = read(tmp_path, Linear=csv("{} (m/s^2)", linear))
    assert np.allclose(log.acceleration, linear) and "no gravity" in said
    log, said = read(tmp_path, Gravity=csv("{} (m/s^2)", [(0, 0, 0, 9), (1, 0, 0, 9)]))
    assert np.allclose(log.acceleration, ROWS) and "sum" in said
    log, said = read(tmp_path, Accelerometer=csv("{} (m/s^2)", ROWS * 2))
    assert np.allclose(log.acceleration, ROWS * 2) and not said


def packed(folder):
    with zipfile.ZipFile(folder / "walk.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Raw Data.csv", csv())
        archive.writestr("meta/time.csv", '"event","experiment time"\n"START",0\n"START",9\n')
    book = openpyxl.Workbook()
    for row in [["Time (s)", *map(HEADER.format, "xyz")], *ROWS.tolist()]:
        book.active.append(row)
    book.save(folder / "walk.xlsx")
    (folder / "walk.gz").write_bytes(gzip.compress(csv().encode()))
    return [folder / name for name in ("walk.zip", "walk.xlsx", "walk.gz")]


def test_zip_and_excel(tmp_path):
    for path in packed(tmp_path):
        notices = Notices()
        assert np.allclose(read_app_export(path, notices).acceleration, ROWS)
        assert any("pause" in notice.text for notice in notices.raised()) == (path.suffix == ".zip")


def test_archives_may_not_unpack_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(bundle, "LARGEST_FILE", 500)
    with pytest.raises(KnitterError, match="unpacks to over"):
        read_app_export(packed(tmp_path)[0], Notices())


@pytest.mark.parametrize("lost", [2, 4, 5, 12, 16, 17, 40])
def test_a_cut_last_line_is_left_out(tmp_path, lost):
    log, said = read(tmp_path, Accelerometer=csv().replace("E+00\n", "E0\n")[:-lost])
    assert np.allclose(log.acceleration, ROWS[:-1]) and "line 13 is cut off" in said


@pytest.mark.parametrize("ruined", ["-4,25E+09", "-4.250.000.000", "#VALUE!", "1;2"])
def test_ruined_numbers_are_refused_by_line(tmp_path, ruined):
    lines = csv(delimiter=";").splitlines()
    lines[3] = f"0,04;{ruined};1;9"
    with pytest.raises(KnitterError, match=r"Accelerometer\.csv: line 4 .*spreadsheet"):
        read(tmp_path, Accelerometer="\n".join(lines))


def test_missing_values_are_named(tmp_path):
    log, said = read(tmp_path, Accelerometer=csv().replace("5.156250000E-01", ""))
    assert len(log.acceleration) == len(ROWS) - 1 and "line 3" in said
    with pytest.raises(KnitterError, match="lacks one of x, y and z"):
        read(tmp_path, Accelerometer=csv(order=(0, 1, 2)))


def test_two_recordings_in_one_folder_are_not_mixed(tmp_path):
    with pytest.raises(KnitterError, match="one recording at a time"):
        read(tmp_path, first=csv(), second=csv())


@pytest.mark.parametrize("content", [b"", b"x,y,z\n1,2,3\n", b"time,x,y,z\n0,1,2,3\n", bytes(99)])
def test_other_files_are_not_claimed(tmp_path, content):
    assert read(tmp_path, Accelerometer=content)[0] is None
    assert read_app_export(tmp_path / "Accelerometer.csv", Notices()) is None


def test_damaged_exports_are_read_or_refused_in_one_line(tmp_path, random):
    (tmp_path / "walk.csv").write_text(csv())
    for path in [*packed(tmp_path), tmp_path / "walk.csv"]:
        for damaged in damaged_copies(path.read_bytes(), 40, random):
            path.write_bytes(damaged)
            try:
                read_app_export(path, Notices())
            except KnitterError as error:
                assert path.name in str(error) and "\n" not in str(error)


@pytest.mark.parametrize(
    "name",
    ["semicolon", "semicolon_android", "ten_minutes", "zip_and_xls/short.zip", "*/walking.xls"],
)
def test_real_exports(data, name):
    log = read_app_export(next((data / "formats/phyphox").glob(name)), Notices())
    assert np.median(np.linalg.norm(log.acceleration[:, 1:], axis=1)) == pytest.approx(9.8, abs=0.5)
    assert len(log.rates) > 60


def test_the_real_ruined_export_is_refused(data):
    with pytest.raises(KnitterError, match="line 2"):
        read_app_export(data / "formats/phyphox/excel_damaged", Notices())

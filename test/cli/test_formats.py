"""Every file that users brought gives a result, or one line that names the cause."""

import pytest

REFUSED = {"excel_damaged": "line"}


@pytest.mark.parametrize(
    "pattern",
    [
        "bags/*",
        "getsensordata/*",
        "phyphox/[!z]*",
        "phyphox/zip_and_xls/*",
        "sensor_logger/*",
        "wifi/pcap/*.pcap",
    ],
)
def test_recordings_are_checked(knitter, data, pattern):
    paths = sorted((data / "formats").glob(pattern))
    assert paths
    for path in paths:
        status, output, errors = knitter("check", path)
        if path.name in REFUSED:
            assert (status, errors.count("\n")) == (1, 1)
            assert REFUSED[path.name] in errors
        else:
            assert status == 0, errors
            assert "topic" in output

import sys

import pytest

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.wifi import adapters
from knitter_ros.io.recordings.wifi.adapters import Adapter
from knitter_ros.io.recordings.wifi.iw import parse_iw
from knitter_ros.io.recordings.wifi.nmcli import RepeatAges, dbm_from_percent, parse_nmcli
from knitter_ros.model.sensors import WifiReading

IW = (
    "BSS 02:00:00:00:00:0A(on wlan7) -- associated\n\tlast seen: 12.5s [boottime]\n\tfreq: 5180.0\n"
    "\tsignal: -61.00 dBm\n\tlast seen: 1500 ms ago\n\tSSID: {}\n\tBSS Load:\n"
)
NMCLI = "02\\:00\\:00\\:00\\:00\\:0B:2412 MHz:50:613A62\n"
DEVICES = "phy#0\n\tInterface mon0\n\t\ttype monitor\n\tInterface wlan7\n\t\ttype managed\n"
DENIED = "echo 'command failed: Operation not permitted (-1)' >&2; exit 255"
BUSY = "echo 'command failed: Device or resource busy (-16)' >&2; exit 240"


def say(text):
    return f"printf %s '{text}'"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes fake programs the only ones that can be found."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(adapters, "SYSTEM_PATH", ())
    monkeypatch.setattr(adapters, "BUSY_PAUSE", 0.0)

    def program(name, answers):
        cases = "".join(f"{pattern}) {answer};;\n" for pattern, answer in answers.items())
        (tmp_path / name).write_text(f'#!/bin/sh\ncase "$LC_ALL $*" in\n{cases}*) exit 9;; esac\n')
        (tmp_path / name).chmod(0o755)

    def both(scan=None, dump=":", nmcli=None, devices=DEVICES):
        if scan:
            answers = {"'C dev'": say(devices), "'C dev wlan7 scan'": scan}
            program("iw", answers | {"'C dev wlan7 scan dump'": dump})
        if nmcli:
            program("nmcli", {"C*'--rescan yes'": nmcli})

    return both


@pytest.mark.parametrize(
    ("printed", "ssid"),
    [
        ("", ""),
        (r"\x00\x00", ""),
        (r"caf\xc3\xa9\x20", "café "),
        (r"caf\xe9", r"caf\xe9"),
        (r"a\x00\x1b", r"a\x00\x1b"),
        ("<script>=1+1: BSS 1", "<script>=1+1: BSS 1"),
    ],
)
def test_iw_keeps_any_ssid_as_text(printed, ssid):
    assert parse_iw(IW.format(printed).encode()) == (("02:00:00:00:00:0a", ssid, -61, 5180, 1.5),)


def test_nmcli_escapes():
    line = rb"a\:b\\:02\:00\:00\:00\:00\:0B:50"
    assert parse_nmcli(line, ("ssid", "bssid", "signal"))[0][:2] == ("02:00:00:00:00:0b", "a:b\\")
    assert parse_nmcli(NMCLI.encode()) == (("02:00:00:00:00:0b", "a:b", -70, 2412, 0),)


def test_percent_gives_back_every_whole_level():
    for dbm in range(-100, -39):
        assert dbm_from_percent(100 - 100 * (-40 - dbm) // 60) == dbm


def test_a_level_that_never_changes_grows_old():
    repeats = RepeatAges()
    for now in (0, 4, 8):
        levels = {"stale": -70, "fresh": -60 - now, "capped": -40}
        aged = repeats.aged(now, [WifiReading(name, "", dbm) for name, dbm in levels.items()])
    assert [item.age for item in aged] == [8, 0, 0]


def test_cut_and_scrambled_output_parses(random):
    for parse, text in ((parse_iw, IW), (parse_nmcli, NMCLI)):
        for at in range(len(text)):
            parse(text.encode()[:at])
            parse(text.encode()[:at] + random.bytes(1) + text.encode()[at + 1 :])


def test_a_busy_adapter_is_asked_again(install, tmp_path):
    tried = tmp_path / "tried"
    install(f"if [ -e '{tried}' ]; then {say(IW)}; else : > '{tried}'; {BUSY}; fi")
    notices = Notices()
    assert Adapter("auto", "", notices).scan()[0].dbm == -61
    assert not notices.raised()


@pytest.mark.parametrize(
    ("backend", "programs", "dbm"),
    [
        ("auto", {"scan": DENIED, "dump": say(IW), "nmcli": say(NMCLI)}, -70),
        ("auto", {"scan": DENIED, "dump": say(IW)}, -61),
        ("auto", {"nmcli": say(NMCLI)}, -70),
        ("iw", {"scan": DENIED, "dump": say(IW), "nmcli": say(NMCLI)}, -61),
        ("iw", {"scan": DENIED, "nmcli": say(NMCLI)}, -70),
        ("nmcli", {"scan": say(IW), "nmcli": say(NMCLI)}, -70),
    ],
)
def test_falling_back(install, backend, programs, dbm):
    install(**programs)
    assert Adapter(backend, "", Notices()).scan()[0].dbm == dbm


@pytest.mark.parametrize(
    ("programs", "remedy"),
    [
        ({}, "install iw"),
        ({"scan": DENIED}, "setcap"),
        ({"scan": BUSY}, "other program"),
        ({"scan": "echo 'scan aborted!'"}, "other program"),
        ({"scan": ":", "devices": ""}, "no adapter"),
        ({"nmcli": ":"}, "no adapter"),
        ({"scan": f"exec '{sys.executable}' -c 'import time; time.sleep(9)'"}, "no answer"),
    ],
)
def test_no_scan_gives_one_warning_with_a_remedy(install, monkeypatch, programs, remedy):
    install(**programs)
    if remedy == "no answer":
        monkeypatch.setattr(adapters, "TIMEOUT", 0.2)
    notices = Notices()
    adapter = Adapter("auto", "", notices)
    assert adapter.scan() is None and adapter.scan() is None
    (notice,) = notices.raised()
    assert notice.warning and remedy in notice.text


@pytest.mark.parametrize("arguments", [("iwlist", ""), ("iw", "--help")])
def test_wrong_settings_are_refused(arguments):
    with pytest.raises(KnitterError):
        Adapter(*arguments, Notices())


@pytest.mark.parametrize("name", ["iw-scan0", "iw-scan1"])
def test_real_iw_output(data, name):
    output = (data / f"formats/wifi/iw/{name}.out").read_bytes()
    lines = [line.split() for line in output.splitlines()]
    readings = parse_iw(output)
    for key, field in ((b"signal:", "dbm"), (b"freq:", "megahertz")):
        stated = [float(words[1]) for words in lines if words[:1] == [key]]
        assert stated and [getattr(item, field) for item in readings] == stated
    assert all(0 < item.age < 60 and item.ssid.isprintable() for item in readings)


def test_real_nmcli_output(data):
    readings = parse_nmcli((data / "formats/wifi/nmcli/scan-01.log").read_bytes())
    assert len(readings) == 13 and all(item.ssid and item.megahertz for item in readings)

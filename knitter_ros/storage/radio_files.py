"""The radio map's files: CSV for people, and an array archive for programs."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from knitter_ros.records import RadioSurvey

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + cell if cell.startswith(FORMULA_STARTS) else cell


def write_radio_files(folder: Path, radio: RadioSurvey, walk_names: Sequence[str]) -> None:
    folder.mkdir()
    readings, field = radio.readings, radio.map
    bssids = np.array([as_text(each.bssid) for each in readings.access_points], object)
    ssids = np.array([as_text(each.ssid) for each in readings.access_points], object)
    megahertz = [f"{each.megahertz:g}" for each in readings.access_points]
    strongest = np.full(len(bssids), -np.inf)
    np.maximum.at(strongest, readings.sources, readings.dbm)
    counts = np.bincount(readings.sources, minlength=len(bssids))
    _write(
        folder / "access_points.csv",
        "bssid,ssid,megahertz,readings,strongest_dbm",
        [bssids, ssids, megahertz, counts, strongest],
    )
    names = np.array([as_text(name) for name in walk_names], object)
    _write(
        folder / "fingerprints.csv",
        "walk,scan,time,x,y,bssid,dbm",
        [
            names[readings.walks],
            readings.scans,
            readings.stamps.round(3),
            *radio.places.round(2).T,
            bssids[readings.sources],
            readings.dbm,
        ],
    )
    best, point = field.means.argmax(axis=0), np.arange(len(field.points))
    levels = [table[best, point].astype(float).round(1) for table in (field.means, field.sigmas)]
    _write(
        folder / "coverage.csv",
        "x,y,dbm,sigma_db,bssid,ssid",
        [*field.points.T, *levels, bssids[best], ssids[best]],
    )
    np.savez_compressed(
        folder / "radio_map.npz",
        cell=field.cell,
        points=field.points,
        means=field.means,
        sigmas=field.sigmas,
    )


def _write(path: Path, head: str, columns: Sequence[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(head.split(","))
        writer.writerows(zip(*(np.asarray(column).tolist() for column in columns), strict=True))

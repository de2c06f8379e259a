"""The radio map's files: CSV for people, and an array archive for programs."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.arrays import reading_arrays
from knitter_ros.model.building import AccessPoint, RadioMap, RadioSurvey, Readings

BLOCK = 10_000  # rows
RADIO_MAP = ("cell", "points", "means", "sigmas")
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
    heard: list[Any] = [bssids, ssids, megahertz, counts, strongest]
    _write(folder / "access_points.csv", "bssid,ssid,megahertz,readings,strongest_dbm", heard)
    names = np.array([as_text(name) for name in walk_names], object)
    taken = [names[readings.walks], readings.scans, readings.stamps.round(3)]
    taken += [*radio.places.round(2).T, bssids[readings.sources], readings.dbm]
    _write(folder / "fingerprints.csv", "walk,scan,time,x,y,bssid,dbm", taken)
    best, point = field.means.argmax(axis=0), np.arange(len(field.points))
    levels = [table[best, point].astype(float).round(1) for table in (field.means, field.sigmas)]
    covered = [*field.points.T, *levels, bssids[best], ssids[best]]
    _write(folder / "coverage.csv", "x,y,dbm,sigma_db,bssid,ssid", covered)
    arrays = {name: getattr(field, name) for name in RADIO_MAP}
    np.savez_compressed(folder / "radio_map.npz", **arrays)


def read_radio_files(folder: Path, walk_names: Sequence[str]) -> RadioSurvey:
    try:
        rows = _read(folder / "access_points.csv")
        access_points = [AccessPoint(_plain(row[0]), _plain(row[1]), float(row[2])) for row in rows]
        sources = {each.bssid: index for index, each in enumerate(access_points)}
        walks = {name: index for index, name in enumerate(walk_names)}
        table = np.array(
            [
                (walks.get(_plain(walk), 0), sources[_plain(bssid)], *map(float, (*numbers, dbm)))
                for walk, *numbers, bssid, dbm in _read(folder / "fingerprints.csv")
            ]
        )
        walk, source, scan = table[:, :3].astype(int).T
        readings = Readings(access_points, walk, scan, source, table[:, 3], table[:, 6])
        with reading_arrays(folder / "radio_map.npz") as arrays:
            field = RadioMap(float(arrays["cell"]), *(arrays[name] for name in RADIO_MAP[1:]))
        fitting = field.means.shape == (len(access_points), len(field.points))
        if not (fitting and np.isfinite(table).all()):
            raise ValueError("files of different maps")
    except (ValueError, LookupError, csv.Error):
        raise KnitterError(f"{folder}: is damaged; restore it, or make the map again") from None
    return RadioSurvey(readings, table[:, 4:6], field)


def _plain(cell: str) -> str:
    return cell.removeprefix("'")


def _read(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        return [row for row in csv.reader(file) if row][1:]


def _write(path: Path, head: str, columns: Sequence[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(head.split(","))
        arrays = [np.asarray(column) for column in columns]
        for first in range(0, len(arrays[0]), BLOCK):
            block = (column[first : first + BLOCK].tolist() for column in arrays)
            writer.writerows(zip(*block, strict=True))

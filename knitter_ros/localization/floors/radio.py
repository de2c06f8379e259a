"""Which floor a WiFi scan is from, by the most alike scan of each floor's survey."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from knitter_ros.maps.radio.fingerprint_field import FLOOR_DBM, TENFOLD
from knitter_ros.maps.radio.places import unit_rows
from knitter_ros.model.building import Building
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan

POWER = 6.0  # log likelihood that a floor loses for a misfit e times that of the best
MOST = 4.0  # log likelihood that one scan can cost a floor; less than a change of floor costs
RECENT = 5  # scans that a scan is compared with: one that repeats them repeats their error
LEAST_MISFIT = 0.03  # added to each; fading of 4 dB leaves this much between scans of one place
# A walker may be where their floor was not surveyed, so a bad match says little against a floor.
UNSURVEYED = 0.5  # misfit from which that holds; a floor with no WiFi is given it
BEYOND = 0.1  # share of any further misfit that counts


class FloorRadio:
    """Scans are unit vectors, as in the fingerprint field, and a misfit is one less their cosine.

    It needs no floor's field, so only the floors that are walked on are ever prepared.
    """

    def __init__(self, building: Building) -> None:
        self._sources: dict[str, int] = {}
        self._count, self._surveyed, self._firsts = len(building.floors), [], [0]
        entries = []
        for number, floor in enumerate(building.floors.values()):
            if floor.radio and len(readings := floor.radio.readings):
                names = (each.bssid for each in readings.access_points)
                sources = np.array([self._sources.setdefault(n, len(self._sources)) for n in names])
                scans = np.unique(readings.scans, return_inverse=True)[1] + self._firsts[-1]
                entries.append((_parts(readings.dbm), scans, sources[readings.sources]))
                self._surveyed.append(number)
                self._firsts.append(scans.max() + 1)
        if entries:
            parts, scans, sources = map(np.concatenate, zip(*entries, strict=True))
            shape = self._firsts[-1], len(self._sources)
            self._vectors = unit_rows(sparse.csr_matrix((parts, (scans, sources)), shape)).tocsc()
            self._usual_size = float(np.median(np.bincount(scans)))

    def __bool__(self) -> bool:
        return bool(self._surveyed)

    def fits(self, scan: WifiScan, earlier: Sequence[WifiScan] = ()) -> Array | None:
        """Each floor's log likelihood, the best being zero; None if none knows any of the scan.

        It counts for less the more it is like the last of the walk's `earlier` scans.
        """
        if not (vector := self._vector(scan)):
            return None
        cosines = self._vectors[:, list(vector)] @ np.array(list(vector.values()))
        misfits = np.full(self._count, UNSURVEYED)
        misfits[self._surveyed] = 1 - np.maximum.reduceat(cosines, self._firsts[:-1])
        logs = np.log(misfits - (1 - BEYOND) * (misfits - UNSURVEYED).clip(0) + LEAST_MISFIT)
        share = min(len(vector) / self._usual_size, 1.0)  # a fragment tells less than a whole scan
        repeats = sum(
            sum(part * vector.get(source, 0.0) for source, part in other.items()) ** 2
            for other in map(self._vector, earlier[-RECENT:])
        )
        return np.asarray(-np.minimum(POWER * share / (1 + repeats) * (logs - logs.min()), MOST))

    def _vector(self, scan: WifiScan) -> dict[int, float]:
        """Its part for each access point that the map knows."""
        known = {self._sources[r.bssid]: r.dbm for r in scan.readings if r.bssid in self._sources}
        parts = _parts(np.array(list(known.values())))
        return dict(zip(known, (parts / np.linalg.norm(parts)).tolist(), strict=True))


def _parts(dbm: Array) -> Array:
    return np.asarray(10 ** ((dbm - FLOOR_DBM) / TENFOLD))

"""How well a WiFi scan fits each place of a map: by the survey's fingerprints, or by Redpin."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from knitter_ros.localization.models.redpin import Redpin
from knitter_ros.maps.radio.fingerprint_field import FingerprintField
from knitter_ros.model.building import RadioSurvey
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan

REACH = 24.0  # m beyond the survey that is covered
EVIDENCE = 1.5  # log likelihood that a scan loses for each usual misfit of the survey's own scans
LEAST_MISFIT = 0.1  # that is taken as usual; another day and another phone leave this much
FRAGMENT = 0.2  # share of the usual number of readings, below which a scan counts for less
OLDEST = 6.0  # s; older readings were heard too far back to share the scan's place
UNSURVEYED = 3.0  # log likelihood that is lost, at least, beyond the reach of the survey


class Heard(NamedTuple):
    """When a scan was heard, its log likelihood at each point, and the share of it that the map
    explains there, against that of the survey's own scans."""

    stamp: float
    fits: Array
    explained: Array


class WifiModel:
    """Gives log likelihoods at `points`, whose best is zero, and reads them at any place.

    `gaps` are further points, on the radio map's lattice, that the survey missed. A scan counts
    for more where the survey's own scans agree better with each other.
    """

    def __init__(self, radio: RadioSurvey, method: str, gaps: Array | None = None) -> None:
        self.cell = radio.map.cell
        self.points = np.concatenate([radio.map.points, np.empty((0, 2)) if gaps is None else gaps])
        self._sources = {each.bssid: n for n, each in enumerate(radio.readings.access_points)}
        self._corner = self.points.min(axis=0) - self.cell
        self._cells = tuple(np.round((self.points - self._corner) / self.cell).astype(int).T)
        self._redpin = Redpin(radio, self.points) if method == "redpin" else None
        self._field = FingerprintField(radio.readings, radio.places, self.points)

    def fit(self, scan: WifiScan) -> tuple[float, Array] | None:
        """The `stamp` and `fits` of what `hear` gives."""
        heard = self.hear(scan)
        return (heard.stamp, heard.fits) if heard else None

    def hear(self, scan: WifiScan) -> Heard | None:
        """None if the map knows none of the scan."""
        rows = [
            (source, each.dbm, each.age)
            for each in scan.readings
            if (source := self._sources.get(each.bssid)) is not None
        ]
        if not rows:
            return None
        table, field = np.array(rows), self._field
        numbers, levels, ages = table[table[:, 2] < table[:, 2].min() + OLDEST].T
        sources = numbers.astype(np.int64)
        misfits, usual = field.misfits(sources, levels), max(field.usual_misfit, LEAST_MISFIT)
        if self._redpin:
            fits = self._redpin.fit(sources, levels)
        else:  # a fragment of a scan tells less than a whole one
            fits = (
                -misfits * EVIDENCE / usual * min(len(sources) / FRAGMENT / field.usual_size, 1.0)
            )
        explained = (1 - misfits) / max(1 - usual, LEAST_MISFIT)
        return Heard(scan.stamp - float(np.median(ages)), fits - fits.max(), explained)

    def at(self, fits: Array, places: Array, outside: float | None = None) -> Array:
        """`fits` between the points, for rows that start with (x, y), and `outside` beyond them."""
        if outside is None:
            outside = min(float(np.median(fits)), -UNSURVEYED)
        image = np.full([side.max() + 2 for side in self._cells], outside)
        image[self._cells] = fits
        cells = (places[:, :2] - self._corner).T / self.cell
        return ndimage.map_coordinates(image, cells, order=1, cval=outside)

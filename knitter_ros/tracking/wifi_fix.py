"""How well a WiFi scan fits each place of a radio map: by its levels, or by Redpin's score."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from knitter_ros.compiled import kernel
from knitter_ros.geometry import Array
from knitter_ros.radio.radio_map import ABSENT, FADING, scan_summary
from knitter_ros.records import RadioSurvey, WifiScan

LARGEST_OFFSET, OFFSET_READINGS = 12.0, 6.0  # dB between two phones; readings that halve its doubt
TAILS = 4.0  # degrees of freedom of a reading's error
FAINT, FAINT_SIGMA = -93.0, 7.0  # dBm and dB of an access point that the survey did not hear there
# Readings err together, so a scan of n counts as this many times n to this power.
INDEPENDENT, INDEPENDENT_POWER = 1.0, 0.4
OLDEST = 6.0  # s; older readings were heard too far back to share the scan's place
UNSURVEYED = 3.0  # log likelihood that is lost away from the survey
# Redpin's weights of common access points, of the others, and of levels (Bolliger 2008).
COMMON, UNCOMMON, LEVELS, LEVEL_SPAN = 1.0, 0.4, 0.2, 10.0
REDPIN_POWER = 6.0


@kernel("f8[::1](f4[:, ::1], f4[:, ::1], i8[::1], f4[::1])")
def _misfits(means: Array, precisions: Array, sources: Array, levels: Array) -> Array:
    """The mean negative log likelihood at each point, after the phone's likeliest offset there."""
    size = means.shape[1]
    offsets, counts = np.zeros(size, np.float32), np.full(size, OFFSET_READINGS, np.float32)
    for index, source in enumerate(sources):
        for point in range(size):
            heard = np.float32(means[source, point] > FAINT)
            offsets[point] += heard * (levels[index] - means[source, point])
            counts[point] += heard
    offsets = np.clip(offsets / counts, -LARGEST_OFFSET, LARGEST_OFFSET).astype(np.float32)
    total, product = np.zeros(size), np.ones(size)
    for index, source in enumerate(sources):
        for point in range(size):
            error = levels[index] - offsets[point] - means[source, point]
            product[point] *= 1 + error * error * precisions[source, point]
        if index % 32 == 31 or index == len(sources) - 1:  # logarithms are slow
            total += np.log(product)
            product[:] = 1.0
    return total * ((TAILS + 1) / 2 / len(sources))


class WifiFix:
    """Gives log likelihoods at `points`, whose best is zero, and reads them at any place."""

    def __init__(self, radio: RadioSurvey, method: str) -> None:
        field = radio.map
        self.points, self.cell = field.points, field.cell
        self._sources = {each.bssid: n for n, each in enumerate(radio.readings.access_points)}
        self._corner = self.points.min(axis=0) - self.cell
        self._cells = tuple(np.round((self.points - self._corner) / self.cell).astype(int).T)
        self._redpin = _Redpin(radio) if method == "redpin" else None
        absent = field.means <= ABSENT
        self._mapped = ~absent.all(axis=1)
        self._means = np.maximum(field.means, FAINT).astype(np.float32)
        sigmas = np.where(absent, FAINT_SIGMA, np.hypot(field.sigmas.astype(np.float32), FADING))
        self._precisions = (1 / (TAILS * sigmas**2)).astype(np.float32)

    def fit(self, scan: WifiScan) -> tuple[float, Array] | None:
        """When the scan was heard, and its log likelihoods; None if the map knows none of it."""
        rows = [
            (source, each.dbm, each.age)
            for each in scan.readings
            if (source := self._sources.get(each.bssid)) is not None and self._mapped[source]
        ]
        if not rows:
            return None
        table = np.array(rows)
        sources, levels, ages = table[table[:, 2] < table[:, 2].min() + OLDEST].T
        if self._redpin:
            fits = self._redpin.fit(sources.astype(int), levels)
        else:
            known = self._means, self._precisions, sources.astype(np.int64)
            fits = _misfits(*known, levels.astype(np.float32))
            fits *= -INDEPENDENT * len(sources) ** INDEPENDENT_POWER
        return scan.stamp - float(np.median(ages)), fits - fits.max()

    def at(self, fits: Array, places: Array) -> Array:
        """`fits` between the points, for rows that start with (x, y)."""
        outside = min(float(np.median(fits)), -UNSURVEYED)
        image = np.full([side.max() + 2 for side in self._cells], outside)
        image[self._cells] = fits
        cells = (places[:, :2] - self._corner).T / self.cell
        return ndimage.map_coordinates(image, cells, order=1, cval=outside)


class _Redpin:
    """Each point takes the score of the surveyed scan that is nearest to it."""

    def __init__(self, radio: RadioSurvey) -> None:
        readings = radio.readings
        scans = np.unique(readings.scans, return_inverse=True)[1]
        first = np.unique(
            scans * len(readings.access_points) + readings.sources, return_index=True
        )[1]
        cells = scans[first], readings.sources[first]
        shape = scans.max() + 1, len(readings.access_points)
        self._levels = sparse.csc_matrix((readings.dbm[first], cells), shape)
        self._sizes = np.bincount(scans[first])
        self._nearest = KDTree(scan_summary(readings, radio.places)[0]).query(radio.map.points)[1]

    def fit(self, sources: Array, levels: Array) -> Array:
        shared = self._levels[:, sources].tocoo()
        common = np.bincount(shared.row, minlength=len(self._sizes))
        alike = (1 - abs(shared.data - levels[shared.col]) / LEVEL_SPAN).clip(-1)
        scores = COMMON * common + LEVELS * np.bincount(shared.row, alike, len(common))
        scores -= UNCOMMON * (self._sizes + len(sources) - 2 * common)
        # Scores can be negative, so a weight is the exponential of one, not the score itself.
        return REDPIN_POWER * scores[self._nearest] / (math.sqrt(len(sources)) + len(sources))

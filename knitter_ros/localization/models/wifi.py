"""How well a WiFi scan fits each place of a map: by the radio map, or by Redpin's score."""

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from knitter_ros.compiled import kernel
from knitter_ros.localization.models.redpin import Redpin
from knitter_ros.maps.radio.radio_map import ABSENT, FADING
from knitter_ros.model.building import RadioSurvey
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan

LARGEST_OFFSET = 12.0  # dB between two phones
OFFSET_READINGS = 6.0  # readings at which half of a measured offset is believed
TAILS = 4.0  # degrees of freedom of a reading's error
FAINT = -97.0  # dBm of an access point that the survey did not hear there
FAINT_SIGMA = 5.0  # dB of that level
STRONG = 20.0  # dB for a tenfold weight
RARE = 0.05  # share of a usual weight that is never ruled out
NEARBY = 4.0  # m over which readings are pooled
REACH = 24.0  # m beyond the survey that is covered
INDEPENDENT = 0.3  # readings err together, so a scan of n counts as this many times
INDEPENDENT_POWER = 0.4  # n to this power
OLDEST = 6.0  # s; older readings were heard too far back to share the scan's place
UNSURVEYED = 3.0  # log likelihood that is lost, at least, beyond the reach of the survey
GUESSED = 0.6  # share of the way to the best fit around it that a place in a gap is given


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


class WifiModel:
    """Gives log likelihoods at `points`, whose best is zero, and reads them at any place.

    A scan is judged by its levels, and by which access points it heard. `gaps` are further points,
    on the radio map's lattice, that the survey missed; what is heard there is interpolated.
    """

    def __init__(self, radio: RadioSurvey, method: str, gaps: Array | None = None) -> None:
        field = radio.map
        self.points = np.concatenate([field.points, np.empty((0, 2)) if gaps is None else gaps])
        self.cell, self._surveyed = field.cell, len(field.points)
        self._sources = {each.bssid: n for n, each in enumerate(radio.readings.access_points)}
        self._corner = self.points.min(axis=0) - self.cell
        self._cells = tuple(np.round((self.points - self._corner) / self.cell).astype(int).T)
        self._redpin = Redpin(radio, self.points) if method == "redpin" else None
        absent = field.means <= ABSENT
        self._mapped = np.asarray(~absent.all(axis=1))
        self._means = np.maximum(field.means, FAINT).astype(np.float32)
        sigmas = np.where(absent, FAINT_SIGMA, np.hypot(field.sigmas.astype(np.float32), FADING))
        self._precisions = (1 / (TAILS * sigmas**2)).astype(np.float32)
        self._shares = _log_shares(radio, self.points)
        neighbours = [*range(1, min(48, self._surveyed) + 1, 3)]
        self._around = KDTree(field.points).query(self.points[self._surveyed :], neighbours)[1]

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
        judge = self._redpin.fit if self._redpin else self._by_radio_map
        fits = judge(sources.astype(np.int64), levels.astype(np.float32))
        return scan.stamp - float(np.median(ages)), fits - fits.max()

    def at(self, fits: Array, places: Array) -> Array:
        """`fits` between the points, for rows that start with (x, y)."""
        outside = min(float(np.median(fits)), -UNSURVEYED)
        image = np.full([side.max() + 2 for side in self._cells], outside)
        image[self._cells] = fits
        cells = (places[:, :2] - self._corner).T / self.cell
        return ndimage.map_coordinates(image, cells, order=1, cval=outside)

    def _by_radio_map(self, sources: Array, levels: Array) -> Array:
        misfits = _misfits(self._means, self._precisions, sources, levels)
        around = misfits[self._around]
        guessed = GUESSED * around.min(axis=1) + (1 - GUESSED) * around.mean(axis=1)
        weights = 10 ** ((levels - levels.max()) / np.float32(STRONG))
        fits = weights @ self._shares[sources] / weights.sum() - np.append(misfits, guessed)
        return np.asarray(fits * INDEPENDENT * len(sources) ** INDEPENDENT_POWER)


def _log_shares(radio: RadioSurvey, points: Array) -> Array:
    """Each access point's share of the readings near each point, strong ones counting more."""
    readings, surveyed = radio.readings, KDTree(radio.map.points)
    cells, cell = np.unique(surveyed.query(radio.places)[1], return_inverse=True)
    weights = (10 ** ((readings.dbm - FAINT) / STRONG)).astype(np.float32)
    heard = sparse.csr_matrix(
        (weights, (cell, readings.sources)), (len(cells), len(readings.access_points))
    )
    pairs = KDTree(points).sparse_distance_matrix(
        KDTree(surveyed.data[cells]), 1.5 * REACH, output_type="ndarray"
    )
    nearness = ((1 + (pairs["v"] / NEARBY) ** 2) ** -3).astype(np.float32)
    blur = sparse.csr_matrix((nearness, (pairs["i"], pairs["j"])), (len(points), len(cells)))
    sums = np.ascontiguousarray((blur @ heard.toarray()).T)
    sums /= sums.sum(axis=0) + np.float32(1e-20)
    usual = np.median(np.einsum("ij,ij->j", sums, sums))
    return np.log(sums + np.float32(RARE * usual / 5 + 1e-9))

"""How alike the WiFi is at places along walks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from knitter_ros.model.building import AccessPoint, Readings
from knitter_ros.model.geometry import Array

SPAN = 5.0  # s of readings that make a place; one scan misses too many access points
LEVEL_SCALE = 16.0  # dB for a tenfold weight
RELATIVE = 0.25  # share of an access point's strongest level that is taken off its readings
RARITY = 0.6  # power of an access point's inverse frequency
NEIGHBOUR_SHARE = 0.2  # with which the spans before and after count
FEWEST_PLACES = 3  # that must hear an access point
LEAST_SIMILARITY = 0.01  # cosine; the least that any two places are given
MANY_PLACES = 1500  # beyond which only some walks serve as references
ALIKE = 0.5  # cosine above which two places count as the same
ENOUGH_WALKS = 3  # alike reference walks, after which a further one is left out
SAME_RADIO = 2.0  # dB; the mean difference between two networks of one radio is about half this


@dataclass(frozen=True)
class Places:
    """They are in the order of their walks. Each has a unit vector with a part for each source,
    and a row of `levels`, in dBm, with a column for each radio: NaN where it was not heard."""

    walks: Array
    stamps: Array
    vectors: Array
    levels: Array = field(default_factory=lambda: np.empty((0, 0)))

    def among(self, rows: Array) -> "Places":
        return Places(self.walks[rows], self.stamps[rows], self.vectors[rows], self.levels[rows])

    def similarity(self, rows: Array, columns: Array) -> Array:
        """A cosine, so it does not change when a phone reads all levels lower."""
        return (self.vectors[rows] @ self.vectors[columns].T).clip(LEAST_SIMILARITY, 0.999)

    def by_walk(self) -> list[Array]:
        """The numbers of each walk's places, for walks that have any."""
        every = np.arange(len(self.walks))
        return np.split(every, np.flatnonzero(np.diff(self.walks)) + 1) if len(every) else []

    @cached_property
    def references(self) -> Array:
        """The places that all are compared with, so that the work grows with the area.

        Among very many, a walk is left out if enough earlier ones were alike for most of its way.
        """
        if len(self.walks) <= MANY_PLACES:
            return np.arange(len(self.walks))
        kept, alike_walks = [], np.zeros(len(self.walks), int)
        for own in self.by_walk():
            if np.median(alike_walks[own]) < ENOUGH_WALKS:
                kept.append(own)
                alike_walks += (self.vectors @ self.vectors[own].T).max(axis=1) > ALIKE
        return np.concatenate(kept)


def find_places(readings: Readings, starts: Array, floors: Array | None = None) -> Places:
    """`starts` has each walk's starting time, and `floors` each reading's floor, or -1 for none.
    Places on different floors have nothing in common."""
    gaps = np.zeros(len(readings), int)
    if floors is not None and floors.any():
        readings, gaps = _by_floor(readings, floors)
    if not len(readings):
        return Places(np.empty(0, int), np.empty(0), np.empty((0, 0)))
    spans = ((readings.stamps - starts[readings.walks]).clip(0) // SPAN).astype(int) + gaps
    per_walk = spans.max() + 2
    keys, place = np.unique(readings.walks * per_walk + spans, return_inverse=True)
    sources = len(readings.access_points)
    cells, cell = np.unique(place * sources + readings.sources, return_inverse=True)
    levels = np.bincount(cell, readings.dbm) / np.bincount(cell)
    rows, columns = np.divmod(cells, sources)
    strongest = np.full(sources, -np.inf)
    np.maximum.at(strongest, columns, levels)
    heard_at = np.bincount(columns, minlength=sources)[columns]
    weights = 10 ** ((levels - RELATIVE * strongest[columns]) / LEVEL_SCALE)
    common = heard_at >= min(FEWEST_PLACES, len(keys))
    weights *= np.log1p(len(keys) / heard_at) ** RARITY * common
    vectors = unit_rows(sparse.csr_matrix((weights, (rows, columns)), (len(keys), sources)))
    beside = NEIGHBOUR_SHARE * (np.diff(keys) == 1)
    blend = sparse.diags([beside, np.ones(len(keys)), beside], [-1, 0, 1], (len(keys),) * 2)
    vectors = unit_rows(blend @ vectors).astype(np.float32).toarray()
    stamps = np.bincount(place, readings.stamps) / np.bincount(place)
    table = np.full((sources, len(keys)), np.nan, np.float32)
    table[columns, rows] = levels
    return Places(keys // per_walk, stamps, vectors, _by_radio(table, readings.access_points).T)


def _by_floor(readings: Readings, floors: Array) -> tuple[Readings, Array]:
    """An access point becomes another on each floor. Also gives the empty spans to put before each
    reading, so that no place reaches over a change of floor."""
    order = np.lexsort((readings.stamps, readings.walks))
    order = order[floors[order] >= 0]
    count, floors = len(readings.access_points), floors[order]
    keys, sources = np.unique(floors * count + readings.sources[order], return_inverse=True)
    apart = []
    for floor, source in (divmod(key, count) for key in keys.tolist()):
        heard = readings.access_points[source]
        apart.append(heard._replace(bssid=f"{heard.bssid[:3]}{floor} {heard.bssid[3:]}"))
    walks, scans, stamps = readings.walks[order], readings.scans[order], readings.stamps[order]
    gaps = 2 * np.cumsum(np.diff(floors, prepend=0) != 0)
    return Readings(apart, walks, scans, sources, stamps, readings.dbm[order]), gaps


def _by_radio(levels: Array, access_points: Sequence[AccessPoint]) -> Array:
    """Average the rows of networks that share a radio, as they are not independent evidence.

    Such networks have one channel, neighbouring addresses and the same levels.
    """
    keys = [(each.megahertz, each.bssid[3:]) for each in access_points]  # the first byte has flags
    radios: list[list[int]] = []
    for source in sorted(range(len(keys)), key=keys.__getitem__):
        first = radios[-1][0] if radios else None
        if (
            first is not None
            and keys[first][0] == keys[source][0]
            and _alike(levels[[first, source]])
        ):
            radios[-1].append(source)
        else:
            radios.append([source])
    with np.errstate(invalid="ignore"):
        means = [np.nansum(levels[r], axis=0) / np.isfinite(levels[r]).sum(axis=0) for r in radios]
    return np.array(means, np.float32)


def _alike(levels: Array) -> bool:
    """Whether two rows are mostly heard together, and at the same levels."""
    heard = np.isfinite(levels)
    gaps = abs(levels[0] - levels[1])[heard.all(axis=0)]
    return len(gaps) >= max(FEWEST_PLACES, heard.any(axis=0).sum() / 2) and gaps.mean() < SAME_RADIO


def unit_rows(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    return sparse.diags(1 / np.maximum(lengths, 1e-300)) @ matrix

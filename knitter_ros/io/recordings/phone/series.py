"""One sensor's samples from a table, checked against what a phone can measure."""

from collections.abc import Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.table import Table
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import LATEST_STAMP

STANDARD_GRAVITY = 9.80665  # m/s^2
LARGEST_VALUE = 2e5  # above any reading in any unit; a lost decimal point gives 1e8 and more
JUNK_GAP = 60.0  # s between a first row and the second, beyond which the first may be junk
JUNK_RATIO = 100  # times the usual gap that this one must also be
REPEATED_SHARE = 0.75  # of times that equal the one before; rounding does it, sensors do not
FEWEST_TO_JUDGE = 5  # rows needed to tell that times were rounded
WEAKEST_GRAVITY = 0.5 * STANDARD_GRAVITY  # m/s^2, in the mean of acceleration that includes it


def read_series(table: Table, columns: Sequence[int], tick: float, notices: Notices) -> Array:
    """Rows of (seconds, values...). The first of `columns` is time, in units of `tick` seconds."""
    rows, lines = table.numbers(columns, notices)
    rows[:, 0] *= tick
    gaps = np.abs(np.diff(np.clip(rows[:, 0], -LATEST_STAMP, LATEST_STAMP)))
    limits = [LATEST_STAMP] + [LARGEST_VALUE] * (len(columns) - 1)
    for row, column in np.argwhere(np.abs(rows) > limits)[:1]:
        value = rows[row, column] / (1 if column else tick)
        raise table.refuse(
            lines[row], f"has {value:.3g} for {table.header[columns[column]]!r}, which cannot be"
        )
    if len(rows) >= FEWEST_TO_JUDGE and np.mean(gaps == 0) > REPEATED_SHARE:
        line = lines[1 + np.argmin(gaps)]
        raise table.refuse(line, "repeats the time before it, as most do: the times were rounded")
    if len(gaps) > 1 and gaps[0] > max(JUNK_GAP, JUNK_RATIO * np.median(gaps[1:])):
        notices.inform("junk row", "A first row dated far from the others is left out.")
        return rows[1:]
    return rows


def measured(rows: Array) -> Array:
    """Without rows of zeros, which a sensor of gravity, field or pressure gives until ready."""
    return rows[rows[:, 1:].any(axis=1)]


def holds_gravity(acceleration: Array) -> bool:
    return bool(np.median(np.linalg.norm(acceleration[:, 1:], axis=1)) > WEAKEST_GRAVITY)


def with_gravity(linear: Array, gravity: Array) -> Array:
    """The sum, at the times of `linear`; gravity changes slowly enough to interpolate."""
    gravity = gravity[np.argsort(gravity[:, 0], kind="stable")]
    total = linear.copy()
    for axis in (1, 2, 3):
        total[:, axis] += np.interp(linear[:, 0], gravity[:, 0], gravity[:, axis])
    return total

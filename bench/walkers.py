"""Every real single walk, mapped with and without the compass and closures.

    python bench/walkers.py

It fails if a walk is over 20 % and 0.5 m worse for having closures, or for having both.
"""

import sys

import numpy as np
from measure import head, row
from real_walks import single_walks

from knitter_ros.jobs.mappers import PhoneMapper
from knitter_ros.settings import Settings
from knitter_ros.simulation.trajectory_scores import position_errors

WAYS = {
    "Gyro alone": {"use_magnetometer": False, "close_loops": False},
    "With the compass": {"close_loops": False},
    "With closures too": {},
}
WORSE = 1.2, 0.5  # times, and metres


def scored(walk, **settings):
    """The error in metres, the length over the true one, the shape's error, and whether trusted.

    The error is the root mean square after a rigid alignment, and the shape's is that over the
    true path's radius. Where the truth has no positions, the error is that of the length.
    """
    mapper, truth = PhoneMapper(Settings(**settings)), walk.truth
    mapper.add_walk(walk.name, walk.records)
    building, times = mapper.job.finish(), truth["t"]
    track = building.journeys[walk.name].track
    trusted = building.main_floor.quality[walk.name].trusted
    if walk.is_path and "x" in truth:
        times = np.arange(times[0], times[-1], max(np.median(np.diff(times)), 1.0))
    found = np.interp(times, track[:, 0], track[:, 1:3] @ (1, 1j))
    length = abs(np.diff(found)).sum()
    if "walked" in truth:
        return abs(length - truth["walked"][-1]), length / truth["walked"][-1], np.nan, trusted
    true = np.interp(times, truth["t"], truth["x"] + 1j * truth["y"])
    errors = position_errors(*(np.column_stack([times, p.real, p.imag]) for p in (found, true)))
    error = np.sqrt(np.mean(errors**2))
    return error, length / abs(np.diff(true)).sum(), error / true.std(), trusted


def main():
    head("Walk", *(f"{name}, m" for name in WAYS), "Length", "Shape, %", "Trusted")
    figures, harmed = [], []
    for walk in single_walks():
        *without, best = (scored(walk, **settings) for settings in WAYS.values())
        errors = [each[0] for each in (*without, best)]
        cells = f"{best[1]:.2f}", f"{100 * best[2]:.0f}".replace("nan", ""), best[3]
        row(walk.name, *(f"{each:.1f}" for each in errors), *cells)
        figures.append((walk.data_set, walk.is_path, *errors, *best[1:]))
        if best[0] > max(WORSE[0] * min(errors), min(errors) + WORSE[1]):
            harmed.append(walk.name)
    sets, table = np.array([each[0] for each in figures]), np.array([e[1:] for e in figures], float)
    head("Data set", "Walks", *(f"{name}: median, m" for name in WAYS))
    for name in sorted(set(sets)):
        own = table[sets == name]
        row(name, len(own), *(f"{each:.1f}" for each in np.median(own[:, 1:4], axis=0)))
    lengths, shapes, trusted = table[table[:, 0] > 0, 4:].T
    misses = abs(lengths - 1)
    wrong, right = (misses > 0.35) | (shapes > 0.6), (misses < 0.12) & ~(shapes > 0.25)
    print(
        f"\nOf {len(misses)} walks with a true path or length: the length errs by a median of "
        f"{100 * np.median(misses):.1f} %, and is within 20 % in {(misses <= 0.2).sum()}; the "
        f"shape errs by {100 * np.nanmedian(shapes):.0f} %. {trusted @ wrong:.0f} of "
        f"{wrong.sum()} wrong ones are trusted; {(1 - trusted) @ right:.0f} of {right.sum()} right "
        f"ones are not.\nWorse for the compass or closures: {', '.join(harmed) or 'none'}."
    )
    return bool(harmed)


if __name__ == "__main__":
    sys.exit(main())

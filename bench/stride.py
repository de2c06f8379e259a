"""Refits the stride model on all real walks, and tests it on each data set left out.

    python bench/stride.py

It prints the weights for `odometry/inertial/stride.py`. Each data set has other people and phones.
"""

import itertools
from typing import NamedTuple

import numpy as np
from measure import head, row
from real_walks import mall_walks, single_walks
from scipy import optimize, sparse

from knitter_ros.model.estimates import Step
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.inertial.stride import WEIGHTS

SPAN = 4.0  # s of a stretch, where the truth is dense
FIXES = 3  # of a sparse truth in a stretch, so that their noise counts less
CREDIBLE = (0.25, 1.2)  # m a step; beyond it the truth is wrong, or the walker rides
LEVEL = 0.3  # m of rise in a stretch, from which it is on stairs
COVERED = 0.85  # share of a path's stretch that steps must fill
POOLED = {"hcu": "museum"}  # one walk is too little to weigh like a data set
RIDGE = 1e-3  # holds the weights of a grip that only the data set left out has


class Sample(NamedTuple):
    """`shares` has a row for each stretch: how much of each step goes into its true `lengths`."""

    data_set: str
    features: np.ndarray
    shares: np.ndarray
    lengths: np.ndarray


def stretches(walk):
    """Rows of (start, end, true metres), which are straight unless the truth is `walked`."""
    truth = walk.truth
    every = max(round(SPAN / np.median(np.diff(truth["t"]))), FIXES) if walk.is_path else 1
    rows = {name: column[::every] for name, column in truth.items()}
    lengths = (
        np.diff(rows["walked"]) if "walked" in rows else abs(np.diff(rows["x"] + 1j * rows["y"]))
    )
    level = abs(np.diff(rows.get("z", 0 * rows["t"]))) < LEVEL
    return np.column_stack([rows["t"][:-1], rows["t"][1:], lengths])[level]


def sample_of(walk):
    detector = StepDetector()
    detector.stride_features = []
    results = [result for each in walk.records for result in detector.update(each)]
    steps = [each for each in results + detector.flush() if isinstance(each, Step)]
    ends, periods, turns = np.reshape([(s.stamp, s.duration, s.turn) for s in steps], (-1, 3)).T
    facing, rows, lengths = np.exp(1j * turns.cumsum()), [], []
    for start, end, length in stretches(walk) if len(walk.truth["t"]) > 1 else ():
        shares = (np.minimum(ends, end) - np.maximum(ends - periods, start)).clip(0) / periods
        covered = shares @ periods >= COVERED * (end - start) * walk.is_path
        if covered and shares.sum() > 2 and CREDIBLE[0] < length / shares.sum() < CREDIBLE[1]:
            along = np.cos(np.angle(facing * (shares @ facing).conjugate()))
            rows.append(shares if "walked" in walk.truth else shares * along)
            lengths.append(length)
    data_set = POOLED.get(walk.data_set, walk.data_set)
    return Sample(data_set, np.array(detector.stride_features), np.array(rows), np.array(lengths))


def fitted(samples):
    """Each data set counts alike, and within it a walk by the root of its length."""
    features = np.concatenate([each.features for each in samples])
    shares = sparse.block_diag([sparse.csr_matrix(each.shares) for each in samples], "csr")
    lengths = np.concatenate([each.lengths for each in samples])
    sets = np.concatenate([[each.data_set] * len(each.lengths) for each in samples])
    weights = np.concatenate([each.lengths / each.lengths.sum() ** 0.5 for each in samples])
    for name in set(sets):
        weights[sets == name] /= weights[sets == name].sum()

    def errors(trial):
        misses = np.log(shares @ np.exp(features @ trial) / lengths)
        return np.concatenate([misses * weights**0.5, RIDGE * trial])

    found = optimize.least_squares(errors, np.zeros(len(WEIGHTS))).x
    # Logarithms that err evenly give lengths whose sum is too long, by half their variance.
    found[0] -= np.log(np.average(shares @ np.exp(features @ found) / lengths, weights=weights))
    return found


def length_errors(samples, weights):
    """Of each walk, in per cent."""
    found = [(each.shares @ np.exp(each.features @ weights)).sum() for each in samples]
    return 100 * (np.divide(found, [each.lengths.sum() for each in samples]) - 1)


def report(samples):
    samples = [each for each in samples if len(each.lengths)]
    head("Data set", "Walks", "Median error, %", "Bias, %", "Left out: median error, %", "Bias, %")
    for name in sorted({each.data_set for each in samples}):
        own = [each for each in samples if each.data_set == name]
        others = [each for each in samples if each.data_set != name]
        cells = []
        for weights in (list(WEIGHTS.values()), fitted(others)):
            errors = length_errors(own, weights)
            cells += [f"{np.median(abs(errors)):.1f}", f"{np.median(errors):+.1f}"]
        row(name, len(own), *cells)
    print("\nWeights:", dict(zip(WEIGHTS, fitted(samples).round(3).tolist(), strict=True)))


if __name__ == "__main__":
    report([sample_of(each) for each in itertools.chain(single_walks(), mall_walks())])

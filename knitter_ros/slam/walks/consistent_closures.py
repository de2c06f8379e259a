"""Chooses among a walk's candidate closures those that agree with its steps and with each other."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.slam.walks.least_squares import Jacobian, Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph

SIGMAS = np.array([0.7, 0.7, 0.2])  # m, m, rad between the two stretches of a true match
FALSE_SKEW = 1.0  # rad over which the headings of false matches are spread
INFLATION = 2.0  # on the variance that the steps allow, as their errors have long tails
EVEN_ODDS = 10  # steps of a match that is as often true as false
ODDS_STEPS = 6  # more steps, by which those odds grow e-fold
BEST_ODDS = 3.0  # their logarithm, at most
MOST_MATCHES = 200  # of one walk that are judged; the longest
SEEDS = 8  # matches from each of which a set is grown
WORTH = 1.0  # logarithm of the odds by which a set must beat having no closures


def closure_residuals(graph: WalkGraph, pairs: Array) -> list[tuple[Array, Jacobian]]:
    """Ahead, to the left and askew: the later node of each pair, as seen from the earlier.

    Lengths are in the walk's own strides. In metres, a smaller map would satisfy every closure.
    """
    first, second = pairs.T
    walks = graph.walk_of[first]
    into = np.exp(-1j * graph.poses[first, 2]) / graph.scales[walks]
    gaps = (graph.poses[second, :2] - graph.poses[first, :2]) @ (1, 1j) * into
    derivatives = [
        (3 * nodes + axis, sign * into * 1j**axis)
        for nodes, sign in ((second, 1), (first, -1))
        for axis in range(2)
    ]
    derivatives.append((3 * first + 2, -1j * gaps))
    derivatives.append((graph.poses.size + walks, -gaps / graph.scales[walks]))
    residuals: list[tuple[Array, Jacobian]] = [
        (part(gaps), [(columns, part(values)) for columns, values in derivatives])
        for part in (np.real, np.imag)
    ]
    skews = wrap(2 * (graph.poses[second, 2] - graph.poses[first, 2])) / 2  # either way along it
    return [*residuals, (skews, [(3 * second + 2, 1.0), (3 * first + 2, -1.0)])]


def closing(pairs: Array, sigmas: Array, alike: float = 1.0) -> Term:
    """Draws each pair of one walk together. Every `alike` pairs count as one measurement.

    Many passes of one place make many more pairs than passes, so those count less again.
    """
    partners = np.bincount(pairs.ravel())[pairs].mean(axis=1)
    inflation = np.sqrt(alike * (partners + 1) / 2)

    def term(graph: WalkGraph, problem: Linearised) -> None:
        residuals = closure_residuals(graph, pairs)
        gaps = np.hypot(residuals[0][0], residuals[1][0])
        misses = gaps, gaps, residuals[2][0]
        for (errors, jacobian), miss, sigma in zip(residuals, misses, sigmas, strict=True):
            problem.add(errors, cauchy(miss, sigma) * inflation, jacobian)

    return term


def consistent(graph: WalkGraph, matches: Sequence[Array], reach: float) -> list[Array]:
    """The likeliest set of `matches`, each of two stretches of one walk that lay within `reach`.

    `graph` is solved without them. Its covariance says how far the steps let each be moved.
    """
    by_walk: dict[int, list[Array]] = {}
    for match in sorted(matches, key=len, reverse=True):
        by_walk.setdefault(graph.walk_of[match[0, 0]], []).append(match)
    groups = [each[:MOST_MATCHES] for each in by_walk.values()]
    measured = [_measured(graph, each) for each in groups]
    covariances = graph.linearised().covariances(rows.whitened() for _, rows in measured)
    chosen: list[Array] = []
    for group, (errors, _), covariance in zip(groups, measured, covariances, strict=False):
        odds = np.array([min((len(each) - EVEN_ODDS) / ODDS_STEPS, BEST_ODDS) for each in group])
        odds += math.log(_area(graph, group, reach) * FALSE_SKEW / SIGMAS.prod())
        chosen += [group[index] for index in _best_set(errors, INFLATION * covariance, odds)]
    return chosen


def _measured(graph: WalkGraph, matches: Sequence[Array]) -> tuple[Array, Linearised]:
    """The three errors of each match in turn, over their sigmas, and their Jacobian."""
    rows, errors = Linearised(graph.first_other + len(graph.others)), []
    for match in matches:
        middle = match[len(match) // 2, None]
        for (error, jacobian), sigma in zip(closure_residuals(graph, middle), SIGMAS, strict=True):
            rows.add(error, sigma, jacobian)
            errors.append(error[0] / sigma)
    return np.array(errors), rows


def _area(graph: WalkGraph, matches: Sequence[Array], reach: float) -> float:
    """Square metres over which false matches are spread. In a small room they all lie near."""
    places = graph.split(graph.poses)[graph.walk_of[matches[0][0, 0]]][:, :2]
    spread = math.sqrt(np.linalg.det(2 * np.cov(places.T) + np.diag(SIGMAS[:2] ** 2)))
    return min(math.pi * reach**2, math.tau * spread)


def _best_set(errors: Array, covariance: Array, odds: Array) -> list[int]:
    covariance = covariance + np.eye(len(errors))
    seeds = np.argsort(-_gains(errors, _diagonal(covariance), odds), kind="stable")[:SEEDS]
    best, best_gain, tried = list[int](), WORTH, set[int]()
    for seed in seeds.tolist():
        if seed not in tried:
            members, gains = zip(*_grown(seed, errors, covariance, odds), strict=True)
            tried.update(members)
            if sum(gains) > best_gain:
                best, best_gain = list(members), sum(gains)
    return best


def _grown(seed: int, errors: Array, covariance: Array, odds: Array) -> Iterator[tuple[int, float]]:
    """Take `seed`, and then the match that is likeliest given those before, while it is likelier
    true than false. Yields each with the logarithm of its odds. This is a pivoted Cholesky
    factorisation."""
    errors, blocks, odds = errors.copy(), _diagonal(covariance), odds.copy()
    factor, index, gains = np.empty((len(errors), 0)), seed, _gains(errors, blocks, odds)
    while index == seed or gains[index] > 0:
        yield index, float(gains[index])
        own = slice(3 * index, 3 * index + 3)
        whitening = np.linalg.inv(np.linalg.cholesky(blocks[index]))
        columns = (covariance[:, own] - factor @ factor[own].T) @ whitening.T
        errors -= columns @ whitening @ errors[own]
        factor, parts = np.hstack([factor, columns]), columns.reshape(-1, 3, 3)
        blocks -= parts @ parts.transpose(0, 2, 1)
        odds[index], seed = -math.inf, -1
        blocks[np.isinf(odds)] = np.eye(3)
        gains = _gains(errors, blocks, odds)
        index = int(gains.argmax())


def _diagonal(covariance: Array) -> Array:
    count = len(covariance) // 3
    return covariance.reshape(count, 3, count, 3)[np.arange(count), :, np.arange(count)]


def _gains(errors: Array, blocks: Array, odds: Array) -> Array:
    rows = errors.reshape(-1, 3, 1)
    chi_squares = (rows * np.linalg.solve(blocks, rows)).sum(axis=(1, 2))
    return odds - (chi_squares + np.linalg.slogdet(math.tau * blocks)[1]) / 2

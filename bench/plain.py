"""The particle filters' compiled kernels again in plain NumPy, as a baseline for them."""

import numpy as np

from knitter_ros.localization import motion_model
from knitter_ros.localization.models import compass, magnetic, walls
from knitter_ros.model.geometry import between_rows, compose_rows, wrap
from knitter_ros.slam.landmarks import likelihood


def advance(states, forward, left, turn, elapsed, sigmas, noise, row, stride):
    noise = noise[(row + stride * np.arange(1, len(states) + 1)) % len(noise)]
    states[:, 3:] += (motion_model.SCALE_DRIFT, motion_model.BIAS_DRIFT) * noise[:, 3:]
    states[:, 2] += turn - states[:, 4] * elapsed + sigmas[3] * noise[:, 2]
    errors = noise[:, :2] @ (sigmas[0], 1j * sigmas[1])
    moves = (complex(forward, left) * states[:, 3] + errors) * np.exp(1j * states[:, 2])
    states[:, 0] += moves.real
    states[:, 1] += moves.imag


def headings(states, heading, variance):
    return 1 / (1 + wrap(states[:, 2] - heading) ** 2 / (2 * variance))


def wall_likelihoods(clearance, left, bottom, cell, before, after):
    count = int(np.hypot(*(after[:, :2] - before[:, :2]).T).max() / cell / walls.CREEP) + 2
    cells = (np.linspace(before[:, :2], after[:, :2], count) - (left, bottom)) / cell
    columns, rows = np.moveaxis(cells.astype(int), -1, 0)
    room = clearance[rows.clip(0, len(clearance) - 1), columns.clip(0, clearance.shape[1] - 1)]
    entered = ((room[:-1] > 0) & (room[1:] <= 0)).sum(axis=0)
    brushing = np.interp(room[-1], (0, walls.ELBOW_ROOM), (walls.BRUSHING, 1))
    return walls.ENTERING**entered * np.where(room[-1] > 0, brushing, walls.INSIDE)


def field_likelihoods(table, left, bottom, places, level, up, anywhere):
    cells = ((places[:, :2] - (left, bottom)) / magnetic.CELL).astype(int)
    rows = table[tuple(cells.clip(0, np.array(table.shape[:2]) - 1).T)]
    tails = 1 + ((level - rows[:, 1]) ** 2 / rows[:, 3] + (up - rows[:, 2]) ** 2 / rows[:, 4]) / 4
    here, trust = tails**-3 / np.sqrt(rows[:, 3] * rows[:, 4]), magnetic.MOST_TRUST * rows[:, 0]
    return (1 - trust + trust * here / anywhere) ** magnetic.POWER


def _bell(errors, variances, widest):
    return np.exp(-(errors**2) / variances / 2) / np.sqrt(2 * np.pi * variances.clip(max=widest**2))


def densities(states, means, variances, drifts, present, poses, weights, turn):
    k, widest = likelihood, np.array(likelihood.WIDEST)[[0, 0, 1]]
    result = np.zeros((*present.shape, k.OPTIONS))
    errors = between_rows(means[:, :, None], compose_rows(states[:, None, :3], poses)[:, None])
    for lost, share in enumerate((1 - k.LOST_SHARE - k.AIMED_SHARE, k.LOST_SHARE)):
        spread = variances + drifts + lost * np.array(k.LOST_SIGMAS)[[0, 0, 1]] ** 2
        bells = _bell(errors, spread[:, :, None], widest).prod(axis=-1)
        result[..., lost * k.LOST : lost * k.LOST + len(poses)] = share * weights * bells
    ahead, drift = between_rows(states[:, None, :3] + (0, 0, turn), means), drifts[..., 0]
    aimed = _bell(ahead[..., 0] - k.USUAL_RANGE, k.RANGE_SIGMA**2 + drift, widest[0])
    aimed *= _bell(ahead[..., 1], k.AIM_SIGMA**2 + drift, widest[0])
    facing = (np.cos(ahead[..., 2]) < 0) & (drift < widest[0] ** 2)
    result[..., k.AIMED] = k.AIMED_SHARE * aimed * facing
    return result * present[..., None]


REPLACEMENTS = [
    (motion_model, "_advance", advance),
    (compass, "heading_likelihoods", headings),
    (walls, "_likelihoods", wall_likelihoods),
    (magnetic, "_likelihoods", field_likelihoods),
    (likelihood, "_densities", densities),
]

"""Second thoughts on what each photo shows, once the whole path is known."""

import numpy as np

from knitter_ros.model.geometry import Array, between_rows, compose_rows
from knitter_ros.slam.landmarks.fastslam import MOVED_ON, RIVALS
from knitter_ros.slam.landmarks.graph import LandmarkGraph
from knitter_ros.slam.landmarks.likelihood import (
    AIMED,
    AIMED_SHARE,
    LOST,
    NEW_DENSITY,
    option_densities,
)
from knitter_ros.slam.landmarks.observations import SIGMAS
from knitter_ros.slam.landmarks.passes import NEXT_DOOR, count_passes
from knitter_ros.vision.recognition import Likeness

AGREEING = np.hypot(SIGMAS, (0.35, 0.35, np.radians(2.5)))  # between two photos of one landmark
FITTING = 20.0  # squared standard deviations
SETTLED_APART = 15.0  # m of walking that a placed photo is as unsure as
SQUARE = 3.0  # density of a wall's direction where the building's are known
SAME_WALL = np.array([0.6, 25.0, np.radians(4)])  # m out of it, m along it, rad
SHARED_WALL = 6.0  # odds for a hypothesis that lies in the wall of another landmark
WELL_KNOWN = 3  # photos of a landmark that may reclaim a lone one
RECLAIMING = 0.3  # odds that it takes, which WiFi cannot reach where all doors look alike
WAY = 12.0  # m walked before and after a photo that show which way the corridor runs
STRAIGHT = 0.8  # share of that walking which leads straight on, in a corridor
ACROSS = 0.5  # cosine between the way and a wall's normal, from which the wall lies across it
JAMB = 0.25  # odds for a hypothesis of such a wall: it is mostly a jamb or a pillar
COMPARED = 3  # of a landmark's photos


def review(
    state: LandmarkGraph, likeness: Likeness, recognising: bool, cleaning: bool = False
) -> None:
    """Merge landmarks that are one, move photos that went astray, and choose hypotheses anew.

    With `cleaning`, landmarks that the walker often passed with no photo are the likelier to merge.
    """
    _agree(state)
    if recognising:
        densities = _densities(state)
        _merge(state, likeness, densities, count_passes(state).odds_of_one * cleaning)
        _reassign(state, likeness, densities)
    _drop_unseen(state)
    _agree(state)


def reclaim(state: LandmarkGraph, likeness: Likeness) -> bool:
    """Give a walk's first, lone photos to known landmarks metres off, if WiFi and looks agree.

    A first loop that fails to close leaves its start astray. Returns whether any photo moved.
    """
    sizes, moved = np.bincount(state.labels), False
    lone, known = _lone_at_start(state, sizes), np.flatnonzero(sizes >= WELL_KNOWN)
    if not (len(lone) and len(known) > 1):
        return False
    latest = np.array([np.flatnonzero(state.labels == label)[-1] for label in known])
    for shot, options in zip(lone.tolist(), _options(state, lone)[:, known, LOST:], strict=True):
        odds = options.sum(axis=1) * likeness.by_wifi(shot, latest)
        rivals = np.argsort(-odds, kind="stable")[:RIVALS]
        odds[rivals] *= likeness.by_image(shot, latest[rivals])
        best = odds.argmax()
        if odds[best] > RECLAIMING:
            state.labels[shot], state.choices[shot] = known[best], options[best].argmax()
            moved = True
    _drop_unseen(state)
    return moved


def _lone_at_start(state: LandmarkGraph, sizes: Array) -> Array:
    """Each walk's shots before its first of a landmark that has other photos too."""
    lone, tied_walks = [], set()
    for index, shot in enumerate(state.shots):
        if sizes[state.labels[index]] > 1:
            tied_walks.add(shot.walk)
        if shot.walk not in tied_walks:
            lone.append(index)
    return np.array(lone, int)


def _drop_unseen(state: LandmarkGraph) -> None:
    kept, state.labels = np.unique(state.labels, return_inverse=True)
    state.landmarks = state.landmarks[kept]


def _agree(state: LandmarkGraph) -> None:
    """Put each landmark where most of its photos have a hypothesis."""
    for label in np.unique(state.labels):
        own = np.flatnonzero(state.labels == label)
        seen = [compose_rows(state.graph.poses[state.nodes[n]], state.shots[n].poses) for n in own]
        candidates = np.concatenate([state.landmarks[label, None], *seen])
        misfits = [
            ((between_rows(candidates[:, None], poses) / AGREEING) ** 2).sum(axis=2)
            for poses in seen
        ]
        votes = [
            np.sqrt(state.shots[n].weights) * _beside_the_way(state, n, poses) * np.exp(-misfit / 4)
            for n, poses, misfit in zip(own.tolist(), seen, misfits, strict=True)
        ]
        beside = state.labels[state.graph.floors[state.nodes] == state.shots[own[0]].floor]
        others = state.landmarks[np.setdiff1d(beside, label)]
        support = sum(np.log1p(vote.max(axis=1) / AIMED_SHARE) for vote in votes)
        best = (support + np.log(_in_known_wall(candidates, others))).argmax()
        state.landmarks[label] = candidates[best]
        for index, vote, misfit in zip(own, votes, misfits, strict=True):
            choice = vote[best].argmax()
            state.choices[index] = choice if misfit[best, choice] < FITTING else -1


def _beside_the_way(state: LandmarkGraph, shot: int, walls: Array) -> Array:
    """Odds for each of a photo's walls. One who walks straight on passes the landmark's wall."""
    graph, node = state.graph, state.nodes[shot]
    walked = graph.lengths.cumsum()
    near = (abs(walked - walked[node]) < WAY) & (graph.walk_of == graph.walk_of[node])
    first, last = graph.poses[near, :2][[0, -1]] @ (1, 1j)
    across = abs(np.cos(walls[:, 2] - np.angle(last - first))) > ACROSS
    return np.where(across & (abs(last - first) > 2 * WAY * STRAIGHT), JAMB, 1.0)


def _in_known_wall(candidates: Array, others: Array) -> Array:
    """A stripe or a dado rail can fool every photo of a door, but seldom those of its neighbour."""
    offsets = between_rows(others, candidates[:, None]) / SAME_WALL
    return 1 + SHARED_WALL * np.exp(-(offsets**2).sum(axis=2) / 2).max(axis=1, initial=0.0)


def _options(state: LandmarkGraph, shots: Array) -> Array:
    """`option_densities` of each shot under each landmark, against its being of a new one."""
    means, square = state.landmarks[None], np.array([SQUARE])
    apart = np.full(means.shape[:2], SETTLED_APART)
    known = means, np.broadcast_to(SIGMAS**2, means.shape) / 2, apart, apart > 0
    rows = [
        option_densities(state.graph.poses[node, None], *known, state.shots[shot], square)[0]
        for node, shot in zip(state.nodes[shots], shots, strict=True)
    ]
    on_floor = state.graph.floors[state.nodes[shots], None] == state.floors
    return np.array(rows) * on_floor[..., None] / (NEW_DENSITY * SQUARE)


def _densities(state: LandmarkGraph) -> Array:
    """The sums of the options, for a walker who is not lost."""
    options = _options(state, np.arange(len(state.shots)))
    # Beside a photo that shows a landmark, one that fits it only at a pinch is of its neighbour.
    walks, gaps = state.graph.walk_of[state.nodes], np.diff(state.graph.poses[state.nodes], axis=0)
    pairs = np.flatnonzero((np.diff(walks) == 0) & (np.hypot(*gaps.T[:2]) > NEXT_DOOR))
    for shown, beside in ((pairs, pairs + 1), (pairs + 1, pairs)):
        worse = (state.choices[shown] >= 0) & (state.choices[beside] != 0)
        rows, labels = beside[worse], state.labels[shown[worse]]
        options[rows, labels] *= MOVED_ON
        options[rows, labels, AIMED] = 0.0
    return options[..., :LOST].sum(axis=2) + 1e-9


def _by_wifi(state: LandmarkGraph, likeness: Likeness, shot: int, label: int) -> float:
    others = np.flatnonzero((state.labels == label) & (np.arange(len(state.labels)) != shot))
    return float(np.median(likeness.by_wifi(shot, others[-COMPARED:]))) if len(others) else 1.0


def _merge(state: LandmarkGraph, likeness: Likeness, densities: Array, odds: Array) -> None:
    """A landmark goes into another that explains its photos about as well as it does itself."""
    for label in np.argsort(np.bincount(state.labels), kind="stable"):
        own = np.flatnonzero(state.labels == label)
        if not len(own):
            continue
        fits = np.log(densities[own]).sum(axis=0)
        # Its own fit is flattered by one photo's worth, as it was placed by these very photos.
        alone = fits[label] * (len(own) - 1) / len(own)
        fits += odds[label]
        fits[np.bincount(state.labels, minlength=len(fits)) < len(own)] = fits[label] = -np.inf
        fits[state.floors != state.shots[own[0]].floor] = -np.inf
        other = int(fits.argmax())
        if np.isfinite(fits[other]):
            wifi = np.median([_by_wifi(state, likeness, shot, other) for shot in own.tolist()])
            if fits[other] + np.log(wifi) > alone:
                state.labels[own] = other


def _reassign(state: LandmarkGraph, likeness: Likeness, densities: Array) -> None:
    """A photo goes to the landmark that fits it best, or becomes one if none does."""
    for shot, row in enumerate(densities):
        sizes = np.bincount(np.delete(state.labels, shot), minlength=len(row))[: len(row)]
        near = np.flatnonzero((sizes > 0) & (row > 1e-3))
        scores = [row[label] * _by_wifi(state, likeness, shot, label) for label in near.tolist()]
        if max(scores, default=0.0) > 1:
            state.labels[shot] = near[np.argmax(scores)]
        elif (state.labels == state.labels[shot]).sum() > 1 and state.labels[shot] not in near:
            pose = compose_rows(state.graph.poses[state.nodes[shot]], state.shots[shot].poses[:1])
            state.labels[shot] = len(state.landmarks)
            state.landmarks = np.concatenate([state.landmarks, pose])

"""Splits a building's graph of keyframes into one for each floor, and joins those again."""

from collections.abc import Iterable, Sequence

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.laser_state import Closure, Keyframe, LaserState, WalkState


def floor_state(state: LaserState, kept: Array) -> tuple[LaserState, Array]:
    """The walks that have any of the `kept` keyframes, and the numbers that their keyframes had.

    Their other keyframes keep their place in the graph, and lose their scans.
    """
    walks, nodes, keyframes, first = list[WalkState](), list[int](), list[Keyframe](), 0
    for walk in state.walks:
        own = range(first, first := first + len(walk.rows))
        if kept[own].any() or (not own and kept.all()):
            walks.append(walk)
            nodes += own
            for node in own:
                keyframe = state.keyframes[node]._replace(walk=len(walks))
                keyframes.append(keyframe if kept[node] else keyframe.retired())
    numbers = {node: number for number, node in enumerate(nodes)}
    closures = (each for each in state.closures if kept[each.edge.to] or kept[each.edge.start])
    own_state = LaserState(walks, keyframes, state.poses[nodes], _renumbered(closures, numbers))
    return own_state, np.array(nodes)


def joined_state(states: Sequence[LaserState], order: Sequence[str]) -> LaserState:
    """One graph of the floors' `states`. A walk that several have is put together from them."""
    if len(states) == 1:
        return states[0]
    by_name = {walk.name: walk for state in states for walk in state.walks}
    walks = [by_name[name] for name in dict.fromkeys([*order, *by_name]) if name in by_name]
    starts = np.cumsum([0, *(len(walk.rows) for walk in walks)]).tolist()
    places = {walk.name: number for number, walk in enumerate(walks)}
    keyframes, poses, closures = dict[int, Keyframe](), np.empty((starts[-1], 3)), list[Closure]()
    for state in states:
        owners = [(places[walk.name], n) for walk in state.walks for n in range(len(walk.rows))]
        numbers = {node: starts[walk] + index for node, (walk, index) in enumerate(owners)}
        for node, keyframe in enumerate(state.keyframes):
            if numbers[node] not in keyframes or not keyframe.is_retired:
                keyframes[numbers[node]] = keyframe._replace(walk=owners[node][0] + 1)
                poses[numbers[node]] = state.poses[node]
        closures += _renumbered(state.closures, numbers)
    closures.sort(key=lambda each: each.edge.to)
    return LaserState(walks, [keyframes[node] for node in range(len(poses))], poses, closures)


def _renumbered(closures: Iterable[Closure], numbers: dict[int, int]) -> list[Closure]:
    return [
        Closure(edge._replace(start=numbers[edge.start], to=numbers[edge.to]), firm)
        for edge, firm in closures
        if edge.start in numbers and edge.to in numbers
    ]

"""The names that users give, and how they pass from a plan to the next of the same floor."""

import itertools
from dataclasses import replace

from knitter_ros.model.building import Space, VectorPlan

SAME_ROOM = 0.6  # intersection over union from which two runs drew the same room


def renamed(plan: VectorPlan, names: dict[str, str]) -> VectorPlan:
    """A room that bears its door's name follows the door."""
    landmarks = list(plan.landmarks)
    for index, each in enumerate(landmarks):
        if each.name in names:
            former = each.former or (each.name if each.named else "")
            landmarks[index] = replace(each, name=names[each.name], named=True, former=former)
    spaces = [
        replace(each, name=names[each.name], named=not each.door) if each.name in names else each
        for each in plan.spaces
    ]
    spaces = [replace(each, door=names.get(each.door, each.door)) for each in spaces]
    return replace(plan, landmarks=landmarks, spaces=spaces)


def with_names_of(plan: VectorPlan, earlier: VectorPlan, continued: bool = False) -> VectorPlan:
    """`plan`, with the names that users gave to the same photos and the same rooms.

    A `continued` plan is known to be in the frame of the earlier one, so none of its names is lost.
    """
    spaces = list(plan.spaces)
    given = {each.name for each in spaces if each.named}
    for old in (each for each in earlier.spaces if each.named and each.name not in given):
        overlaps = [0.0 if each.named or each.door else _overlap(each, old) for each in spaces]
        if (best := max(overlaps, default=0.0)) > (0.0 if continued else SAME_ROOM):
            index = overlaps.index(best)
            spaces[index] = replace(spaces[index], name=old.name, named=True)
        elif continued:
            spaces.append(old)
    return renamed(replace(plan, spaces=_distinct(spaces)), _landmark_names(plan, earlier))


def lost_names(plan: VectorPlan, earlier: VectorPlan) -> list[str]:
    """Those of the earlier rooms that `plan` neither has nor has replaced."""
    kept = [each for each in plan.spaces if each.named]
    return [
        old.name
        for old in earlier.spaces
        if old.named
        and not any(new.name == old.name or _overlap(new, old) > SAME_ROOM for new in kept)
    ]


def _overlap(first: Space, second: Space) -> float:
    a, b = first.outline.buffer(0), second.outline.buffer(0)  # a user may have edited one
    return float(a.intersection(b).area / max(a.union(b).area, 1e-9))


def _distinct(spaces: list[Space]) -> list[Space]:
    """A room whose number a user has given to another gets a spare one."""
    given, taken = {each.name for each in spaces if each.named}, {each.name for each in spaces}
    spare = (name for n in itertools.count(1) if (name := f"Room {n}") not in taken)
    return [
        replace(each, name=next(spare)) if each.name in given and not each.named else each
        for each in spaces
    ]


def _landmark_names(plan: VectorPlan, earlier: VectorPlan) -> dict[str, str]:
    """A walk that goes by a new name, as one rebuilt from its bag does, is known by its stamps."""
    walks = {walk for each in plan.landmarks for walk in each.walks}
    given = {
        (walk if walk in walks else "", stamp): each
        for each in earlier.landmarks
        for walk, stamp in each.photos
        if each.named
    }
    names = {}
    for each in plan.landmarks:
        found = (given.get(photo, given.get(("", photo[1]))) for photo in each.photos)
        # A name in the recording stands, unless it is the one that the user corrected.
        if known := [
            old.name for old in found if old and (not each.named or each.name == old.former)
        ]:
            names[each.name] = max(known, key=known.count)
    return names

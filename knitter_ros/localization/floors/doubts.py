"""What speaks against the floors that were found."""

import math

from knitter_ros.errors import Notice
from knitter_ros.localization.floors.chain import FloorChain
from knitter_ros.localization.floors.follower import FloorFollower, Passage
from knitter_ros.localization.floors.moves import UNEXPLAINED

SURE = 3.0  # log likelihood by which a floor must lead: twenty to one
REMEDY = "Give the floor on which the walk starts, mark the floor, or record WiFi."


def floor_doubts(
    follower: FloorFollower, chain: FloorChain, passages: list[Passage], began: float
) -> list[Notice]:
    """`chain` and `passages` are the follower's review of a walk that `began` then."""
    if not follower.several:
        return [
            Notice(
                f"{start - began:.0f} s in, the walk changes floor ({rise:+.1f} m), and the map "
                "has only one. Locate it on a map of the whole building.",
                suspect=((start, math.inf),),
            )
            for start, _, rise in passages[:1]
        ]
    names, found, notices = follower.names, chain.best(), []
    ends = [*(stay.left for stay, _, _ in found[1:]), math.inf]
    rises = {each.start: each.rise for each in passages}
    for (stay, lead, rival), end in zip(found, ends, strict=True):
        span, when = ((stay.start, end),), max(stay.start - began, 0.0)
        if lead < SURE:
            text = f"From {when:.0f} s in, the floor is in doubt: {names[stay.floor]} or"
            notices.append(Notice(f"{text} {names[rival]}. {REMEDY}", suspect=span))
        event, origin = chain.events[stay.event] if stay.before else None, stay.before or stay
        if event and event.transit and event.moves[origin.floor, stay.floor] <= -UNEXPLAINED:
            text = (
                f"{when:.0f} s in, the walk changes height by {rises[stay.left]:+.1f} m, which "
                "fits no floor of the map. Map that floor, or check the floors' elevations."
            )
            notices.append(Notice(text, suspect=span))
    if follower.given not in ("", first := names[found[0][0].floor]):
        text = f"The walk seems to start on floor {first}, not on {follower.given} as was given."
        notices.append(Notice(f"{text} Check the floor.", suspect=((-math.inf, ends[0]),)))
    return notices

"""Whether a walk's result can be relied on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notice, Span
from knitter_ros.model.geometry import Array

NAMED = 5  # walks that a line of a summary lists


class Verdict(NamedTuple):
    """`suspect` has the stretches in doubt, as pairs of stamps on the trajectory's clock."""

    trusted: bool = True
    reasons: tuple[str, ...] = ()
    suspect: tuple[Span, ...] = ()

    @classmethod
    def of(cls, name: str, notices: Iterable[Notice], stamps: Array | None = None) -> "Verdict":
        """From the notices that cast doubt on walk `name`, whose poses have `stamps`."""
        doubts = [each for each in notices if each.suspect and name in (each.walks or (name,))]
        doubts.sort(key=lambda each: each.suspect)
        spans: list[Span] = []
        if stamps is not None and len(stamps):
            for span in sorted(span for each in doubts for span in each.suspect):
                start, end = np.clip(span, stamps.min(), stamps.max()).tolist()
                if spans and start <= spans[-1][1]:
                    start, end = spans[-1][0], max(spans.pop()[1], end)
                spans.append((start, end))
        return cls(not doubts, tuple(dict.fromkeys(each.text for each in doubts)), tuple(spans))


def runs_of(flags: Array, bridged: int = 0) -> list[tuple[int, int]]:
    """The first and last index of each run of true `flags`. Gaps up to `bridged` do not end one."""
    marked = np.flatnonzero(flags)
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > bridged + 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]


def first_sentence(text: str) -> str:
    """A reason without its remedy."""
    return text.split(". ")[0].removesuffix(".") + "."


def headline(quality: Mapping[str, Verdict]) -> str:
    doubted = [name for name, verdict in quality.items() if not verdict.trusted]
    if len(quality) == 1:
        return f"{next(iter(quality))} is {'NOT trusted' if doubted else 'trusted'}"
    if not doubted:
        return f"each of the {len(quality)} walks is trusted"
    return (
        f"{len(doubted)} of {len(quality)} walks {'is' if len(doubted) == 1 else 'are'} NOT trusted"
    )


def reasons_by_walk(quality: Mapping[str, Verdict]) -> list[str]:
    """Each reason once. Among several walks, it names those that it holds for."""
    walks = defaultdict(list)
    for name, verdict in quality.items():
        for reason in verdict.reasons:
            walks[reason].append(name)
    return [
        reason if len(quality) == 1 or reason.startswith(names[0]) else f"{listed(names)}: {reason}"
        for reason, names in walks.items()
    ]


def listed(names: list[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" * (len(names) > NAMED))


def closing_lines(quality: Mapping[str, Verdict]) -> list[str]:
    """What a command ends with."""
    reasons = (f"  {first_sentence(each)}" for each in reasons_by_walk(quality))
    return [f"Verdict: {headline(quality)}.", *reasons]

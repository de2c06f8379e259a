"""What all jobs are. The commands call `add_walk`; the `fusion` node calls `update` itself."""

import itertools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from knitter_ros.errors import Notice, Notices
from knitter_ros.model.building import FIRST_FLOOR, Landmark
from knitter_ros.model.estimates import Estimate
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings

SHOWN_PARTICLES = 300
Result = TypeVar("Result")


class Stages(ABC):
    """The stages between one recording's sensors and a job. Live, each of its `parts` is a node."""

    parts: Sequence[Any]

    @abstractmethod
    def run(self, records: Iterable[SensorRecord]) -> Iterator[object]: ...

    def notices(self) -> list[Notice]:
        return [notice for part in self.parts for notice in part.notices.summary()]

    def counts(self) -> Counter[str]:
        return Counter({name: count for part in self.parts for name, count in part.counts.items()})


class Preview(NamedTuple):
    """What to show of a running job. `track` has rows of (stamp, x, y, yaw), `particles` rows of
    (x, y, yaw), and `closures` two ends as (x, y) each."""

    track: Array
    particles: Array = np.empty((0, 3))
    landmarks: Sequence[Landmark] = ()
    closures: Array = np.empty((0, 2, 2))


class Job(ABC, Generic[Result]):
    """The cost of `update` and `estimate` does not grow with the walk; that of `preview` and
    `finish` does. While the job is `paused`, tracking goes on and nothing is added to the map."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.notices, self.counts = settings, Notices(), Counter[str]()
        self.names: list[str] = []  # of the walks; the last is being walked
        self.said: dict[str, list[Notice]] = {}  # of each walk, by its stages and its recording
        self.paused = False

    def begin_walk(self, name: str) -> None:
        """A name that is taken gets a number."""
        self.names.append(unused_name(name, self.names))

    @abstractmethod
    def stages(self) -> Stages: ...

    @abstractmethod
    def update(self, record: object) -> bool:
        """Take in a result of the stages, or a click; return whether the path has changed."""

    @abstractmethod
    def estimate(self) -> Estimate | None:
        """Where the carrier is now, once that is known."""

    def floor(self) -> str:
        """The name of the floor that the carrier is on now; empty on stairs and in lifts."""
        return self.settings.floor or FIRST_FLOOR

    @abstractmethod
    def preview(self) -> Preview:
        """Of the floor that the carrier is on, or was on last."""

    @abstractmethod
    def finish(self) -> Result | None:
        """The result of all so far, or None if there is none. The job can go on afterwards."""

    def doubts(self) -> list[Notice]:
        """What speaks against the result so far. Like `preview`, it grows with the walk."""
        return []

    def verdict(self) -> Verdict:
        """On the walk so far, with no stretches."""
        name = self.names[-1]
        return Verdict.of(name, [*self.said.get(name, ()), *self.doubts()])

    def _quality(self, tracks: Mapping[str, Array], notices: list[Notice]) -> dict[str, Verdict]:
        quality = dict.fromkeys(self.names, Verdict(False, ("It has no path.",)))
        for name, track in tracks.items():
            quality[name] = Verdict.of(name, [*self.said.get(name, ()), *notices], track[:, 0])
        return quality

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Run one recording through the stages and the job; return what the stages had to say."""
        self.begin_walk(name)
        stages = self.stages()
        for result in stages.run(records):
            self.update(result)
        self.counts.update(stages.counts())
        self.said[self.names[-1]] = stages.notices()
        return stages.notices()


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, or else the first of `name-2`, `name-3` and so on that is free."""
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)

"""The likeliest series of floors, by the Viterbi algorithm on a hidden Markov model."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array


class Event(NamedTuple):
    """`moves` has the log likelihood of going from each floor to each between `start` and `end`,
    and `fits` that of what was then measured on each. A `transit` always ends a stay."""

    start: float
    end: float
    moves: Array
    fits: Array
    transit: bool = False


@dataclass(frozen=True, eq=False)
class Stay:
    """On floor number `floor` from `start`, after the stay `before` was `left`.

    `event` is the number of the event that began it.
    """

    floor: int
    start: float = -math.inf
    left: float = -math.inf
    before: "Stay | None" = None
    event: int = -1


class FloorChain:
    """An event costs the same however many came before."""

    def __init__(self, prior: Array) -> None:
        self.events: list[Event] = []
        self._scores = [prior - prior.max()]
        self._stays = [Stay(floor) for floor in range(len(prior))]

    @property
    def scores(self) -> Array:
        """For each floor, the log likelihood of the best series that ends on it; the best is 0."""
        return self._scores[-1]

    def stay_on(self, floor: int) -> Stay:
        """The last stay of that series."""
        return self._stays[floor]

    def add(self, event: Event) -> None:
        totals = self.scores[:, None] + event.moves
        self._stays = [
            self._stays[floor]
            if origin == floor and not event.transit
            else Stay(floor, event.end, event.start, self._stays[origin], len(self.events))
            for floor, origin in enumerate(totals.argmax(axis=0).tolist())
        ]
        scores = totals.max(axis=0) + event.fits
        self._scores.append(scores - scores.max())
        self.events.append(event)

    def best(self) -> list[tuple[Stay, float, int]]:
        """The likeliest stays in order, each with its median lead over any other floor, and the
        floor that comes nearest."""
        later, totals = np.zeros(len(self.scores)), [self.scores]
        for event, scores in zip(self.events[::-1], self._scores[-2::-1], strict=True):
            later = (event.moves + event.fits + later).max(axis=1)
            totals.append(scores + later)
        table, end = np.array(totals[::-1]), len(totals)
        found = []
        stay: Stay | None = self._stays[int(self.scores.argmax())]
        while stay:
            rows = table[stay.event + 1 : end]
            leads = np.median(rows[:, [stay.floor]] - rows, axis=0)
            leads[stay.floor] = math.inf
            found.append((stay, float(leads.min()), int(leads.argmin())))
            end, stay = stay.event + 1, stay.before
        return found[::-1]

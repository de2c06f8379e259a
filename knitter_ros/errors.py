"""How problems reach the user: errors that stop a run, and notices that do not."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

Span = tuple[float, float]  # the stamps between which something holds
WHOLE_WALK = ((-math.inf, math.inf),)


class KnitterError(Exception):
    """A mistake that the user can put right. The text names the file, the cause and the remedy."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


@dataclass(frozen=True)
class Notice:
    """Something that the user should know about a run that carried on.

    One with `suspect` stretches is a reason not to trust its `walks`, or all if it names none.
    """

    text: str
    warning: bool = True
    suspect: tuple[Span, ...] = ()
    walks: tuple[str, ...] = ()


class Notices:
    """What a stage has to say. Each topic is raised once; drops are counted by cause."""

    def __init__(self) -> None:
        self.drops: Counter[str] = Counter()
        self._by_topic: dict[str, Notice] = {}

    def warn(self, topic: str, text: str) -> None:
        self._by_topic.setdefault(topic, Notice(text))

    def doubt(
        self, topic: str, text: str, walks: Iterable[str] = (), spans: Iterable[Span] = WHOLE_WALK
    ) -> None:
        """Warn of something that makes a result untrustworthy."""
        self._by_topic.setdefault(topic, Notice(text, True, tuple(spans), tuple(walks)))

    def inform(self, topic: str, text: str) -> None:
        self._by_topic.setdefault(topic, Notice(text, warning=False))

    def withdraw(self, topic: str) -> None:
        self._by_topic.pop(topic, None)

    def drop(self, cause: str) -> None:
        self.drops[cause] += 1

    def copy(self) -> "Notices":
        """A snapshot, which is safe to take while another thread adds to them."""
        snapshot = Notices()
        snapshot.drops, snapshot._by_topic = Counter(dict(self.drops)), dict(self._by_topic)
        return snapshot

    def raised(self) -> list[Notice]:
        return list(self._by_topic.values())

    def summary(self) -> list[Notice]:
        """Everything raised, then one warning for each cause of dropped messages."""
        dropped = [Notice(f"Dropped {count}: {cause}.") for cause, count in self.drops.items()]
        return self.raised() + dropped

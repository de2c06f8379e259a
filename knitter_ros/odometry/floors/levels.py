"""The levels of one walk or one building: their heights, their order and their names."""

import itertools
from dataclasses import dataclass

from knitter_ros.model.building import FIRST_FLOOR
from knitter_ros.model.floor_names import floor_number, mend_floor_name
from knitter_ros.settings import Settings

SAME_LEVEL = 1.8  # m; two floors need more headroom between them, so nearer ones are one


@dataclass
class Level:
    """`elevation` is None if no sensor gave it. `given` is the name that the walker gave it."""

    elevation: float | None
    given: str = ""


class Levels:
    """Level 0 is the start. A level's number never changes, but its name may."""

    def __init__(self, settings: Settings) -> None:
        self.start_name = mend_floor_name(settings.floor) or FIRST_FLOOR
        self.all = [Level(0.0)]

    def near(self, elevation: float, within: float = SAME_LEVEL, besides: int = -1) -> int | None:
        gaps = [
            (abs(level.elevation - elevation), number)
            for number, level in enumerate(self.all)
            if level.elevation is not None and number != besides
        ]
        return min(gaps)[1] if gaps and min(gaps)[0] < within else None

    def called(self, name: str) -> int | None:
        """Case does not count, as some file systems ignore it."""
        names = [each.given.casefold() for each in self.all]
        if name.casefold() not in names:
            names = [each.casefold() for each in self.names()]
        return names.index(name.casefold()) if name.casefold() in names else None

    def add(self, elevation: float | None, given: str = "") -> int:
        self.all.append(Level(elevation, given))
        return len(self.all) - 1

    def next_name(self, level: int, above: bool) -> str:
        """A free name for a floor just above or below one."""
        names = self.names()
        return _counted([(names[level], 1 if above else -1)], names)

    def lowest_first(self) -> list[int]:
        """A level of unknown height goes by its number, or else on top."""
        order, names = self._measured(), self.names()
        numbers = [floor_number(name) for name in names]
        for level in (each for each in range(len(self.all)) if each not in order):
            own, others = numbers[level], [numbers[each] for each in order]
            higher = [None not in (own, other) and (other or 0) > (own or 0) for other in others]
            order.insert(higher.index(True) if any(higher) else len(order), level)
        return order

    def names(self) -> list[str]:
        """By level. One that the walker did not name counts from the nearest that has a name."""
        names, order = [level.given for level in self.all], self._measured()
        anchors = [place for place, level in enumerate(order) if names[level]]
        if not names[0] and self.start_name.casefold() not in map(str.casefold, names):
            is_counted = any(floor_number(names[order[each]]) is not None for each in anchors)
            if self.start_name != FIRST_FLOOR or not is_counted:
                names[0], anchors = self.start_name, [*anchors, order.index(0)]
        for place, level in enumerate(order):
            if not names[level]:
                nearest = sorted((abs(place - each), each) for each in anchors)
                bases = [(names[order[each]], place - each) for _, each in nearest]
                names[level] = _counted(bases or [(self.start_name, 0)], names)
        for level in (level for level, name in enumerate(names) if not name):
            names[level] = _counted([(self.start_name, 0)], names)
        return names

    def _measured(self) -> list[int]:
        heights = [(each.elevation, number) for number, each in enumerate(self.all)]
        return [number for _, number in sorted(each for each in heights if each[0] is not None)]


def _counted(bases: list[tuple[str, int]], taken: list[str]) -> str:
    """The first free name, given other floors' names and how many floors above each it is."""
    numbers = [(floor_number(name), floors) for name, floors in bases]
    plain = [str(number + floors) for number, floors in numbers if number is not None]
    spelt = f"{bases[0][0][:30].strip()}{bases[0][1]:+d}"
    spare = (f"{spelt} ({number})" for number in itertools.count(2))
    used = {name.casefold() for name in taken}
    return next(
        name for name in itertools.chain(plain, [spelt], spare) if name.casefold() not in used
    )

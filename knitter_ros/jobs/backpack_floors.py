"""Which floor a backpack's keyframes are on, in this job's walks and in the map that it extends."""

import math
from collections.abc import Mapping

import numpy as np

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.jobs.floor_doubts import fit_doubts, walk_doubts
from knitter_ros.jobs.job import unused_name
from knitter_ros.model.building import BETWEEN_FLOORS, Building, Journey
from knitter_ros.model.floor_names import LONGEST_NAME
from knitter_ros.model.geometry import Array
from knitter_ros.model.storeys import whole_walks
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.odometry.floors.found import Floors, WalkFloors
from knitter_ros.odometry.floors.levels import SAME_LEVEL
from knitter_ros.odometry.scan_floors import ScanFloors
from knitter_ros.odometry.scan_log import ScanLog
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.heights import solve_heights
from knitter_ros.slam.scans.laser_fusion import LaserFusion

FIRST_LOOKS = (10, 20, 40, 80)  # keyframes into a later walk at which WiFi may tell its floor


def start_floor(earlier: Building, given: str) -> str:
    """The floor of a map on which a walk that extends it starts. Floors may look alike, so it is
    never guessed."""
    if not given and len(earlier.floors) > 1:
        raise KnitterError(
            f"the map has the floors {', '.join(earlier.floors)}; say with --floor on which the "
            "walk starts"
        )
    from knitter_ros.maps.routes.places import known_floor  # slow to load

    name = known_floor(earlier, given) if given else earlier.main_name
    if len(earlier.floors) > 1 and not earlier.floors[name].laser:
        raise KnitterError(f"floor {name} was not mapped with a laser, so no walk can extend it")
    return name


class BackpackFloors:
    """New keyframes go on the floor that the walker is known to be on. Whenever that changes, all
    are put on floors anew, in the light of the whole walks."""

    def __init__(self, settings: Settings, fusion: LaserFusion, earlier: Building | None) -> None:
        self._fusion, self._earlier = fusion, earlier
        self._journeys = whole_walks(earlier) if earlier else {}
        self._settings, self._walks = settings, dict[str, ScanFloors]()
        self._numbers: dict[str, int] = {}  # of the floors, as the keyframes have them
        self._known: tuple[int | None, str] = (0, "")  # the level, and its name in the walk's log
        self._first_node = 0
        self.name, self.last = "", 0  # of the floor now; the number of the last that was one

    def begin_walk(self, scans: ScanLog, notices: Notices) -> None:
        self._walks[scans.name] = self._walk = ScanFloors(scans, self._settings, notices)
        self._first_node = len(self._fusion.keyframes)
        self.review()

    def update(self, record: object, is_keyframe: bool) -> bool:
        """Returns whether the floors were reviewed."""
        self._walk.add(record)
        log, own = self._walk.log, len(self._fusion.keyframes) - self._first_node
        is_early = is_keyframe and self._first_node > 0 and own in FIRST_LOOKS
        if (log.level, log.name) == self._known and not is_early:
            return False
        self.review()
        return True

    def doubts(self) -> list[Notice]:
        return [each for name, walk in self._walks.items() for each in walk_doubts(name, walk)]

    def doubts_of_fit(self, found: Floors) -> list[Notice]:
        """Of how the `found` floors were put on those of the map that is extended."""
        logs = {name: walk.log for name, walk in self._walks.items()}
        return fit_doubts(self._earlier, found, logs) if self._earlier else []

    def review_earlier(self) -> None:
        self._number(self._journeys, [])

    def review(self) -> Floors:
        log = self._walk.log
        found = self._named(find_floors({n: w.log for n, w in self._walks.items()}, self._settings))
        changes = [*found.walks.values()][-1].changes
        last = next(name for _, name in reversed(changes) if name)
        self._number({**self._journeys, **found.walks}, [last])
        self._known, self.last = (log.level, log.name), self._numbers[last]
        self.name = "" if log.level is None else changes[-1][1]
        self._fusion.floor = self._numbers.get(self.name, BETWEEN_FLOORS)
        return found

    def _number(self, walks: Mapping[str, Journey | WalkFloors], more: list[str]) -> None:
        """Floors count in the order of their first keyframes, which later ones do not change."""
        stamps = self._fusion.stamps()
        names = [str(name) for walk, at in stamps.items() for name in walks[walk].floors_at(at)]
        self._numbers = {
            name: n for n, name in enumerate(filter(None, dict.fromkeys(names + more)))
        }
        self._fusion.set_floors(
            np.array([self._numbers.get(name, BETWEEN_FLOORS) for name in names], int)
        )

    def finish(self) -> tuple[Floors, dict[str, int]]:
        """The floors of the new walks, and the number of each floor that has keyframes."""
        for walk in self._walks.values():
            walk.pass_on()
        found, used = self.review(), set(self._fusion.keyframes.floors)
        return found, {name: number for name, number in self._numbers.items() if number in used}

    def outline(self, found: Floors, tracks: Mapping[str, Array]) -> tuple[Building, Array]:
        """The building with no floors yet, and each keyframe's height by a 3D lidar, or NaN."""
        new = {name: track for name, track in tracks.items() if name in self._walks}
        journeys = {
            name: Journey(track, np.interp(track[:, 0], old.track[:, 0], old.heights), old.floors)
            for name, track in tracks.items()
            if (old := self._journeys.get(name))
        }
        journeys = self._journeys | journeys | found.journeys(new)
        seen = {}
        for name, track in new.items():
            if (own := self._walks[name].lidar_heights(track[:, 0])) is not None:
                start = found.elevations.get(found.walks[name].changes[0][1], 0.0)
                ridden = found.walks[name].unmeasured(track[:, 0], own + start, found.elevations)
                seen[name] = np.column_stack([track[:, 0], own + start + ridden])
        fusion, earlier = self._fusion, self._earlier or Building({})
        solved = solve_heights(fusion.keyframes, fusion.stamps(), seen, self._settings.close_loops)
        for name, rows in solved.walks.items():
            heights = np.interp(journeys[name].track[:, 0], *rows.T) - rows[0, 1]
            journeys[name] = journeys[name]._replace(heights=heights)
        elevations = self._elevations(found, solved.grounds) | earlier.elevations
        connectors = found.connectors(new, earlier.connectors)
        return Building({}, connectors, elevations, journeys, earlier.former), solved.keyframes

    def _elevations(self, found: Floors, grounds: Mapping[int, float]) -> dict[str, float]:
        """The floors that a 3D lidar has seen keep the elevation of the first among them."""
        known = (name for name in self._numbers if name in found.elevations)
        levels = {name: grounds[at] for name in known if (at := self._numbers[name]) in grounds}
        first = next(iter(levels), "")
        datum = levels.get(first, 0.0) - found.elevations.get(first, 0.0)
        return found.elevations | {name: level - datum for name, level in levels.items()}

    def _named(self, found: Floors) -> Floors:
        """With the earlier map's names and elevations, where a floor is at the height of one."""
        if not (earlier := self._earlier):
            return found
        start = next(iter(found.walks.values())).changes[0][1]
        base, names = earlier.elevations.get(start, math.nan), {"": ""}
        for name in found.names:
            height = base + found.elevations.get(name, math.nan)
            near = [old for old, at in earlier.elevations.items() if abs(at - height) < SAME_LEVEL]
            is_other = math.isfinite(height) and name in earlier.elevations and not near
            own = near[0] if near else name
            if is_other or (own in earlier.floors and not earlier.floors[own].laser):
                stem = name[: LONGEST_NAME - len("-99")]
                own = unused_name(stem, {*earlier.floors, *found.names})
            names[name] = own
        walks = {
            walk: WalkFloors(
                tuple((stamp, names[name]) for stamp, name in each.changes),
                tuple(
                    t._replace(origin=names[t.origin], goal=names[t.goal]) for t in each.transits
                ),
                each.profile,
            )
            for walk, each in found.walks.items()
        }
        heights = {names[n]: base + at for n, at in found.elevations.items() if math.isfinite(base)}
        return Floors(tuple(names[name] for name in found.names), heights, walks)

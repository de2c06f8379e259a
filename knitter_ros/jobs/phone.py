"""Map with a phone: a floor plan from one walker's photos (Gao, Zhou, Ye and Wang)."""

from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.jobs.job import SHOWN_PARTICLES, Preview, Stages
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.jobs.walking import WalkingJob
from knitter_ros.maps.floorplan.vector_plan import draw_plan
from knitter_ros.maps.images import landmark_images
from knitter_ros.maps.radio.places import Places
from knitter_ros.maps.walkable import walkable_grid
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Estimate, Refusal, Sighting
from knitter_ros.model.sensors import Label
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.odometry.floors.climbing import on_floors, stays_of
from knitter_ros.odometry.floors.found import Floors
from knitter_ros.slam.landmarks.live import LiveLandmarks
from knitter_ros.slam.landmarks.mapping import Fused, fuse
from knitter_ros.slam.landmarks.names import PATIENCE, with_labels
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.walks.doubts import judge_drift
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph


class PhoneJob(WalkingJob):
    """Maps any number of walks and floors into one frame. With no photos it gives paths and radio
    maps."""

    def stages(self) -> Stages:
        return PhoneStages(self.settings, use_photos=True)

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        self._live = LiveLandmarks(self.logs[-1], self.settings.landmark_particles)

    def update(self, record: object) -> bool:
        """A name with no stamp is for the last photo, which may still be on its way."""
        if isinstance(record, Label) and not record.stamp:
            log = self.logs[-1]
            photos: list[Sighting | Refusal] = [*log.sightings[-1:], *log.refusals[-1:]]
            last = max((each.stamp for each in photos), default=log.end)
            record = replace(record, stamp=log.end if 0 < log.end - last < PATIENCE else last)
        return super().update(record)

    def estimate(self) -> Estimate | None:
        return self._live.locate()

    def preview(self) -> Preview:
        live, log = self._live, self.logs[-1]
        found = find_floors({log.name: self._floor_log}, self.settings)
        floors = found.walks[log.name]
        track = live.optimise(on_floors(log, floors, found.numbers))
        if len(track):  # the floor that the walker was on last, and the way on from it
            names = floors.floors_at(track[:, 0])
            last = np.flatnonzero(names != "").max(initial=0)
            track = track[(names == names[last]) | (np.arange(len(track)) > last)]
        self.notices = Notices()  # anew, as the photo of a name may have come by now
        with_labels(live.all_landmarks, [log], self.notices)
        self._tell_of_heights(self.notices, [log.name])
        return Preview(track, live.particles(SHOWN_PARTICLES), live.landmarks)

    def place(
        self, graph: WalkGraph, places: Places, found: Floors, notices: Notices
    ) -> dict[str, Floor]:
        settings, fused = self.settings, None
        has_photos = any(observations_of(walk, 0) for walk in graph.walks)
        # The compass, WiFi and marks. Landmarks may yet tie the walks that these leave loose.
        knit(graph, places, Notices() if has_photos else notices)
        if has_photos:
            # Sections 4 to 6: the landmark filter and loop cleaning; then the closures they allow.
            closing = places if settings.close_loops else None
            fused = fuse(graph, settings.landmark_particles, notices, places=closing)
        else:
            if settings.close_loops:
                close_loops(graph, places)
            judge_drift(graph, notices)
            with_labels([], self.logs, notices)  # which says why each name is unused
        stays = {name: _stays(graph, found, name) for name in found.names}
        return {
            name: self._drawn(graph, found, name, own, fused) for name, own in stays.items() if own
        }

    def _drawn(
        self, graph: WalkGraph, found: Floors, name: str, stays: list[slice], fused: Fused | None
    ) -> Floor:
        """Section 7: corridors, open areas and rooms. With no landmark there are only paths."""
        cell, number = self.settings.resolution, found.numbers[name]
        paths = [graph.poses[stay, :2] for stay in stays]
        if not fused or number not in fused.floors:
            return Floor.unwalked(walkable_grid(paths, cell))
        landmarks = [
            a for a, own in zip(fused.landmarks, fused.floors, strict=True) if own == number
        ]
        plan, grid = draw_plan(paths, [fused.trusted[stay] for stay in stays], landmarks, cell)

        def is_here(walk: str, stamp: float) -> bool:
            return bool(found.walks[walk].floors_at(np.array([stamp]))[0] == name)

        photos = {w.name: [s for s in w.sightings if is_here(w.name, s.stamp)] for w in graph.walks}
        stamps = {each.stamp for own in photos.values() for each in own}
        plan = replace(plan, unrecognised=tuple(s for s in fused.unrecognised if s in stamps))
        loops = tuple(loop for loop in fused.loops if is_here(loop.walk, loop.start))
        floor = Floor.unwalked(grid, plan=plan, loops=loops, images=landmark_images(photos))
        floor.counts["landmarks"] = len(plan.landmarks)
        return floor


def _stays(graph: WalkGraph, found: Floors, name: str) -> list[slice]:
    """The nodes of each stay on a floor; at least one, even if no step was taken on it."""
    stays = []
    for first, walk in zip(graph.firsts.tolist(), graph.walks, strict=False):
        for span in stays_of(found.walks[walk.name], name):
            if span[0] <= walk.end:
                start, end = walk.nodes_at(span).round().astype(int).tolist()
                stays.append(slice(first + start, first + end + 1))
    return stays

"""Map with a phone: a floor plan from one walker's photos (Gao, Zhou, Ye and Wang)."""

from dataclasses import replace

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
from knitter_ros.slam.landmarks.live import LiveLandmarks
from knitter_ros.slam.landmarks.mapping import fuse
from knitter_ros.slam.landmarks.names import PATIENCE, with_labels
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.walks.doubts import judge_drift
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph


class PhoneJob(WalkingJob):
    """Maps any number of walks into one frame. With no photos it gives paths and a radio map."""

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
        live, track = self._live, self._live.optimise()
        self.notices = Notices()  # anew, as the photo of a name may have come by now
        with_labels(live.landmarks, self.logs[-1:], self.notices)
        return Preview(track, live.particles(SHOWN_PARTICLES), live.landmarks)

    def place(self, graph: WalkGraph, places: Places, notices: Notices) -> Floor:
        settings, cell = self.settings, self.settings.resolution
        has_photos = any(observations_of(walk, 0) for walk in graph.walks)
        # The compass, WiFi and marks. Landmarks may yet tie the walks that these leave loose.
        knit(graph, places, Notices() if has_photos else notices)
        if not has_photos:
            if settings.close_loops:
                close_loops(graph, places)
            judge_drift(graph, notices)
            with_labels([], self.logs, notices)  # which says why each name is unused
            return Floor.unwalked(walkable_grid(graph.split(graph.poses[:, :2]), cell))
        # Sections 4 to 6: the landmark filter and loop cleaning; then the closures that they allow.
        closing = places if settings.close_loops else None
        fused = fuse(graph, settings.landmark_particles, notices, places=closing)
        # Section 7: corridors, open areas and rooms.
        paths, trusted = graph.split(graph.poses[:, :2]), graph.split(fused.trusted)
        plan, grid = draw_plan(paths, trusted, fused.landmarks, cell)
        plan = replace(plan, unrecognised=fused.unrecognised)
        images = landmark_images({walk.name: walk.sightings for walk in graph.walks})
        floor = Floor.unwalked(grid, plan=plan, loops=fused.loops, images=images)
        floor.counts["landmarks"] = len(plan.landmarks)
        return floor

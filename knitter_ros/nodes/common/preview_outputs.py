"""Publishes what a running job has to show, for the `fusion` node."""

from collections.abc import Callable

from knitter_ros.io.messages import mapping, motion, photos
from knitter_ros.jobs.job import Preview
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.markers import landmark_markers, line_markers

CLOSURE_COLOUR = (0.9, 0.4, 0.0, 0.6)
SHOWN = {
    "backpack": ["closures"],
    "phone": ["particles", "landmarks", "landmark_views"],
    "survey": ["particles"],
    "locate": ["particles", "landmarks"],
    "laser_locate": [],
}


class PreviewOutputs:
    def __init__(self, node: StageNode, job: str) -> None:
        self.has_path, self._frame = False, node.settings.map_frame
        self._outputs = {topic: node.offer(topic) for topic in (*SHOWN[job], "path")}
        self._landmarks: object = None

    def send(self, stamp: float, preview: Preview) -> None:
        frame, (track, particles, landmarks, closures) = self._frame, preview
        messages: dict[str, Callable[[], object]] = {
            "path": lambda: mapping.path_message(stamp, frame, track),
            "closures": lambda: line_markers(frame, "closures", closures, CLOSURE_COLOUR),
            "particles": lambda: motion.particles_message(stamp, frame, particles),
        }
        if landmarks is not self._landmarks:
            messages["landmarks"] = lambda: landmark_markers(frame, landmarks)
            messages["landmark_views"] = lambda: photos.views_message(stamp, frame, landmarks)
        for topic in (topic for topic in self._outputs if topic in messages):
            self._outputs[topic].send(messages[topic]())
        self.has_path, self._landmarks = len(track) > 0, landmarks

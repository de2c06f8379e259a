"""Compares a job's nodes with its command, stage by stage, each on equal input."""

import dataclasses
import heapq

import numpy as np

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.model.estimates import InertialSegment, KeyframeScan, Odometry, Sighting, Step
from knitter_ros.model.sensors import Pressure, WifiScan
from knitter_ros.odometry.walk import Said

SENT = {
    "backpack": ["motion", "keyframe_scans", "wifi/fingerprints"],
    "laser_locate": ["motion", "keyframe_scans"],
    "survey": ["motion", "wifi/fingerprints"],
    "locate": ["motion", "wifi/fingerprints", "landmark_hypotheses", "image_features"],
}
SENT["phone"] = [*SENT["locate"], "legs"]
ROUNDING = 1e-4  # of 32-bit fields in messages, and of the numbers in a map's files


def numbers(thing):
    if dataclasses.is_dataclass(thing):
        thing = [getattr(thing, each.name) for each in dataclasses.fields(thing)]
    if thing is None or isinstance(thing, str):
        return np.zeros(1)
    if isinstance(thing, np.ndarray) or np.isscalar(thing):
        return np.ravel(thing).astype(float)
    return np.concatenate([np.empty(0), *map(numbers, thing)])


def with_plain_headings(records):
    """A photo's heading is measured from whichever step was the last when it was read."""
    steps = [each for each in records if isinstance(each, Step)]
    for each in records:
        if isinstance(each, Sighting):
            turn = each.turn + sum(s.turn for s in steps if s.stamp < each.anchor + 0.01)
            each = dataclasses.replace(each, anchor=np.cos(turn), turn=np.sin(turn))
        yield each


class Agreement:
    """Made before the nodes start, so that it hears all that they send."""

    def __init__(self, peer, job):
        self._heard = {topic: peer.records(topic) for topic in SENT[job]}

    def result_of(self, job, bag):
        """Check the nodes' stages against the command's, and give the job what the nodes gave."""
        heard, recording = dict(self._heard), Recording(bag, job.settings)
        if "image_features" in heard:
            halves = zip(heard["landmark_hypotheses"], heard.pop("image_features"), strict=True)
            heard["landmark_hypotheses"] = [
                dataclasses.replace(first, features=second.features) for first, second in halves
            ]
        own = list(job.stages().run(recording.records()))
        given = [each for each in own if isinstance(each, Said | Pressure)]
        records = list(heapq.merge(*heard.values(), given, key=lambda each: each.stamp))
        kinds = [Odometry, KeyframeScan, Step, Sighting, InertialSegment]
        compared = [list(with_plain_headings(each)) for each in (records, own)]
        for kind in kinds + [WifiScan] * ("wifi/fingerprints" in heard):
            theirs, ours = (numbers([r for r in each if type(r) is kind]) for each in compared)
            np.testing.assert_allclose(theirs, ours, rtol=0, atol=ROUNDING, err_msg=kind.__name__)
        job.begin_walk(recording.name)
        for record in records:
            job.update(record)
        return job.finish()


def assert_same_track(saved, track):
    assert len(saved) == len(track) > 20
    np.testing.assert_allclose(saved[:, :3], track[:, :3], rtol=0, atol=ROUNDING)

"""`knitter steps`."""

import argparse
import json

from knitter_ros.cli.common.console import tell
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError
from knitter_ros.io.recordings.recording import Carrier, Recording
from knitter_ros.model.estimates import Step
from knitter_ros.odometry.inertial.step_detector import StepDetector


def run(options: argparse.Namespace) -> None:
    recording = Recording(options.recording, settings_from(options), use_laser=False)
    if recording.carrier() is not Carrier.PHONE:
        raise KnitterError(f"{recording.path}: has no accelerometer; record one")
    detector = StepDetector()
    results = [result for record in recording.records() for result in detector.update(record)]
    steps = [result for result in results + detector.flush() if isinstance(result, Step)]
    tell(recording.notices.summary() + detector.notices.summary())
    distance, time = sum(step.length for step in steps), sum(step.duration for step in steps)
    if options.json:
        totals = {
            "steps": len(steps),
            "distance_m": round(distance, 2),
            "walking_s": round(time, 2),
        }
        print(json.dumps(totals))
    else:
        print(f"{len(steps):,} steps, about {distance:,.0f} m, in {time:,.0f} s of walking")

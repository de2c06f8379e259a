"""`knitter steps`."""

import argparse
import json
import math

from knitter_ros.cli.common.console import tell
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError, Notice
from knitter_ros.io.recordings.recording import Carrier, Recording
from knitter_ros.model.estimates import Step
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.inertial.stride import stride_scale

FEWEST_STEPS = 20  # to calibrate on; one step more or less is then 5 %
CREDIBLE_SCALES = (0.5, 2.0)  # beyond them the distance or the count is wrong
USUAL_SCALES = (0.7, 1.45)  # the range of real walkers


def run(options: argparse.Namespace) -> None:
    if options.distance is not None and not 0 < options.distance < math.inf:
        raise KnitterError(f"--distance is {options.distance:g}; give the metres that you walked")
    settings = settings_from(options)
    recording = Recording(options.recording, settings, use_laser=False)
    if recording.carrier() is not Carrier.PHONE:
        raise KnitterError(f"{recording.path}: has no accelerometer; record one")
    detector = StepDetector(settings)
    results = [result for record in recording.records() for result in detector.update(record)]
    steps = [result for result in results + detector.flush() if isinstance(result, Step)]
    tell(said := recording.notices.summary() + detector.notices.summary())
    distance, time = sum(step.length for step in steps), sum(step.duration for step in steps)
    totals = {"steps": len(steps), "distance_m": round(distance, 2), "walking_s": round(time, 2)}
    lines = [f"{len(steps):,} steps, about {distance:,.0f} m, in {time:,.0f} s of walking"]
    if options.distance:
        if any(each.suspect for each in said):
            raise KnitterError(
                "a stride cannot be calibrated on a walk that is not trusted; repeat it"
            )
        scale = _calibrated(len(steps), distance / stride_scale(settings), options.distance)
        if not USUAL_SCALES[0] <= scale <= USUAL_SCALES[1]:
            text = (
                f"That is {options.distance / len(steps):.2f} m a step, which is unusual for this "
                "gait. Check that --distance is the length of the whole recording."
            )
            tell([Notice(text)])
        totals["stride_scale"] = scale
        lines.append(f"For this walker and grip, add: --set stride_scale={scale}")
    print(json.dumps(totals) if options.json else "\n".join(lines))


def _calibrated(steps: int, estimate: float, distance: float) -> float:
    if steps < FEWEST_STEPS:
        raise KnitterError(f"{steps} steps are too few to calibrate on; walk 30 m or more")
    if not CREDIBLE_SCALES[0] <= distance / estimate <= CREDIBLE_SCALES[1]:
        raise KnitterError(
            f"{distance:g} m in {steps} steps is {distance / steps:.2f} m a step, far from what "
            "the phone felt; give --distance in metres, for the whole recording"
        )
    return round(distance / estimate, 3)

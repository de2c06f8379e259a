"""A phone's raw readings on a walker who carries it in any way. North is along y."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from knitter_ros.model.sensors import ImuSample, MagneticField

RATE = 50  # Hz
EARTH = (0.0, 2e-5, -4e-5)
# The phone on the body, as roll, pitch and yaw in degrees; its swing in radians; metres of limb.
GRIPS = {
    "reading": ((0, -30, 0), 0.0, 0.0),
    "askew": ((0, -75, 80), 0.0, 0.0),
    "ear": ((50, -55, 120), 0.0, 0.0),
    "bag": ((175, 20, -140), 0.0, 0.0),
    "swung": ((90, 50, 0), 0.45, 0.65),
    "pocket": ((0, 80, 160), 0.3, 0.25),
}


def smooth(values, seconds=0.25):
    return gaussian_filter1d(values, seconds * RATE, axis=0, mode="nearest")


def gait(grips=("reading",), seconds=24, period=0.55, bounce=0.02, turns=(), speed=1.0):
    """Records, the times, and the true heading. The grips share the time; `turns` are (s, rad)."""
    times = np.arange(0, seconds, 1 / RATE)
    heading = smooth(sum((angle * (times > at) for at, angle in turns), 0.7 + 0 * times), 0.5)
    which = (times * len(grips) / seconds).astype(int)
    holds = Rotation.from_euler("xyz", [GRIPS[each][0] for each in grips], degrees=True)
    hold = Rotation.from_quat(smooth(holds.as_quat(canonical=True)[which]))
    sweep, limb = smooth(np.array([GRIPS[each][1:] for each in grips])[which]).T
    vigour, phase = smooth(1.0 * (times > 1.5)), math.tau * times / period
    forwards = vigour * sweep * (np.sin(phase / 2) + 0.3)  # further forward than back
    body = Rotation.from_rotvec(np.outer(heading, (0, 0, 1)))
    swung = body * Rotation.from_rotvec(np.outer(-forwards, (0, 1, 0)))
    sway = np.column_stack([np.cos(phase) / 2, np.sin(phase / 2) / 2, np.sin(phase)])
    places = np.cumsum(body.apply((speed, 0, 0)) * vigour[:, None], axis=0) / RATE
    places += body.apply(bounce * vigour[:, None] * sway) + swung.apply(np.outer(limb, (0, 0, -1)))
    turned = swung * hold
    accelerations = np.diff(places, 2, axis=0, prepend=places[:1], append=places[-1:]) * RATE**2
    forces = turned.inv().apply(accelerations + np.array((0, 0, 9.81)))
    rates = (turned[:-2].inv() * turned[2:]).as_rotvec() * RATE / 2
    records = []
    for time, rate, force, field in zip(
        times[1:-1], rates, forces[1:-1], turned[1:-1].inv().apply(EARTH), strict=True
    ):
        records += [
            MagneticField(time, "phone", tuple(field)),
            ImuSample(time, "phone", tuple(rate), tuple(force)),
        ]
    return records, times, heading

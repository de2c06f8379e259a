"""What speaks against a phone's located path."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from knitter_ros.errors import Notice, Span
from knitter_ros.localization.models.wifi import WifiModel
from knitter_ros.localization.tracker import PhoneTracker
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.walk import Walk

UNSURE = 5.0  # m of spread, or between two passes, from which a pose is in doubt
UNSURE_SHARE = 0.5  # of the poses, from which the walk is
CONTRADICTED = 10.0  # m between the paths with and without a given start; WiFi is rarely so wrong
UNEXPLAINED = 0.15  # of what the map explains of its own scans; another floor gives less than none
POOLED_SCANS = 15  # over which that is averaged: half a minute
STRANGE_WIFI = (
    "The WiFi is not that of the map at this place. Check the floor and --start, and that the "
    "survey covers this part."
)


def path_doubts(tracker: PhoneTracker, poses: Array, spreads: Array, first: Array) -> list[Notice]:
    """`poses` and `spreads` are the tracker's for each node, and `first` an earlier pass's."""
    stamps, notices = Walk(tracker.log).stamps, []
    apart = np.maximum(spreads, np.hypot(*(poses - first)[:, :2].T))
    if np.mean(apart > UNSURE) > UNSURE_SHARE:
        text = (
            f"It fits the map in several places, {np.median(apart):.0f} m apart. Walk further, "
            "record WiFi, or give --start."
        )
        notices.append(Notice(text, suspect=tuple(_spans(stamps, apart > UNSURE))))
    if tracker.lost_at is not None:
        text = (
            f"It was lost {tracker.lost_at - stamps[0]:.0f} s in, so the path before that may be "
            "wrong. Check --start, and that the map is of this floor."
        )
        notices.append(Notice(text, suspect=((-np.inf, tracker.lost_at),)))
    return notices


def start_doubts(poses: Array, unaided: PhoneTracker) -> list[Notice]:
    """`poses` follow from the user's word on the start, which `unaided` was not given."""
    others, spreads = unaided.smoothed()
    apart = np.hypot(*(poses - others)[:, :2].T)
    contradicted = apart > np.maximum(CONTRADICTED, 2 * spreads)
    if contradicted.mean() <= UNSURE_SHARE:
        return []
    text = f"The WiFi puts it {np.median(apart):.0f} m from where its start does. Check --start."
    return [Notice(text, suspect=tuple(_spans(Walk(unaided.log).stamps, contradicted)))]


def wifi_doubts(wifi: WifiModel, scans: Sequence[WifiScan], track: Array) -> list[Notice]:
    """`track` has rows of (stamp, x, y, yaw)."""
    stamps, shares = [], []
    for heard in filter(None, map(wifi.hear, scans)):
        place = [np.interp(heard.stamp, track[:, 0], track[:, axis]) for axis in (1, 2)]
        stamps.append(heard.stamp)
        shares.append(wifi.at(heard.explained, np.array([place]), 0.0)[0])
    strange = ndimage.uniform_filter1d(np.array(shares), POOLED_SCANS) < UNEXPLAINED
    spans = tuple(_spans(np.array(stamps), strange))
    return [Notice(STRANGE_WIFI, suspect=spans)] if spans else []


def _spans(stamps: Array, flags: Array) -> Iterator[Span]:
    """Each run of `flags` reaches to the stamps beside it, or to the walk's ends."""
    bounds = [-np.inf, *stamps.tolist(), np.inf]
    return ((bounds[first], bounds[last + 2]) for first, last in runs_of(flags))

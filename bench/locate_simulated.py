"""A phone on a backpack's map and on a phone's, single photos, and the time of an image query.

python bench/locate_simulated.py [WORK]
"""

import itertools
import json
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import head, knitter, row

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.folder.tum import read_tum
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.mappers import PhoneMapper
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.retrieval import Retrieval
from knitter_ros.model.building import ImageDatabase
from knitter_ros.model.estimates import Sighting
from knitter_ros.model.sensors import WifiScan
from knitter_ros.settings import Settings

BUILDING, SEED, SETTLING, IMAGES = "office", 51, 10.0, 2000
SENSES = {"WiFi and images": {}, "WiFi": {"use_photos": False}, "Images": {"wifi_method": "none"}}


def places(track, stamps):
    return np.interp(stamps, track[:, 0], track[:, 1:3] @ (1, 1j))


def onto_truth(built, folder):
    """The rigid motion that lays a map's own walk on its truth."""
    track = built.trajectories["bag"]
    own, true = (
        track[:, 1:3] @ (1, 1j),
        places(read_tum(folder / "truth/trajectory.tum"), track[:, 0]),
    )
    turn = np.exp(1j * np.angle(np.vdot(own - own.mean(), true)))
    return lambda points: (points - own.mean()) * turn + true.mean()


def tracking(built, moved, records, truth, senses):
    for name in senses:
        locator = PhoneLocator(Atlas(built, Settings(**SENSES[name])), "")
        for record in records:
            locator.update(record)
        means = []
        for track in (locator.smoothed(), locator.live()):
            track = track[track[:, 0] > truth[0, 0] + SETTLING]
            errors = abs(moved(track[:, 1:3] @ (1, 1j)) - places(truth, track[:, 0]))
            means += [f"{errors.mean():.2f}", f"{np.median(errors):.2f}"]
        yield name, *means


def single_photos(built, moved, records, photos):
    """Each photo alone, with the WiFi heard up to then. One with no fix is a miss."""
    finder, scans, errors = Atlas(built, Settings()).photos, [], []
    for record in records:
        scans += [record] * isinstance(record, WifiScan)
        if isinstance(record, Sighting):
            true = min(photos, key=lambda photo, stamp=record.stamp: abs(photo["stamp"] - stamp))
            fix = finder.find(record, scans[-10:])
            errors.append(
                abs(moved(complex(*fix.poses[0][:2])) - complex(true["x"], true["y"]))
                if fix
                else np.inf
            )
    errors = np.array(errors)
    return (
        len(errors),
        int(np.isinf(errors).sum()),
        f"{np.mean(errors < 1.5):.2f}",
        f"{np.median(errors):.2f}",
    )


def query_time(images, records):
    """The map's images, repeated up to the wanted number."""
    picks = np.arange(IMAGES) % len(images)
    retrieval = Retrieval(
        ImageDatabase(
            images.stamps[picks],
            images.poses[picks],
            *([part[n] for n in picks] for part in (images.points, images.descriptors)),
        )
    )
    times = []
    for each in (record for record in records if isinstance(record, Sighting)):
        started = time.process_time()
        retrieval.find(each.stamp, each.features, None)
        times.append(time.process_time() - started)
    print(f"\nA query among {IMAGES} images: {np.mean(times):.2f} s, at most {max(times):.2f} s")


def main(work):
    for name, flags in (("backpack", ["--extras"]), ("phone", ["--rig", "phone", "--square"])):
        if not (work / name).exists():
            knitter("simulate", BUILDING, "--seed", SEED, *flags, "-o", work / name)
    records = list(
        PhoneStages(Settings(), True, locating=True).run(
            Recording(work / "phone/bag", Settings()).records()
        )
    )
    walk = json.loads((work / "phone/truth/photo_walk.json").read_text())
    truth, middle = read_tum(work / "phone/truth/trajectory.tum"), walk["loops"][3]["start"]
    if not (work / "backpack/map").exists():
        knitter("map", work / "backpack/bag", "-o", work / "backpack/map")
    # The phone's map is made of the first three loops, and both maps are tried on the other two.
    mapper = PhoneMapper(Settings())
    mapper.add_walk(
        "bag",
        itertools.takewhile(
            lambda each: each.stamp < middle, Recording(work / "phone/bag", Settings()).records()
        ),
    )
    maps = {"backpack": load_map(work / "backpack/map"), "phone": mapper.finish()}
    records, truth = [each for each in records if each.stamp > middle], truth[truth[:, 0] > middle]
    moves = {name: onto_truth(built, work / name) for name, built in maps.items()}
    head("Map", "With", "Smoothed mean, m", "Median", "Live mean, m", "Median")
    for name, built in maps.items():
        for cells in tracking(built, moves[name], records, truth, SENSES):
            row(name, *cells)
    for cells in tracking(
        replace(maps["phone"], has_gaps=True), moves["phone"], records, truth, list(SENSES)[:1]
    ):
        row("phone, enhanced filter", *cells)
    head("Map", "Photos", "With no fix", "Within 1.5 m", "Median, m")
    for name, built in maps.items():
        row(name, *single_photos(built, moves[name], records, walk["photos"]))
    query_time(maps["backpack"].images, records)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))

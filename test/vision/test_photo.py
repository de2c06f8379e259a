import io
import json
import struct
import sys
from functools import cache

import cv2
import numpy as np
import pytest
from heic import HEIC
from PIL import ExifTags, Image

from knitter_ros.model.geometry import wrap
from knitter_ros.model.sensors import CameraInfo
from knitter_ros.simulation.photos import sample_photos
from knitter_ros.vision.features import find_features, match, unit_descriptors
from knitter_ros.vision.level import LevelCamera
from knitter_ros.vision.localize import read_photo
from knitter_ros.vision.orientation import sweep
from knitter_ros.vision.picture import open_picture
from knitter_ros.vision.vanishing import support_of


@cache
def samples():
    return [each for each in sample_photos("office", 60, 10) if not each.spoilt]


def saved(pixels, **tags):
    exif, buffer = Image.Exif(), io.BytesIO()
    for name, value in tags.items():
        exif[ExifTags.Base[name]] = value
    Image.fromarray(pixels).save(buffer, "JPEG", quality=95, exif=exif)
    return buffer.getvalue()


def pixels_of(sample):
    return np.asarray(Image.open(io.BytesIO(sample.jpeg)))


@pytest.mark.parametrize("gravity", [True, False])
def test_the_landmark_is_among_three_weighted_hypotheses(gravity):
    found = []
    for each in samples():
        up = np.array(each.up) if gravity else None
        walls = read_photo(open_picture(each.jpeg, each.info), each.height, up).hypotheses
        assert 1 <= len(walls) <= 3
        assert sum(wall.weight for wall in walls) == pytest.approx(1)
        found.append(any(not wall.pose.between(each.landmark).exceeds(0.4, 0.03) for wall in walls))
    assert np.mean(found) >= 0.8


def test_a_photo_stored_on_its_side_is_read_upright_with_its_exif_focal_length():
    sample = samples()[0]
    film = round(sample.info.intrinsics[0] / 1000 * np.hypot(36, 24))
    plain, turned = (
        open_picture(
            saved(np.rot90(pixels_of(sample), turns), Orientation=tag, FocalLengthIn35mmFilm=film)
        )
        for turns, tag in ((0, 1), (1, 6))
    )
    assert turned.focal_known
    assert turned.intrinsics == pytest.approx(plain.intrinsics)
    first, second = (read_photo(each, 1.4).hypotheses[0] for each in (plain, turned))
    assert first.distance == pytest.approx(second.distance, rel=0.05)
    assert abs(wrap(first.bearing - second.bearing)) < 0.02


def test_a_missing_focal_length_is_estimated_or_asked_for():
    errors = []
    for each in samples()[:5]:
        reading = read_photo(open_picture(saved(pixels_of(each)[75:-75, 100:-100])), each.height)
        assert reading.hypotheses or "focal length" in reading.refusal
        errors += [reading.intrinsics[0] / each.info.intrinsics[0] - 1] * bool(reading.hypotheses)
    assert np.median(np.abs(errors)) < 0.1


def drawn(faces, size, centre, pitch=0.0):
    """Flat grey polygons, in metres from the floor under a camera at 1.4 m that looks along x."""
    camera = LevelCamera.from_up(np.array([0, -np.cos(pitch), -np.sin(pitch)]), (600, 600, *centre))
    pixels = np.full((size[1], size[0], 3), 200, np.uint8)
    for grey, corners in faces:
        outline = 16 * camera.pixels(np.subtract(corners, (0, 0, 1.4)))
        cv2.fillPoly(pixels, [outline.round().astype(np.int32)], (grey,) * 3, cv2.LINE_AA, 4)
    return saved(pixels)


def on_wall(right, left, bottom, top):
    """A rectangle on a wall that crosses the line of sight 2 m ahead, at a slight slant."""
    corners = (right, bottom), (left, bottom), (left, top), (right, top)
    return [(2 + 0.2 * y, y, z) for y, z in corners]


@pytest.mark.parametrize(
    "fitting",
    [on_wall(0.22, 0.38, 1.0, 1.03), on_wall(0.1, 0.35, 1.0, 1.8), on_wall(-0.4, 0.4, 0.9, 0.93)],
    ids=["handle", "window", "push bar"],
)
def test_a_door_is_found_at_its_foot_and_refused_when_that_is_cut_off(fitting):
    floor = [(0.5, -3, 0), (0.5, 3, 0), (2.6, 3, 0), (1.4, -3, 0)]
    faces = [(130, floor), (70, on_wall(-0.45, 0.45, 0, 2.05)), (170, fitting)]
    info = CameraInfo(0.0, "", 0, 0, (600, 600, 250, 400))
    whole, cut = (
        read_photo(open_picture(drawn(faces, (500, rows), (250, 400), 0.2), info), 1.4)
        for rows in (800, 600)
    )
    assert (whole.hypotheses[0].x, whole.hypotheses[0].y) == pytest.approx((2, 0), abs=0.05)
    assert not cut.hypotheses
    assert "no wall meets the floor" in cut.refusal


def seen_with_gravity(faces):
    picture = open_picture(
        drawn(faces, (800, 600), (400, 150)), CameraInfo(0.0, "", 0, 0, (600, 600, 400, 150))
    )
    return read_photo(picture, 1.4, np.array([0.0, -1.0, 0.0])).hypotheses[0]


def panel(right, left, bottom, top):
    """A rectangle on a wall 4 m ahead, which is turned by 11 degrees."""
    return [(2 * x, 2 * y, z) for x, y, z in on_wall(right / 2, left / 2, bottom, top)]


def test_floor_tiles_that_are_laid_askew_do_not_turn_the_wall():
    joints = []
    for turn in np.exp(1j * np.radians([-20, 70])):
        for offset in np.arange(-2, 2, 0.4):
            ends = 3 + turn * (np.array([-1.8, 1.8, 1.8 + 0.008j, -1.8 + 0.008j]) + 1j * offset)
            joints.append((90, [(max(end.real, 0.5), end.imag, 0) for end in ends]))
    floor = (130, [(1, -3, 0), (1, 3, 0), (6, 3, 0), (6, -3, 0)])
    walls = [(200, panel(-4, 4, 0, 3)), (60, panel(-4, 4, 0, 0.15)), (60, panel(-4, 4, 2.1, 3))]
    walls.append((70, panel(-0.45, 0.45, 0, 2.05)))
    assert seen_with_gravity([floor, *joints, *walls]).bearing == pytest.approx(-0.197, abs=0.015)


def test_a_pane_beside_the_line_of_sight_is_not_the_landmark():
    floor = (130, [(1, -3, 0), (1, 3, 0), (4.6, 3, 0), (3.4, -3, 0)])
    wall = seen_with_gravity([floor, (90, panel(0.3, 1.3, 0.8, 3)), (90, panel(2, 2.2, 0, 3))])
    assert (wall.x, wall.y) == pytest.approx((4, 0), abs=0.1)


def test_a_view_down_a_corridor_is_given_a_real_lens(knitter, tmp_path):
    def side(y, near, far, top):
        return [(near, y, 0), (far, y, 0), (far, y, top), (near, y, top)]

    faces = [(90, [(1, -1, z), (1, 1, z), (9, 1, z), (9, -1, z)]) for z in (0, 2.6)]
    faces += [(140, side(y, x, x + 0.9, 2)) for y in (-1, 1) for x in (2.5, 4.5, 7)]
    faces += [
        (250, [(x, -0.6, 2.6), (x, 0.6, 2.6), (x + 1, 0.6, 2.6), (x + 1, -0.6, 2.6)])
        for x in (3, 5)
    ]
    # Cropped off centre, only an endless focal length fits its parallel lines.
    (tmp_path / "corridor.jpg").write_bytes(drawn(faces, (800, 600), (370, 270)))
    answer = json.loads(knitter("photo", tmp_path / "corridor.jpg", "--json")[1])
    assert answer["focal_assumed"]
    assert answer["field_of_view_deg"] == pytest.approx(67, abs=5)
    assert answer["hypotheses"][0]["distance"] == pytest.approx(1, abs=0.1)
    assert "main lens is assumed" in knitter("photo", tmp_path / "corridor.jpg")[1]


def test_a_heic_is_turned_once_and_has_its_exif_focal_length():
    picture = open_picture(HEIC)
    assert picture.grey.shape == (96, 64)
    assert picture.colour[16, 56] == pytest.approx((0, 0, 255), abs=20)
    assert picture.focal_known
    assert picture.intrinsics[0] == pytest.approx(26 * np.hypot(96, 64) / np.hypot(36, 24))
    calibrated = open_picture(HEIC, CameraInfo(0.0, "", 0, 0, (70, 72, 50, 30)))
    assert calibrated.intrinsics == pytest.approx((72, 70, 63 - 30, 50))


def test_a_heic_that_cannot_be_read_gives_the_cause(monkeypatch):
    with pytest.raises(ValueError, match="cut off"):
        open_picture(HEIC[:-40])
    size = HEIC.index(b"ispe") + 8
    with pytest.raises(ValueError, match="100 megapixels"):
        open_picture(HEIC[:size] + struct.pack(">II", 12_000, 9000) + HEIC[size + 8 :])
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    with pytest.raises(ValueError, match="pip install pi-heif"):
        open_picture(HEIC)


def test_lens_distortion_is_taken_out():
    pixels = np.zeros((300, 400, 3), np.uint8)
    lens, bend = np.array([[300.0, 0, 200], [0, 300, 150], [0, 0, 1]]), (-0.25, 0.0, 0.0, 0.0, 0.0)
    line = np.column_stack([np.linspace(-0.7, 0.7), np.full(50, 0.35), np.ones(50)])
    bent = cv2.projectPoints(line, np.zeros(3), np.zeros(3), lens, np.array(bend))[0]
    cv2.polylines(pixels, [bent.round().astype(np.int32)], False, (255, 255, 255), 3)
    info = CameraInfo(0.0, "", 400, 300, (300, 300, 200, 150), distortion=bend)
    assert np.ptp(open_picture(saved(pixels)).grey[:, 30:-30].argmax(axis=0)) > 6
    assert np.ptp(open_picture(saved(pixels), info).grey[:, 30:-30].argmax(axis=0)) <= 4


def test_the_command_refuses_with_reasons_and_draws_every_photo(knitter, tmp_path):
    sharp = pixels_of(samples()[0])
    photos = {"sharp": sharp, "blurred": cv2.blur(sharp, (15, 1)), "blank": 0 * sharp + 128}
    for name, pixels in photos.items():
        (tmp_path / f"{name}.jpg").write_bytes(saved(pixels))
    (tmp_path / "cut.jpg").write_bytes(samples()[0].jpeg[:3000])
    paths = [tmp_path / f"{name}.jpg" for name in [*photos, "cut"]]
    lens = ",".join(map(str, samples()[0].info.intrinsics))
    status, out, err = knitter(
        "photo", *paths, "--json", "--intrinsics", lens, "--annotated", tmp_path / "drawn"
    )
    answers = [json.loads(line) for line in out.splitlines()]
    assert answers[0]["hypotheses"][0]["distance"] > 0
    for name, answer in zip(("blurred", "blank"), answers[1:], strict=True):
        assert name in answer["reason"]
        assert answer["hypotheses"] == []
    assert status == 1
    assert "cut.jpg: is cut off" in err
    assert len(list((tmp_path / "drawn").iterdir())) == 3


def test_noise_and_scribbles_never_raise(random):
    for size in (16, 40, 200):
        pixels = random.integers(0, 256, (size, size, 3), np.uint8)
        scribble = cv2.polylines(
            0 * pixels, [random.integers(0, size, (12, 2), np.int32)], False, (255,) * 3
        )
        for each in (pixels, scribble):
            reading = read_photo(open_picture(saved(each)), 1.4)
            assert bool(reading.refusal) != bool(reading.hypotheses)


def test_features_match_a_shifted_copy_and_little_else():
    first, other = (pixels_of(each) for each in samples()[:2])
    own, shifted, foreign = (
        unit_descriptors(find_features(open_picture(saved(each))).descriptors)
        for each in (first, np.roll(first, 25, axis=1), other)
    )
    assert len(match(own, shifted)) > 3 * len(match(own, foreign))


def test_the_compiled_support_matches_plain_numpy(random):
    frames, middles, planes = (random.normal(size=size) for size in ((4, 3, 3), (9, 3), (9, 3)))
    reach = ((frames[:, :, None, :2] - middles[:, :2] * frames[:, :, None, 2:]) ** 2).sum(axis=3)
    least = ((frames @ planes.T) ** 2 / reach).min(axis=1).clip(max=4.0)
    assert support_of(frames, middles, planes, np.ones(9), 2.0) == pytest.approx(
        ((1 - least / 4) ** 2).sum(axis=1)
    )


def test_a_sweep_stops_at_a_line_across_it():
    stops = np.zeros((20, 30), np.uint8)
    stops[:, 20] = 1
    covered = sweep(np.array([[10.5, 5.5, 10.5, 14.5]]), np.array([1.0, 0.0, 0.0]), stops)
    assert np.array_equal(np.argwhere(covered)[[0, -1]], [(5, 0), (14, 20)])
    assert covered[5:15, :10].all() and covered[5:15, 11:21].all()


def test_real_photos_give_the_buildings_axes(data):
    truth = json.loads((data / "photos/york/truth.json").read_text())
    info, errors = CameraInfo(0.0, "", 0, 0, tuple(truth["intrinsics"])), []
    for name, known in list(truth["images"].items())[:8]:
        axes = read_photo(open_picture((data / "photos/york" / name).read_bytes(), info), 1.4).axes
        errors += list(np.arccos(abs(np.array(known["axes"]) @ axes.T).max(axis=1).clip(0, 1)))
    assert np.degrees(np.median(errors)) < 1.0

"""The photo with its reading drawn on it, for the walker to judge at a glance."""

import math
import textwrap

import cv2
import numpy as np

from knitter_ros.model.estimates import WallHypothesis
from knitter_ros.model.geometry import Array
from knitter_ros.vision.level import LevelCamera, wall_axes
from knitter_ros.vision.localize import Reading
from knitter_ros.vision.picture import WORKING_SIDE, Picture

Colour = tuple[int, int, int]

WALL_COLOURS = (90, 230, 60), (40, 200, 255), (255, 190, 90)  # BGR, best hypothesis first
REFUSED = (40, 40, 200)  # the frame and the caption's ground of an unusable photo
DARK = (30, 30, 30)  # outlines, and the ground of other captions
WHITE = (255, 255, 255)  # the text of a refusal
FONT = cv2.FONT_HERSHEY_DUPLEX
FONT_SCALE = 0.7  # times the font's own size
LINE_HEIGHT = 30  # pixels for each line of a caption
LETTER_WIDTH = 13  # pixels allowed for each letter in wrapping it
PADDING = 10  # pixels around its text
POST_HEIGHT = 1.0  # m, of the mark that stands on the landmark
NEAREST = 0.05  # m in front of the camera, where drawn lines are cut
QUALITY = 85  # of the JPEG, out of 100


def annotate(picture: Picture, reading: Reading, height: float) -> bytes:
    """A JPEG. A wall-floor boundary is a line, the landmark a post, the verdict a caption."""
    zoom = WORKING_SIDE / max(picture.grey.shape)
    canvas = cv2.resize(picture.colour, None, fx=zoom, fy=zoom)
    if reading.refusal or reading.up is None:
        cv2.rectangle(canvas, (0, 0), canvas.shape[1::-1], REFUSED, PADDING)
        _caption(canvas, 0, f"Not usable: {reading.refusal}", WHITE, REFUSED)
    else:
        fx, fy, cx, cy = (zoom * value for value in reading.intrinsics)
        camera = LevelCamera.from_up(reading.up, (fx, fy, cx, cy))
        for rank, wall in reversed(list(enumerate(reading.hypotheses[: len(WALL_COLOURS)]))):
            _draw_wall(canvas, camera, wall, height, rank)
        top = 0
        for wall, colour in zip(reading.hypotheses, WALL_COLOURS, strict=False):
            away = math.hypot(wall.x, wall.y)
            text = f"{wall.weight:.0%}: landmark {away:.1f} m, wall {wall.distance:.1f} m"
            top = _caption(canvas, top, text, colour, DARK)
    return cv2.imencode(".jpg", canvas, (cv2.IMWRITE_JPEG_QUALITY, QUALITY))[1].tobytes()


def _draw_wall(
    canvas: Array, camera: LevelCamera, wall: WallHypothesis, height: float, rank: int
) -> None:
    _, leftwards, up = wall_axes(wall.bearing)
    landmark = np.array([wall.x, wall.y, -height])
    strokes = [(landmark + wall.left * leftwards, landmark - wall.right * leftwards)]
    if rank == 0:
        strokes.append((landmark, landmark + POST_HEIGHT * up))
    thickness = 4 if rank == 0 else 2
    for ink, extra in ((DARK, 2), (WALL_COLOURS[rank], 0)):
        for start, end in strokes:
            points = np.linspace(start, end)
            points = points[points @ camera.level_from_camera[:, 2] > NEAREST]
            line = camera.pixels(points).round().astype(np.int32)
            cv2.polylines(canvas, [line], False, ink, thickness + extra, cv2.LINE_AA)
        centre = camera.pixels(landmark).round().astype(np.int32).tolist()
        cv2.circle(canvas, centre, 2 * thickness + extra // 2, ink, cv2.FILLED, cv2.LINE_AA)


def _caption(canvas: Array, top: int, text: str, ink: Colour, ground: Colour) -> int:
    """Write from row `top` down, and return the first free row."""
    letters = max((canvas.shape[1] - 2 * PADDING) // LETTER_WIDTH, 1)
    for line in textwrap.wrap(text, letters):
        right = cv2.getTextSize(line, FONT, FONT_SCALE, 1)[0][0] + 2 * PADDING
        cv2.rectangle(canvas, (0, top), (right, top + LINE_HEIGHT), ground, cv2.FILLED)
        top += LINE_HEIGHT
        corner = PADDING, top - PADDING + 1
        cv2.putText(canvas, line, corner, FONT, FONT_SCALE, ink, 1, cv2.LINE_AA)
    return top

"""Paints what covers and hangs on a building's surfaces. A picture is BGRA, with row 0 on top."""

import cv2
import numpy as np

from knitter_ros.model.geometry import Array

Colour = tuple[float, float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom, as shares of the picture

FINE = 200  # pixels in a metre of most pictures
COARSE = 110  # the same for large or soft ones
TILE = 2.4  # m after which the covering of a wall, floor or ceiling repeats
PAPER = (238.0, 240.0, 240.0)  # BGR of sheets, shelves and light lettering
INK = (40.0, 36.0, 34.0)  # of print and dark frames
STEEL = (185.0, 182.0, 178.0)  # of fittings and shutters
FONTS = (
    cv2.FONT_HERSHEY_SIMPLEX,
    cv2.FONT_HERSHEY_DUPLEX,
    cv2.FONT_HERSHEY_COMPLEX,
    cv2.FONT_HERSHEY_TRIPLEX,
)
PRINT_HEIGHT = 0.035  # m from one line of small print to the next


class Canvas:
    """A picture of a size in metres. The numbers in its users are proportions chosen by eye."""

    def __init__(self, width: float, height: float, colour: Colour, density: int = FINE) -> None:
        self.size = np.array([max(round(side * density), 2) for side in (width, height)])
        self.height = height
        self.pixels: Array = np.empty((self.size[1], self.size[0], 4), np.uint8)
        cv2.rectangle(self.pixels, (0, 0), self.size.tolist(), (*colour, 255), cv2.FILLED)

    def part(self, box: Box) -> Array:
        left, top, right, bottom = np.rint(np.tile(self.size, 2) * box).astype(int).tolist()
        return self.pixels[top : max(bottom, top + 1), left : max(right, left + 1)]

    def fill(self, box: Box, colour: Colour, opacity: int = 255) -> None:
        self.part(box)[:] = (*colour, opacity)

    def write(self, text: str, box: Box, colour: Colour, font: int = FONTS[1]) -> None:
        """Stretch `text` over `box`."""
        (width, height), below = cv2.getTextSize(text, font, 1.0, 2)
        ink = np.zeros((height + below, width), np.uint8)
        cv2.putText(ink, text, (0, height), font, 1.0, (255,), 2, cv2.LINE_AA)
        part = self.part(box)[..., :3]
        if part.size:
            cover = cv2.resize(ink, part.shape[1::-1], interpolation=cv2.INTER_AREA)[..., None]
            part[:] = part + cover / 255 * (np.array(colour) - part)

    def grain(self, strength: float, cells: tuple[int, int], random: np.random.Generator) -> None:
        """Vary the brightness by the share `strength`, over `cells` across and down."""
        shade = 1 + strength * _clouds(cells, self.size, random)[..., None]
        self.pixels[..., :3] = np.clip(self.pixels[..., :3] * shade, 0, 255)

    def illustrate(self, box: Box, random: np.random.Generator) -> None:
        """Shapes over a wash of colour, which pass for a photograph or a figure."""
        part = self.part(box)
        size = np.array(part.shape[1::-1])
        wash = np.array([[(*any_colour(random), 255) for _ in range(2)] for _ in range(3)])
        art = cv2.resize(wash.astype(np.uint8), size.tolist(), interpolation=cv2.INTER_LINEAR)
        for _ in range(random.integers(8, 22)):
            middle, reach = random.random(2) * size, random.uniform(0.04, 0.25) * size.min()
            colour = (*any_colour(random), 255)
            if random.random() < 0.4:
                cv2.circle(art, middle.astype(int).tolist(), int(reach), colour, -1, cv2.LINE_AA)
            else:
                corners = random.normal(middle, reach, (random.integers(3, 6), 2))
                cv2.fillPoly(art, [corners.astype(np.int32)], colour, cv2.LINE_AA)
        part[:] = art

    def small_print(self, box: Box, random: np.random.Generator) -> None:
        left, top, right, bottom = box
        line = PRINT_HEIGHT / self.height
        for y in np.arange(top, bottom - line, line).tolist():
            end = left + (right - left) * random.uniform(0.6, 1)
            self.write(words(random, 3).lower(), (left, y, end, y + line), INK)


def any_colour(random: np.random.Generator) -> Colour:
    blue, green, red = np.clip(random.uniform(45, 215) + random.normal(0, 42, 3), 10, 245).tolist()
    return blue, green, red


def shaded(colour: Colour, factor: float) -> Colour:
    blue, green, red = (min(channel * factor, 255.0) for channel in colour)
    return blue, green, red


def words(random: np.random.Generator, count: int) -> str:
    syllables = [a + b for a in "BCDFGHKLMNPRSTVZ" for b in "AEIOU"]
    picks = random.integers(len(syllables), size=(count, 4)).tolist()
    return " ".join("".join(syllables[n] for n in word[: 2 + word[3] % 2]) for word in picks)


def _clouds(cells: tuple[int, int], size: Array, random: np.random.Generator) -> Array:
    knots = random.standard_normal(cells[::-1], np.float32)
    return cv2.resize(knots, size.tolist(), interpolation=cv2.INTER_CUBIC)


def _contrasting(colour: Colour) -> Colour:
    return INK if sum(colour) > 3 * 135 else PAPER


def wall(
    height: float, paint: Colour, skirting: Colour, rail: bool, random: np.random.Generator
) -> Array:
    """Plaster over a skirting board; with `rail`, darker up to a rail at hip height."""
    canvas = Canvas(TILE, height, paint)
    if rail:
        canvas.fill((0, 1 - 0.9 / height, 1, 1), shaded(paint, 0.88))
        canvas.fill((0, 1 - 0.97 / height, 1, 1 - 0.9 / height), shaded(skirting, 1.3))
    top = 1 - random.uniform(0.07, 0.14) / height
    canvas.fill((0, top, 1, 1), skirting)
    canvas.fill((0, top, 1, top + 0.008 / height), shaded(skirting, 1.25))
    canvas.grain(0.012, (160, 180), random)
    canvas.grain(0.006, (20, 24), random)
    return canvas.pixels


def tiles(
    colour: Colour, count: int, joint: float, speckle: float, random: np.random.Generator
) -> Array:
    """`count` tiles each way, with joints `joint` times as bright."""
    canvas = Canvas(TILE, TILE, colour)
    edges = np.linspace(0, 1, count + 1).tolist()
    for row, column in np.ndindex(count, count):
        box = edges[column], edges[row], edges[column + 1], edges[row + 1]
        canvas.fill(box, shaded(colour, random.normal(1, 0.018)))
    for edge in edges[:-1]:
        canvas.fill((edge, 0, edge + 0.004, 1), shaded(colour, joint))
        canvas.fill((0, edge, 1, edge + 0.004), shaded(colour, joint))
    canvas.grain(speckle, (240, 240), random)
    canvas.grain(speckle / 3, (50, 50), random)
    return canvas.pixels


def cupboards(random: np.random.Generator) -> Array:
    """The side of any furniture, to be tinted."""
    canvas = Canvas(TILE, 1.0, PAPER)
    for left in np.arange(0, 1, 0.2).tolist():
        canvas.fill((left, 0, left + 0.004, 1), shaded(PAPER, 0.45))
        canvas.fill((left + 0.02, 0.2, left + 0.028, 0.32), shaded(PAPER, 0.35))
    canvas.fill((0, 0.04, 1, 0.05), shaded(PAPER, 0.55))
    canvas.fill((0, 0.94, 1, 1), shaded(PAPER, 0.4))
    canvas.grain(0.02, (90, 6), random)
    return canvas.pixels


def door(width: float, height: float, colour: Colour, random: np.random.Generator) -> Array:
    canvas = Canvas(width, height, colour)
    canvas.grain(0.04, (70, 5), random)
    canvas.fill((0.6, 0.12, 0.8, 0.45), STEEL)
    canvas.fill((0.62, 0.13, 0.78, 0.44), (96, 88, 78))
    canvas.fill((0.03, 0.89, 0.97, 0.985), STEEL)
    canvas.fill((0.87, 0.47, 0.93, 0.56), STEEL)
    canvas.fill((0.76, 0.495, 0.92, 0.507), shaded(STEEL, 1.2))
    canvas.fill((0, 0.995, 1, 1), INK)
    return canvas.pixels


def plain(colour: Colour) -> Array:
    return Canvas(0.0, 0.0, colour).pixels


def shutter(width: float, height: float, random: np.random.Generator) -> Array:
    canvas = Canvas(width, height, STEEL, COARSE)
    for top in np.arange(0, 0.99, 0.1 / height).tolist():
        canvas.fill((0, top, 1, top + 0.02 / height), shaded(STEEL, 0.7))
    canvas.grain(0.03, (8, 8), random)
    canvas.write(words(random, 1), (0.2, 0.35, 0.8, 0.48), any_colour(random))
    return canvas.pixels


def sign(width: float, height: float, text: str, colour: Colour, font: int = FONTS[1]) -> Array:
    canvas = Canvas(width, height, colour, FINE if width < 1 else COARSE)
    half = min(0.44, 0.3 * len(text) * height / width)
    canvas.write(text, (0.5 - half, 0.18, 0.5 + half, 0.95), _contrasting(colour), font)
    return canvas.pixels


def poster(width: float, height: float, random: np.random.Generator) -> Array:
    canvas = Canvas(width, height, shaded(STEEL, random.uniform(0.2, 1)))
    ground = PAPER if random.random() < 0.6 else any_colour(random)
    canvas.fill((0.02, 0.015, 0.98, 0.985), ground)
    font, split = FONTS[random.integers(len(FONTS))], random.uniform(0.5, 0.8)
    canvas.write(words(random, 2), (0.08, 0.04, 0.92, 0.15), _contrasting(ground), font)
    canvas.illustrate((0.07, 0.17, 0.93, split), random)
    canvas.small_print((0.07, split + 0.03, 0.48, 0.96), random)
    canvas.small_print((0.53, split + 0.03, 0.93, 0.96), random)
    return canvas.pixels


def notice_board(width: float, height: float, random: np.random.Generator) -> Array:
    canvas = Canvas(width, height, STEEL)
    canvas.fill((0.015, 0.02, 0.985, 0.98), (95, 135, 170))
    canvas.grain(0.04, (90, 70), random)
    across, down = 0.21 / width, 0.3 / height  # a sheet of A4
    for _ in range(int(width * height * random.uniform(4, 8))):
        x, y = random.uniform(0.03, (0.97 - across, 0.97 - down)).tolist()
        canvas.fill((x, y, x + across, y + down), PAPER if random.random() < 0.7 else STEEL)
        body = (x + across / 10, y + down / 10, x + 0.9 * across, y + 0.9 * down)
        (canvas.small_print if random.random() < 0.65 else canvas.illustrate)(body, random)
    return canvas.pixels


def display(width: float, height: float, frame: Colour, random: np.random.Generator) -> Array:
    """Shelves of goods and a banner: a shop's window, or its inside."""
    canvas = Canvas(width, height, shaded(any_colour(random), 0.7), COARSE)
    canvas.grain(0.15, (5, 4), random)
    shelves = np.linspace(random.uniform(0.15, 0.4), 0.95, random.integers(3, 6))
    gap = float(shelves[1] - shelves[0])
    for shelf in shelves[1:].tolist():
        left = 0.02
        while (right := left + random.uniform(0.1, 0.45) / width) < 0.98:
            top = shelf - gap * random.uniform(0.3, 0.85)
            canvas.fill((left, top, right, shelf), any_colour(random))
            label = (0.8 * left + 0.2 * right, 0.6 * top + 0.4 * shelf)
            canvas.fill((*label, (left + right) / 2, (top + 2 * shelf) / 3), any_colour(random))
            left = right + random.exponential(0.1) / width
        canvas.fill((0, shelf, 1, shelf + 0.012), PAPER)
    share = min(random.uniform(0.7, 1.5) / width, 0.8)
    left = random.uniform(0.05, 0.95 - share)
    canvas.illustrate((left, 0.08, left + share, random.uniform(0.4, 0.8)), random)
    canvas.write(words(random, 1), (left, 0.1, left + share, 0.2), PAPER)
    bar = 0.05 / width
    for left in np.linspace(0, 1 - bar, int(width / 1.8) + 2).tolist():
        canvas.fill((left, 0, left + bar, 1), frame)
    canvas.fill((0, 0, 1, 0.02), frame)
    canvas.fill((0, 0.97, 1, 1), frame)
    return canvas.pixels


def stain(width: float, height: float, random: np.random.Generator) -> Array:
    """A scuff or a smudge, mostly transparent."""
    canvas = Canvas(width, height, (60, 68, 75), COARSE)
    x, y = (np.sin(np.linspace(0, np.pi, side)) for side in canvas.size)
    blot = _clouds((6, 6), canvas.size, random) + 0.5 * _clouds((18, 18), canvas.size, random)
    canvas.pixels[..., 3] = np.clip(blot * np.outer(y, x), 0, 1) * random.uniform(25, 80)
    return canvas.pixels

"""A map as SVG, in metres: the grid, with layers drawn over it."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from knitter_ros.geometry import Array
from knitter_ros.records import OccupancyGrid
from knitter_ros.storage.nav2_map import FREE_GREY, OCCUPIED_GREY, UNKNOWN_GREY, grey_image

MARGIN = 0.05  # share of the longer side
UNKNOWN_SHADE = 228  # lighter than in map.pgm, so that lines stand out
SOLID_SHARE, SOLID_SHADE = 0.2, 150  # a plan that is this much solid is drawn grey, not black
PATH_DETAIL = 0.1  # m between drawn points


class Drawing:
    """SVG's y runs down, so every y is negated on its way in."""

    def __init__(self, grid: OccupancyGrid, blank: bool = False) -> None:
        """With `blank`, the grid only gives the drawing its extent."""
        image = grey_image(grid)
        known = image != UNKNOWN_GREY
        if not known.any():
            known[:] = True
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        cropped = np.where(known, image, UNKNOWN_SHADE).astype(np.uint8)
        if np.mean(image == OCCUPIED_GREY) > SOLID_SHARE:
            cropped[image == OCCUPIED_GREY] = SOLID_SHADE
        cropped = cropped[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        self.width = cropped.shape[1] * grid.resolution
        self.height = cropped.shape[0] * grid.resolution
        self._left = grid.origin[0] + columns[0] * grid.resolution
        self._top = -(grid.origin[1] + (len(image) - rows[0]) * grid.resolution)
        self._unit = max(self.width, self.height, 5.0) / 100
        self._floor = np.where(cropped == FREE_GREY, 255, 0).astype(np.uint8)
        self._parts = [] if blank else [self._over_grid(cropped)]

    def _over_grid(self, image: Array) -> str:
        return (
            f'<image x="{self._left:.3f}" y="{self._top:.3f}" width="{self.width:.3f}" '
            f'height="{self.height:.3f}" href="{_png(image)}"/>'
        )

    def path(self, points: Array, colour: str, title: str, faint: bool = False) -> None:
        walked = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
        kept = np.unique(walked // PATH_DETAIL, return_index=True)[1]
        style = 'stroke-width=".7" stroke-opacity=".4"' if faint else 'stroke-width="1.6"'
        self._parts.append(
            f'<path d="M{_coordinates(points[[*kept, -1]])}" stroke="{colour}" {style}>'
            f"<title>{escape(title)}</title></path>"
        )

    def segments(self, ends: Array, colour: str) -> None:
        if len(ends):
            lines = "".join(f"M{_coordinates(pair)}" for pair in ends)
            self._parts.append(f'<path d="{lines}" stroke="{colour}" stroke-opacity=".45"/>')

    def lines(self, ends: Array, colour: str, width: float) -> None:
        lines = "".join(f"M{_coordinates(pair)}" for pair in ends)
        self._parts.append(
            f'<path d="{lines}" stroke="{colour}" stroke-width="{width}" stroke-linecap="square"/>'
        )

    def area(self, rings: list[Array], colour: str) -> None:
        outline = "".join(f"M{_coordinates(ring)}Z" for ring in rings)
        self._parts.append(f'<path d="{outline}" fill="{colour}" fill-rule="evenodd"/>')

    def label(
        self, point: Array, text: str, towards: Array | tuple[float, float] = (0.0, 0.0)
    ) -> None:
        """Text on `point`, or beside it in the unit direction `towards`."""
        x, y = point + np.multiply(towards, (0.9 * self._unit, 1.4 * self._unit))
        anchor = "start" if towards[0] > 0.5 else "end" if towards[0] < -0.5 else "middle"
        self._parts.append(
            f'<text transform="translate({x:.2f} {-y:.2f}) scale({self._unit / 9:.4f})" '
            f'font-size="13" fill="#222" text-anchor="{anchor}" dominant-baseline="central">'
            f"{escape(text)}</text>"
        )

    def dot(self, point: Array, colour: str, title: str, size: float) -> None:
        self._parts.append(
            f'<circle cx="{point[0]:.2f}" cy="{-point[1]:.2f}" r="{size * self._unit:.2f}" '
            f'fill="{colour}"><title>{escape(title)}</title></circle>'
        )

    def overlay(self, name: str, image: Array, corner: Array, cell: float) -> None:
        """An RGBA picture, top row first, whose lower left is `corner`; shown on free ground."""
        height, width = (side * cell for side in image.shape[:2])
        self._parts.append(
            f'<mask id="{name}-floor">{self._over_grid(self._floor)}</mask><image id="{name}" '
            f'mask="url(#{name}-floor)" x="{corner[0]:.2f}" y="{-corner[1] - height:.2f}" '
            f'width="{width}" height="{height}" href="{_png(image)}"/>'
        )

    def badge(self, x: float, y: float, colour: str, text: str) -> None:
        self._parts.append(
            f'<g transform="translate({x:.2f} {-y:.2f}) scale({self._unit / 9:.4f})">'
            f'<circle r="14" fill="{colour}" stroke="#fff"/><text font-size="13" fill="#fff" '
            f'text-anchor="middle" dominant-baseline="central">{escape(text)}</text></g>'
        )

    def svg(self) -> str:
        """The drawing, with a scale bar below it."""
        margin = MARGIN * 100 * self._unit
        bar = max(step for step in (0.5, 1, 2, 5, 10, 20, 50, 100) if step <= 20 * self._unit)
        y = self._top + self.height + margin
        box = self._left - margin, self._top - margin, self.width + 2 * margin
        return (
            f'<svg role="img" aria-label="map" fill="none" stroke-linejoin="round" viewBox="'
            f'{box[0]:.2f} {box[1]:.2f} {box[2]:.2f} {self.height + 2.6 * margin:.2f}" '
            f'style="background:rgb({UNKNOWN_SHADE},{UNKNOWN_SHADE},{UNKNOWN_SHADE})">'
            "<style>path{vector-effect:non-scaling-stroke}</style>"
            f'{"".join(self._parts)}<path d="M{self._left:.2f} {y:.2f}h{bar}" stroke="#000" '
            f'stroke-width="3"/><text transform="translate({self._left + bar + self._unit:.2f} '
            f'{y:.2f}) scale({self._unit / 8:.4f})" dominant-baseline="middle" font-size="16" '
            f'fill="#000">{bar} m</text></svg>'
        )


def _coordinates(points: Array) -> str:
    return " ".join(f"{x:.2f} {-y:.2f}" for x, y in points.tolist())


def _png(image: Array) -> str:
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

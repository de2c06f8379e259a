"""A map as SVG, in metres: the grid, with layers over it, to pan and zoom."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from knitter_ros.io.folder.nav2_map import FREE_GREY, OCCUPIED_GREY, UNKNOWN_GREY, grey_image
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array, walked_along

MARGIN = 0.05  # share of the longer side that is left round the map
UNKNOWN_SHADE = 228  # grey level; lighter than in map.pgm, so that lines stand out
SOLID_SHARE = 0.2  # share of occupied cells, above which they are drawn grey and not black
SOLID_SHADE = 150  # that grey level
PATH_DETAIL = 0.1  # m between drawn points
LEAP = 5.0  # m between two poses that nobody walked
USUAL_PIXELS = 900  # across a drawing, for a reader with no scripts
FAINT_LINE = 'stroke-opacity=".45"'
STYLE = f"""
figure{{margin:0}}figcaption label{{margin-right:1.2rem;white-space:nowrap}}[hidden]{{display:none}}
.frame{{position:relative}}.tools{{position:absolute;top:.5rem;right:.5rem;display:grid;gap:.3rem}}
.tools button{{font:inherit;width:2.6rem;height:2.4rem;padding:0}}
.scale{{position:absolute;left:.8rem;bottom:.6rem;border-bottom:3px solid;white-space:nowrap}}
svg{{display:block;width:100%;height:min(78vh,50rem,110vw);border-radius:6px;cursor:grab;
user-select:none;background:rgb({UNKNOWN_SHADE} {UNKNOWN_SHADE} {UNKNOWN_SHADE})}}
svg path{{vector-effect:non-scaling-stroke;stroke-linejoin:round}}
.pin{{transform:scale(var(--pixel));font-size:12px}}.pin text{{dominant-baseline:central}}
"""
SCRIPT = """
for (const figure of document.querySelectorAll("figure")) {
  const svg = figure.querySelector("svg"), view = panZoom(svg);
  const layers = svg.querySelectorAll(".layer");
  const acts = [() => view.zoom(1.5), () => view.zoom(1 / 1.5), () => view.fit()];
  scaleBar(svg, figure.querySelector(".scale"));
  figure.querySelectorAll("button").forEach((button, n) => { button.onclick = acts[n]; });
  figure.querySelectorAll("input").forEach((box, n) => {
    box.onchange = () => layers[n].toggleAttribute("hidden", !box.checked);
  });
}
"""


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
        self._floor = np.where(cropped == FREE_GREY, 255, 0).astype(np.uint8)
        self._layers: dict[str, tuple[bool, list[str]]] = {}
        self.layer("Grid")
        self._parts += [] if blank else [self._over_grid(cropped)]

    def layer(self, name: str, shown: bool = True) -> None:
        """What is drawn from now on goes to this layer, which the reader can switch."""
        self._parts: list[str] = self._layers.setdefault(name, (shown, []))[1]

    def _pin(self, point: Array | tuple[float, float], content: str) -> None:
        """`content` is in pixels, and keeps its size at any zoom."""
        place = f"translate({point[0]:.2f} {-point[1]:.2f})"
        self._parts.append(f'<g transform="{place}"><g class="pin">{content}</g></g>')

    def _over_grid(self, image: Array) -> str:
        return (
            f'<image x="{self._left:.3f}" y="{self._top:.3f}" width="{self.width:.3f}" '
            f'height="{self.height:.3f}" href="{_png(image)}"/>'
        )

    def path(self, points: Array, colour: str, title: str, faint: bool = False) -> None:
        style = 'stroke-width=".7" stroke-opacity=".4"' if faint else 'stroke-width="1.6"'
        self._stroke(points, colour, title, style)

    def band(self, points: Array, colour: str, title: str) -> None:
        """A broad, pale stroke that marks a stretch of a path."""
        style = 'stroke-width="10" stroke-opacity=".45" stroke-linecap="round"'
        self._stroke(points, colour, title, style)

    def _stroke(self, points: Array, colour: str, title: str, style: str) -> None:
        """A leap, to a piece that is drawn beside the map, is left out."""
        leaps = np.flatnonzero(np.hypot(*np.diff(points, axis=0).T) > LEAP) + 1
        line = ""
        for part in np.split(points, leaps):
            kept = np.unique(walked_along(part) // PATH_DETAIL, return_index=True)[1]
            line += f"M{_coordinates(part[[*kept, -1]])}"
        self._parts.append(
            f'<path d="{line}" stroke="{colour}" {style}><title>{escape(title)}</title></path>'
        )

    def lines(self, ends: Array, colour: str, width: float | None = None) -> None:
        """With no `width` in pixels, they are thin and faint."""
        style = f'stroke-width="{width}" stroke-linecap="square"' if width else FAINT_LINE
        if len(ends):
            lines = "".join(f"M{_coordinates(pair)}" for pair in ends)
            self._parts.append(f'<path d="{lines}" stroke="{colour}" {style}/>')

    def area(self, rings: list[Array], colour: str) -> None:
        outline = "".join(f"M{_coordinates(ring)}Z" for ring in rings)
        self._parts.append(f'<path d="{outline}" fill="{colour}" fill-rule="evenodd"/>')

    def label(self, point: Array, text: str, towards: Array) -> None:
        """Text beside `point` in the unit direction `towards`, or on it if that is zero."""
        anchor = "start" if towards[0] > 0.5 else "end" if towards[0] < -0.5 else "middle"
        self._pin(
            point,
            f'<text x="{8 * towards[0]:.0f}" y="{-13 * towards[1]:.0f}" fill="#222" '
            f'text-anchor="{anchor}">{escape(text)}</text>',
        )

    def dot(self, point: Array, colour: str, title: str, size: float) -> None:
        tip = f"<title>{escape(title)}</title>"
        self._pin(point, f'<circle r="{9 * size:.1f}" fill="{colour}">{tip}</circle>')

    def sign(self, point: tuple[float, float], colour: str, text: str) -> None:
        """A square, with its text above it on a white halo."""
        self._pin(
            point,
            f'<rect x="-6" y="-6" width="12" height="12" fill="{colour}" stroke="#fff"/>'
            f'<text y="-16" fill="{colour}" stroke="#fff" stroke-width="3" paint-order="stroke" '
            f'font-weight="bold" text-anchor="middle">{escape(text)}</text>',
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
        self._pin(
            (x, y),
            f'<circle r="14" fill="{colour}" stroke="#fff"/>'
            f'<text fill="#fff" text-anchor="middle">{escape(text)}</text>',
        )

    def svg(self) -> str:
        """A figure of the drawing and its controls, which `STYLE` and `SCRIPT` bring to life."""
        margin = MARGIN * max(self.width, self.height, 5.0)
        size = self.width + 2 * margin, self.height + 2 * margin
        box = self._left - margin, self._top - margin, *size
        layers = {name: layer for name, layer in self._layers.items() if layer[1]}
        groups = "".join(
            f'<g class="layer"{" hidden" * (not shown)}>{"".join(parts)}</g>'
            for shown, parts in layers.values()
        )
        switches = "".join(
            f'<label><input type="checkbox" autocomplete="off"{" checked" * shown}> {name}</label>'
            for name, (shown, _) in layers.items()
        )
        return (
            f'<figure><div class="frame"><svg role="img" aria-label="map" fill="none" '
            f'viewBox="{" ".join(f"{side:.2f}" for side in box)}" '
            f'style="--pixel:{max(size) / USUAL_PIXELS:.4f}">{groups}</svg>'
            '<div class="tools"><button aria-label="Zoom in">+</button>'
            '<button aria-label="Zoom out">&minus;</button><button>Fit</button></div>'
            f'<div class="scale"></div></div><figcaption>{switches}</figcaption></figure>'
        )


def _coordinates(points: Array) -> str:
    return " ".join(f"{x:.2f} {-y:.2f}" for x, y in points.tolist())


def png_bytes(image: Array) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "PNG")
    return buffer.getvalue()


def _png(image: Array) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(image)).decode()

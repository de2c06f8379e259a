"""The WiFi part of the report: coverage, a heat map of any network, and what to do next."""

import base64
import json
from collections import defaultdict
from html import escape

import numpy as np

from knitter_ros.io.report.drawing import Drawing
from knitter_ros.io.report.html import bullet_list, key
from knitter_ros.maps.radio.coverage import WEAK, Spot, in_the_open, raster, spots, unsurveyed
from knitter_ros.maps.radio.radio_map import ABSENT, SURVEYED, scan_summary
from knitter_ros.model.building import OccupancyGrid, RadioSurvey
from knitter_ros.model.geometry import Array

# From each level up, in dBm: its colour. The scale reads the same to colour-blind eyes.
SHADES = {
    -100: (60, 20, 90),
    -85: (65, 68, 135),
    -78: (42, 120, 142),
    -70: (34, 168, 132),
    -60: (122, 209, 81),
    -50: (253, 231, 37),
}
WEAK_MARK, AGAIN_MARK = "#c62828", "#222"
SCRIPT = """
const picker = document.getElementById("network"), canvas = document.createElement("canvas");
[canvas.width, canvas.height] = radio.size;
picker.onchange = () => {
  const levels = atob(picker.selectedOptions[0].dataset.levels), pen = canvas.getContext("2d");
  let good = 0;
  pen.clearRect(0, 0, ...radio.size);
  radio.pixels.forEach((pixel, n) => {
    const dbm = -levels.charCodeAt(n), shade = radio.shades.findLast(([from]) => dbm >= from);
    good += dbm >= radio.weak;
    if (dbm <= radio.absent) return;
    pen.fillStyle = `rgb(${shade[1]})`;
    pen.fillRect(pixel % canvas.width, Math.floor(pixel / canvas.width), 1, 1);
  });
  document.getElementById("heat").setAttribute("href", canvas.toDataURL());
  document.getElementById("good").textContent = Math.floor(100 * good / levels.length);
};
"""


def radio_section(radio: RadioSurvey, grid: OccupancyGrid) -> str:
    field = radio.map
    networks = _networks(radio)
    best = networks[0][1]
    weak = spots(field.points[(best < WEAK) & in_the_open(grid, field.points)], field.cell)
    again, share = unsurveyed(grid, scan_summary(radio.readings, radio.places)[0])

    index, corner = raster(field.points, np.arange(len(best)), field.cell, -1)
    index = index[::-1]
    colours = np.array([(*colour, 255) for colour in SHADES.values()], np.uint8)
    shaded = colours[np.searchsorted(list(SHADES), best, "right") - 1] * (best > ABSENT)[:, None]
    drawing = Drawing(grid)
    drawing.layer("Signal")
    drawing.overlay("heat", shaded[index] * (index >= 0)[..., None], corner, field.cell)
    for layer, prefix, colour, found in (
        ("Weak spots", "W", WEAK_MARK, weak),
        ("Walk again", "", AGAIN_MARK, again),
    ):
        drawing.layer(layer)
        for number, spot in enumerate(found, 1):
            drawing.badge(spot.x, spot.y, colour, f"{prefix}{number}")
    data = {
        "size": index.shape[::-1],
        "pixels": np.argsort(index.ravel())[-len(best) :].tolist(),
        "shades": list(SHADES.items()),
        "weak": WEAK,
        "absent": ABSENT,
    }
    options = "".join(
        f'<option data-levels="{_packed(levels)}">{escape(name)}</option>'
        for name, levels in networks
    )
    keys = [key("■", f"rgb{colour}", f"from {level} dBm") for level, colour in SHADES.items()]
    return "\n".join(
        [
            f"<h2>WiFi</h2><p>{len(radio.readings.access_points):,} access points. {share:.0%} of "
            f"the free space is within {SURVEYED:g} m of a scan.</p>",
            f'<p><label>Network <select id="network" autocomplete="off">{options}</select></label> '
            f'reaches {WEAK:g} dBm in <span id="good">{int(100 * (best >= WEAK).mean())}</span>% '
            "of the surveyed area.</p>",
            f"{drawing.svg()}<p>{' '.join(keys)}</p>",
            f"<h2>Weak spots</h2><p>Where no network reaches {WEAK:g} dBm.</p>",
            bullet_list(_described(weak, "W")),
            f"<h2>Where to walk again</h2>{bullet_list(_described(again, ''))}",
            f"<script>const radio = {json.dumps(data)};{SCRIPT}</script>",
        ]
    )


def _networks(radio: RadioSurvey) -> list[tuple[str, Array]]:
    """The best level of all networks, then of each, the widest first."""
    members: defaultdict[str, list[int]] = defaultdict(list)
    for source, access_point in enumerate(radio.readings.access_points):
        members[access_point.ssid].append(source)
    means = radio.map.means.astype(np.float32)
    each = [
        (f"{ssid or 'hidden'} ({len(sources)})", means[sources].max(axis=0))
        for ssid, sources in members.items()
    ]
    heard = [network for network in each if network[1].max() > ABSENT]
    heard.sort(key=lambda network: -network[1].sum())
    return [("Any network", means.max(axis=0)), *heard]


def _packed(levels: Array) -> str:
    return base64.b64encode((-levels).round().astype(np.uint8).tobytes()).decode()


def _described(found: list[Spot], prefix: str) -> list[str]:
    return [
        f"{prefix}{number}: {spot.area:,.0f} m² around x {spot.x:.0f}, y {spot.y:.0f}"
        for number, spot in enumerate(found, 1)
    ]

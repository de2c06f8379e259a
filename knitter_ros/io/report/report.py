"""`report.html`: one self-contained page about a map. Users' text is escaped wherever it goes."""

from html import escape

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.io.report import drawing as figures
from knitter_ros.io.report import plan_report, verdict_report
from knitter_ros.io.report.drawing import Drawing
from knitter_ros.io.report.html import bullet_list, key, pan_zoom_script, table
from knitter_ros.io.report.plan_shapes import CONNECTOR
from knitter_ros.maps.occupancy import FREE, trinary
from knitter_ros.maps.routes.landings import landings
from knitter_ros.model.building import Floor
from knitter_ros.model.geometry import Array
from knitter_ros.model.storeys import stays, whole_track

PATH_COLOURS = ("#0067b1", "#00875a", "#8e44ad", "#00838f", "#6d4c41")
CLOSURE, START, END = "#e66a00", "#1a9c3e", "#c62828"
SAME_STAMP = 1e-3  # s; a saved stamp is rounded
STYLE = """
body{font:16px/1.45 system-ui,sans-serif;max-width:72rem;margin:1.5rem auto;padding:0 1rem}
h1,li,td{overflow-wrap:anywhere}h1{margin-bottom:.2rem}h2{font-size:1.15rem;margin:1.4rem 0 .4rem}
table{border-collapse:collapse}
select{max-width:60vw;font:inherit}
td,th{padding:.2rem 1.5rem .2rem 0;text-align:left;border-bottom:1px solid #ddd}
.key{margin-right:1.2rem;white-space:nowrap}.warnings li{color:#8a3b00}
"""


def render_report(title: str, built: Floor, inputs: list[str]) -> str:
    walks = [walk_row(name, stays(built, name)) for name in built.trajectories]
    counts = [(name.replace("_", " "), f"{count:,}") for name, count in built.counts.items()]
    return page(
        title,
        verdict_report.verdict_section(built.quality),
        map_section(built, f" Warnings: {sum(each.warning for each in built.notices)}."),
        warnings_section(built.notices),
        plan_report.loops_section(built),
        plan_report.landmarks_section(built),
        _radio(built),
        closing_sections(walks, built.notices, inputs),
        f"<h2>Counts</h2>{table(('What', 'How many'), counts)}",
    )


def page(title: str, *sections: str) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width,initial-scale=1">',
            f"<title>{escape(title)}</title><style>{STYLE}{figures.STYLE}",
            f"{verdict_report.STYLE}</style>",
            f"<h1>{escape(title)}</h1>",
            *sections,
            f"<script>{pan_zoom_script()}{figures.SCRIPT}</script></html>\n",
        ]
    )


def map_section(built: Floor, more: str = "") -> str:
    """A line of figures, which ends in `more`; the drawing; and its key."""
    landmarks = built.plan.landmarks if built.plan else []
    sketched = bool(landmarks)  # then the shapes are the map
    drawing = Drawing(built.grid, blank=sketched)
    if built.plan:
        plan_report.draw_vector_plan(drawing, built.plan, shown=sketched)
    drawing.layer("Loop closures")
    drawing.lines(built.closures, CLOSURE)
    doubtful = verdict_report.draw_suspect(drawing, built)
    _draw_paths(drawing, built, faint=sketched)
    if built.plan:  # a survey's own plan may have hundreds of names
        plan_report.draw_names(drawing, built.plan, shown=len(built.plan.walls) > 0)
    drawing.layer("Stairs and lifts")
    for landing in (ways := landings(built)):
        drawing.sign(landing.place, CONNECTOR, landing.label)
    keys = [("━", PATH_COLOURS[0], "path"), ("━", CLOSURE, "loop closure")]
    found = f"Loop closures: {len(built.closures):,}"
    if sketched:
        keys[1:], found = plan_report.KEYS, f"Landmarks: {len(landmarks):,}"
    keys += [("●", START, "start"), ("●", END, "end")]
    keys += [("■", CONNECTOR, "stairs, lift or escalator")] * bool(ways)
    keys += [("▬", verdict_report.SUSPECT, "in doubt")] * doubtful
    return (
        f"<p>{drawing.width:.0f} m by {drawing.height:.0f} m, with {free_area(built):,.0f} m² of "
        f"free space. {found}.{more}</p>\n{drawing.svg()}\n"
        f"<p>{' '.join(key(*each) for each in keys)}</p>"
    )


def _draw_paths(drawing: Drawing, built: Floor, faint: bool) -> None:
    """A walk's start and end are marked on the floors that they are on."""
    drawing.layer("Paths")
    dot_size = 0.6 if len(built.trajectories) <= len(PATH_COLOURS) else 0.22
    for number, (name, track) in enumerate(built.trajectories.items()):
        for stay in stays(built, name):
            drawing.path(stay[:, 1:3], PATH_COLOURS[number % len(PATH_COLOURS)], name, faint)
        whole = whole_track(built, name)
        for row, colour, what in ((0, START, "start"), (-1, END, "end")):
            if abs(track[row, 0] - whole[row, 0]) < SAME_STAMP:
                drawing.dot(track[row, 1:3], colour, f"{what} of {name}", dot_size)


def free_area(built: Floor) -> float:
    return float((trinary(built.grid) == FREE).sum() * built.grid.resolution**2)


def walk_row(name: str, parts: list[Array]) -> tuple[str, ...]:
    """`parts` are the stretches that count, as rows of (stamp, x, y, yaw)."""
    steps = np.concatenate([np.hypot(*np.diff(part[:, 1:3], axis=0).T) for part in parts])
    length, poses = steps[steps <= figures.LEAP].sum(), sum(map(len, parts))
    minutes, seconds = divmod(round(sum(np.ptp(part[:, 0]) for part in parts)), 60)
    return name, f"{minutes} min {seconds} s", f"{length:,.0f} m", f"{poses:,}"


def warnings_section(notices: list[Notice]) -> str:
    warnings = [notice.text for notice in notices if notice.warning]
    return f'<div class="warnings"><h2>Warnings</h2>{bullet_list(warnings)}</div>'


def closing_sections(walks: list[tuple[str, ...]], notices: list[Notice], inputs: list[str]) -> str:
    notes = [notice.text for notice in notices if not notice.warning]
    return (
        f"<h2>Walks</h2>{table(('Name', 'Duration', 'Length', 'Poses'), walks)}\n"
        f"<h2>Notes</h2>{bullet_list(notes)}<h2>Inputs</h2>{bullet_list(inputs)}"
    )


def _radio(built: Floor) -> str:
    if built.radio is None:
        return ""
    from knitter_ros.io.report.radio_report import radio_section  # slow to load

    return radio_section(built.radio, built.grid)

"""`report.html`: one self-contained page about a map. Users' text is escaped wherever it goes."""

from html import escape

import numpy as np

from knitter_ros.io.report import drawing as figures
from knitter_ros.io.report import plan_report, verdict_report
from knitter_ros.io.report.drawing import Drawing
from knitter_ros.io.report.html import bullet_list, key, pan_zoom_script, table
from knitter_ros.maps.occupancy import FREE, trinary
from knitter_ros.model.building import Floor

PATH_COLOURS = ("#0067b1", "#00875a", "#8e44ad", "#00838f", "#6d4c41")
CLOSURE, START, END = "#e66a00", "#1a9c3e", "#c62828"
STYLE = """
body{font:16px/1.45 system-ui,sans-serif;max-width:72rem;margin:1.5rem auto;padding:0 1rem}
h1,li,td{overflow-wrap:anywhere}h1{margin-bottom:.2rem}h2{font-size:1.15rem;margin:1.4rem 0 .4rem}
table{border-collapse:collapse}
select{max-width:60vw;font:inherit}
td,th{padding:.2rem 1.5rem .2rem 0;text-align:left;border-bottom:1px solid #ddd}
.key{margin-right:1.2rem;white-space:nowrap}.warnings li{color:#8a3b00}
"""


def render_report(title: str, built: Floor, inputs: list[str]) -> str:
    landmarks = built.plan.landmarks if built.plan else []
    sketched = bool(landmarks)  # then the shapes are the map
    drawing = Drawing(built.grid, blank=sketched)
    if built.plan:
        plan_report.draw_vector_plan(drawing, built.plan, shown=sketched)
    drawing.layer("Loop closures")
    drawing.lines(built.closures, CLOSURE)
    doubtful = verdict_report.draw_suspect(drawing, built)
    drawing.layer("Paths")
    walks = []
    dot_size = 0.6 if len(built.trajectories) <= len(PATH_COLOURS) else 0.22
    for number, (name, track) in enumerate(built.trajectories.items()):
        colour = PATH_COLOURS[number % len(PATH_COLOURS)]
        drawing.path(track[:, 1:3], colour, name, faint=sketched)
        drawing.dot(track[0, 1:3], START, f"start of {name}", dot_size)
        drawing.dot(track[-1, 1:3], END, f"end of {name}", dot_size)
        steps = np.hypot(*np.diff(track[:, 1:3], axis=0).T)
        length = steps[steps <= figures.LEAP].sum()
        minutes, seconds = divmod(round(np.ptp(track[:, 0])), 60)
        walks.append((name, f"{minutes} min {seconds} s", f"{length:,.0f} m", f"{len(track):,}"))
    if built.plan:  # a survey's own plan may have hundreds of names
        plan_report.draw_names(drawing, built.plan, shown=len(built.plan.walls) > 0)
    area = (trinary(built.grid) == FREE).sum() * built.grid.resolution**2
    warnings = [notice.text for notice in built.notices if notice.warning]
    notes = [notice.text for notice in built.notices if not notice.warning]
    keys = [("━", PATH_COLOURS[0], "path"), ("━", CLOSURE, "loop closure")]
    found = f"Loop closures: {len(built.closures):,}"
    if sketched:
        keys[1:], found = plan_report.KEYS, f"Landmarks: {len(landmarks):,}"
    keys += [("●", START, "start"), ("●", END, "end")]
    keys += [("▬", verdict_report.SUSPECT, "in doubt")] * doubtful
    counts = [(name.replace("_", " "), f"{count:,}") for name, count in built.counts.items()]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width,initial-scale=1">',
            f"<title>{escape(title)}</title><style>{STYLE}{figures.STYLE}",
            f"{verdict_report.STYLE}</style>",
            f"<h1>{escape(title)}</h1>",
            verdict_report.verdict_section(built),
            f"<p>{drawing.width:.0f} m by {drawing.height:.0f} m, with {area:,.0f} m² of free "
            f"space. {found}. Warnings: {len(warnings)}.</p>",
            drawing.svg(),
            f"<p>{' '.join(key(*each) for each in keys)}</p>",
            f'<div class="warnings"><h2>Warnings</h2>{bullet_list(warnings)}</div>',
            plan_report.loops_section(built),
            plan_report.landmarks_section(built),
            _radio(built),
            f"<h2>Walks</h2>{table(('Name', 'Duration', 'Length', 'Poses'), walks)}",
            f"<h2>Notes</h2>{bullet_list(notes)}<h2>Inputs</h2>{bullet_list(inputs)}",
            f"<h2>Counts</h2>{table(('What', 'How many'), counts)}",
            f"<script>{pan_zoom_script()}{figures.SCRIPT}</script></html>\n",
        ]
    )


def _radio(built: Floor) -> str:
    if built.radio is None:
        return ""
    from knitter_ros.io.report.radio_report import radio_section  # slow to load

    return radio_section(built.radio, built.grid)

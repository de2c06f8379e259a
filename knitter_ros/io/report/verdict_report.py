"""The verdict at the head of the report, and the stretches in doubt on its map."""

import itertools
from collections.abc import Mapping
from html import escape

from knitter_ros.io.report.drawing import Drawing
from knitter_ros.io.report.html import bullet_list
from knitter_ros.model.building import Floor
from knitter_ros.model.storeys import stays, whole_track
from knitter_ros.model.verdict import Verdict, headline, reasons_by_walk

SUSPECT = "#d500a0"
STYLE = """
.verdict{margin:.6rem 0;padding:.6rem .9rem;border-radius:6px;background:#dff2e2;
overflow-wrap:anywhere}
.verdict.bad{background:#fde3e1;border-left:6px solid #b3261e}.verdict ul{margin:.3rem 0 0}
"""


def verdict_section(quality: Mapping[str, Verdict]) -> str:
    if not quality:
        return "<p>This map was made without a verdict. Make it again to get one.</p>"
    head, reasons = escape(headline(quality)), reasons_by_walk(quality)
    if not reasons:
        return f'<div class="verdict"><b>Verdict: {head}.</b></div>'
    return (
        f'<div class="verdict bad" role="alert"><b>Verdict: {head}.</b>{bullet_list(reasons)}</div>'
    )


def draw_suspect(drawing: Drawing, built: Floor) -> bool:
    """Returns whether any stretch is in doubt."""
    drawing.layer("In doubt")
    drawn = False
    for name in built.trajectories:
        spans = built.quality[name].suspect if name in built.quality else ()
        began = whole_track(built, name)[:, 0].min()
        for (start, end), track in itertools.product(spans, stays(built, name)):
            if len(points := track[(track[:, 0] > start - 1e-3) & (track[:, 0] < end + 1e-3), 1:3]):
                seconds = (f"{each - began:.0f}" for each in (start, end))
                drawing.band(points, SUSPECT, f"{name}, {' to '.join(seconds)} s in")
                drawn = True
    return drawn

"""A building's `report.html`: every floor's map, and the ways between them."""

from html import escape
from urllib.parse import quote

from knitter_ros.io.report import report
from knitter_ros.io.report.html import table
from knitter_ros.io.report.verdict_report import verdict_section
from knitter_ros.model.building import ESCALATOR, Building
from knitter_ros.model.storeys import all_notices, all_verdicts, whole_walks


def render_building(title: str, building: Building, inputs: list[str]) -> str:
    """What is costly to show, such as WiFi, is left to each floor's own report."""
    if len(building.floors) == 1:
        return report.render_report(title, building.floor(building.main_name), inputs)
    notices = all_notices(building)
    walks = [report.walk_row(name, [each.track]) for name, each in whole_walks(building).items()]
    return report.page(
        title,
        verdict_section(all_verdicts(building)),
        _floors(building),
        _connectors(building),
        report.warnings_section(notices),
        *(_floor(building, name, number) for number, name in enumerate(building.floors)),
        report.closing_sections(walks, notices, inputs),
    )


def _floors(building: Building) -> str:
    """The highest is at the top."""
    rows = []
    for number, (name, floor) in enumerate(building.floors.items()):
        height = building.elevations.get(name)
        cells = (
            f'<a href="#floor-{number}">{escape(name)}</a>',
            "not known" if height is None else f"{height:+.1f} m",
            f"{report.free_area(floor):,.0f} m²",
            str(len(floor.trajectories)),
            str(len(floor.radio.readings.access_points) if floor.radio else 0),
        )
        rows.append(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>")
    heads = "</th><th>".join(("Floor", "Elevation", "Free space", "Walks", "Access points"))
    return f"<h2>Floors</h2><table><tr><th>{heads}</th></tr>{''.join(reversed(rows))}</table>"


def _connectors(building: Building) -> str:
    rows = [
        (
            kind.capitalize() + " (one way)" * (kind == ESCALATOR),
            f"floor {origin} at {start[0]:.1f}, {start[1]:.1f}",
            f"floor {goal} at {end[0]:.1f}, {end[1]:.1f}",
        )
        for kind, origin, start, goal, end, _ in building.connectors
    ]
    none = (
        "<p>None are known, so no route leaves its floor. <code>knitter stack</code> adds them.</p>"
    )
    return f"<h2>Stairs and lifts</h2>{table(('Kind', 'From', 'To'), rows) if rows else none}"


def _floor(building: Building, name: str, number: int) -> str:
    link = f' <a href="floors/{quote(name, safe="")}/report.html">More on this floor</a>'
    heading = f'<h2 id="floor-{number}">Floor {escape(name)}</h2>'
    return heading + report.map_section(building.floor(name), link)

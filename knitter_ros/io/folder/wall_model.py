"""`walls.obj`: a plan's walls as upright faces, in Wavefront's format."""

from pathlib import Path

from knitter_ros.model.building import VectorPlan

HEIGHT = 2.7  # m; no sensor that every map has can measure it


def write_wall_model(path: Path, plan: VectorPlan) -> None:
    """In metres on the map, with z up. A plan with no walls gets no file."""
    lines = []
    for number, (ax, ay, bx, by, _) in enumerate(plan.walls.tolist()):
        corners = (ax, ay, 0), (bx, by, 0), (bx, by, HEIGHT), (ax, ay, HEIGHT)
        lines += [f"v {x:.3f} {y:.3f} {z}" for x, y, z in corners]
        lines.append("f " + " ".join(str(4 * number + corner) for corner in (1, 2, 3, 4)))
    if lines:
        path.write_text("\n".join(["o walls", *lines, ""]))

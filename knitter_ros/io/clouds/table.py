"""Clouds as text: XYZ, CSV, and COLMAP's points3D.txt."""

import re
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array

NUMBER = r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?"
ROW = re.compile(rf'^\s*"?{NUMBER}"?[,;\s]+"?{NUMBER}', re.MULTILINE)
HEADER = re.compile(r'[/#\s"]*x\b.*[,;\s]"?y\b', re.IGNORECASE)
COLMAP = "POINT3D_ID"
HEIGHTS = {"h", "height", "elev", "elevation", "alt", "altitude"}  # what surveyors call z
NO_HEIGHTS = (
    "has no z, or the same z throughout, and walls are told from the floor by their height; export "
    "the cloud with its x, y and z"
)


def is_table(head: str) -> bool:
    """Two columns are enough, so that the lack of a third can be named."""
    lines = [line for line in head.splitlines() if line.strip(' \t,;"')]
    lines = [re.sub(r"^[,;]+|(?<=[,;])[,;]+", "", line) for line in lines]  # empty columns
    if COLMAP in head or HEADER.match(head):
        return True
    return sum(bool(ROW.match(line)) for line in lines[:20]) > len(lines[:20]) / 2


def read_table(path: Path, text: str) -> Array:
    """Rows of (x, y, z): the columns so headed, or else the first three."""
    is_colmap = COLMAP in text[:1000] or path.name.lower().startswith("points3d")
    columns = [1, 2, 3] if is_colmap else [0, 1, 2]
    rows: list[list[float]] = []
    flat = False
    for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), start=1):
        cells = _cells(line.replace('"', "").strip().removeprefix("//"))
        if not any(cells) or line.lstrip().startswith("#"):
            continue
        try:
            rows.append([float(cells[column]) for column in columns])
        except (ValueError, IndexError):
            if rows:
                raise KnitterError(
                    f"{path}: line {number} has no x, y and z; mend or remove it"
                ) from None
            heads = [re.split(r"\W", cell.lower())[0] for cell in cells]
            if "z" not in heads:
                heads = ["z" if head in HEIGHTS else head for head in heads]
            if set("xyz") <= set(heads):
                columns = [heads.index(axis) for axis in "xyz"]
            elif {"x", "y"} <= set(heads):
                raise KnitterError(f"{path}: {NO_HEIGHTS}") from None
            flat |= bool(ROW.match(line))
    if not rows:
        cause = NO_HEIGHTS if flat else "has a header but no points; export the cloud again"
        raise KnitterError(f"{path}: {cause}")
    return np.reshape(rows, (-1, 3))


def _cells(line: str) -> list[str]:
    """A comma is the decimal mark wherever something else parts the numbers."""
    if ";" in line or "\t" in line:
        return [cell.strip() for cell in re.split(r"[;\t]", line.replace(",", "."))]
    if "," in line and not re.search(r"\d +[-+\d]", line):
        return [cell.strip() for cell in line.split(",")]
    return line.replace(",", ".").split()

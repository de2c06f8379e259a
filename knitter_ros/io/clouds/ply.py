"""PLY clouds: written in binary, read in binary or ASCII."""

from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array

NAMES = "char uchar short ushort int uint float double "
NAMES += "int8 uint8 int16 uint16 int32 uint32 float32 float64"
TYPES = dict(zip(NAMES.split(), ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"] * 2, strict=True))
ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": ""}


def write_ply(path: Path, points: Array) -> None:
    head = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n"
    head += "".join(f"property float {axis}\n" for axis in "xyz") + "end_header\n"
    path.write_bytes(head.encode() + np.ascontiguousarray(points, "<f4").tobytes())


def read_ply(path: Path) -> Array:
    """Rows of (x, y, z). The vertices must be the file's first element, as they always are."""
    head, _, rest = path.read_bytes().partition(b"end_header")
    body = rest.partition(b"\n")[2]
    try:
        lines = list(filter(None, map(str.split, head.decode(errors="replace").splitlines())))
        order = ORDERS[next(line[1] for line in lines if line[0] == "format")]
        first, last, *_ = [n for n, line in enumerate(lines) if line[0] == "element"] + [None]
        count = int(lines[first or 0][2])
        properties = [line for line in lines[first:last] if line[0] == "property"]
        fields = [(name, order + TYPES[kind]) for _, kind, name, *_ in properties]
        if order:
            table = np.frombuffer(body, fields, count)
            with np.errstate(invalid="ignore"):
                return np.column_stack([table[axis] for axis in "xyz"]).astype(float)
        rows = np.array(body.split()[: count * len(fields)], float).reshape(count, len(fields))
        return rows[:, [[name for name, _ in fields].index(axis) for axis in "xyz"]]
    except (ValueError, LookupError, StopIteration, OverflowError):
        raise KnitterError(
            f"{path}: is cut off, or its vertices have no x, y and z; export it again"
        ) from None

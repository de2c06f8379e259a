"""The Point Cloud Library's files, in all three encodings."""

import re
import struct
from pathlib import Path

import lzf
import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array

LARGEST = 1 << 30  # bytes that a compressed cloud may unpack to


def read_pcd(path: Path) -> Array:
    """Rows of (x, y, z)."""
    try:
        head, encoding, body = re.split(rb"(?m)^DATA +(\w+)\r?\n", path.read_bytes(), maxsplit=1)
        lines = filter(None, map(str.split, head.decode().splitlines()))
        keys = {key: values for key, *values in lines}
        names, count = keys["FIELDS"], int(keys["WIDTH"][0]) * int(keys["HEIGHT"][0])
        repeats = [int(each) for each in keys.get("COUNT", ["1"] * len(names))]
        kinds = [
            np.dtype((f"<{kind.lower()}{size}", (times,)))
            for kind, size, times in zip(keys["TYPE"], keys["SIZE"], repeats, strict=True)
        ]
        axes = [names.index(axis) for axis in "xyz"]
        if encoding == b"ascii":
            rows = np.array(body.split(), float).reshape(count, sum(repeats))
            return rows[:, np.cumsum([0, *repeats])[axes]]
        if encoding == b"binary":
            table = np.frombuffer(body, [(f"f{n}", kind) for n, kind in enumerate(kinds)], count)
            columns = [table[f"f{axis}"] for axis in axes]
        else:  # packed, and one field after another
            packed, unpacked = struct.unpack_from("<II", body)
            data = lzf.decompress(body[8 : 8 + packed], min(unpacked, LARGEST))
            starts = np.cumsum([0, *(kind.itemsize * count for kind in kinds)])
            columns = [np.frombuffer(data, kinds[axis], count, starts[axis]) for axis in axes]
        with np.errstate(invalid="ignore"):
            return np.column_stack([column[:, 0] for column in columns]).astype(float)
    except (ValueError, LookupError, TypeError, OverflowError, struct.error):
        raise KnitterError(
            f"{path}: is cut off, or has no fields x, y and z; export it again"
        ) from None

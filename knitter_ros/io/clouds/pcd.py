"""The Point Cloud Library's files, in all three encodings."""

import re
import struct
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array

LARGEST = 1 << 30  # bytes unpacked


def read_pcd(path: Path) -> Array:
    """Rows of (x, y, z)."""
    try:
        head, encoding, body = re.split(rb"(?m)^DATA +(\w+)\r?\n", path.read_bytes(), maxsplit=1)
        keys = {
            words[0]: words[1:] for words in map(str.split, head.decode().splitlines()) if words
        }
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
            data = _unpack(body[8 : 8 + struct.unpack_from("<I", body)[0]])
            starts = np.cumsum([0, *(kind.itemsize * count for kind in kinds)])
            columns = [np.frombuffer(data, kinds[axis], count, starts[axis]) for axis in axes]
        with np.errstate(invalid="ignore"):
            return np.column_stack([column[:, 0] for column in columns]).astype(float)
    except (ValueError, LookupError, TypeError, OverflowError, struct.error):
        raise KnitterError(
            f"{path}: is cut off, or has no fields x, y and z; export it again"
        ) from None


def _unpack(packed: bytes) -> bytearray:
    """LZF: runs of literal bytes, and copies of earlier output."""
    data, at = bytearray(), 0
    while at < len(packed) and len(data) < LARGEST:
        length, high = divmod(packed[at], 32)
        if length == 0:
            data += packed[at + 1 : at + high + 2]
            at += high + 2
            continue
        if length == 7:
            at += 1
            length += packed[at]
        back = 256 * high + packed[at + 1] + 1
        data += (data[-back:][: length + 2] * ((length + 2) // back + 1))[: length + 2]
        at += 2
    return data

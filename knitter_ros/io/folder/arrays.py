"""Archives of arrays, which hold no code."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array


@contextlib.contextmanager
def reading_arrays(path: Path) -> Iterator[dict[str, Array]]:
    """Whatever goes wrong in making sense of them is put down to the file."""
    file = path.open("rb")
    try:
        with file:
            arrays = dict(np.load(file, allow_pickle=False))
        yield arrays
    except Exception:  # zipfile and NumPy meet damage with errors of every class
        raise KnitterError(f"{path}: is damaged; restore it, or make the map again") from None


def ragged(name: str, parts: Sequence[Array]) -> dict[str, Array]:
    """Arrays of different lengths as two: their rows, and how many each has."""
    return {name: np.concatenate(parts), f"{name}_sizes": np.array([len(each) for each in parts])}


def parts_of(arrays: dict[str, Array], name: str) -> list[Array]:
    return np.split(arrays[name], arrays[f"{name}_sizes"].cumsum()[:-1])

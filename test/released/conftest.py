import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """What release 0.1.0 stored, all from simulated walks round the tests' small buildings.

    `laser` maps 22 s of a backpack with every sensor, and has a room renamed "Room 214". `photos`
    maps two loops with photos, and has a landmark renamed "Café <2>". `bag` is its recording of a
    live survey, and `survey` that walk on `plan.geojson`. Never write these files again.
    """
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"

"""One way in for the exports of phone apps, told apart by content."""

from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone.bundle import Bundle
from knitter_ros.io.recordings.phone.log import PhoneLog
from knitter_ros.io.recordings.phone.phyphox import read_phyphox
from knitter_ros.io.recordings.phone.sensor_logger import read_sensor_logger


def read_app_export(path: Path, notices: Notices) -> PhoneLog | None:
    """None if neither Sensor Logger nor phyphox wrote it; only first bytes are read to tell."""
    try:
        if not (path.is_file() or path.is_dir()):
            return None
        bundle = Bundle(path, notices)
        return read_sensor_logger(bundle, notices) or read_phyphox(bundle, notices)
    except OSError as error:
        raise KnitterError(
            f"{error.filename or path}: {error.strerror or error}; check that it can be read"
        ) from error

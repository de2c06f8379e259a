"""One way in for the exports of phone apps, told apart by content."""

from pathlib import Path

from knitter_ros.errors import KnitterError, Notices, printable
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
        log = read_sensor_logger(bundle, notices) or read_phyphox(bundle, notices)
    except OSError as error:
        raise KnitterError(
            f"{error.filename or path}: {error.strerror or error}; check that it can be read"
        ) from error
    if log and bundle.without_rows and not len(log.acceleration):
        notices.warn(
            "no rows",
            f"There is a header but no rows in {printable(', '.join(sorted(bundle.without_rows)))}"
            ". Record again, and check that the app shows readings before you walk.",
        )
    return log

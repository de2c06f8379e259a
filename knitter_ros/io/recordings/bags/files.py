"""Finds the files of a bag and opens each by its content."""

import re
import shutil
import tempfile
import weakref
from pathlib import Path

import yaml
import zstandard

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.bags import mcap_file, ros1, sqlite_file
from knitter_ros.io.recordings.bags.container import Container

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LEAST_UNPACKED = 256 << 20  # bytes that any compressed bag may unpack to
MOST_PACKING = 200  # times its own size that a bag may unpack to beyond that
STORAGES: dict[bytes, type[Container]] = {
    ros1.MAGIC: ros1.Ros1File,
    mcap_file.MAGIC: mcap_file.McapFile,
    sqlite_file.MAGIC: sqlite_file.SqliteFile,
}


def is_bag_file(path: Path) -> bool:
    return path.is_file() and _head(path).startswith((*STORAGES, ZSTD_MAGIC))


def bag_files(path: Path) -> list[Path]:
    """The storage files of a bag, given as its folder, its `metadata.yaml` or one file."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return [path] if is_bag_file(path) else []
    files = {file for file in folder.iterdir() if is_bag_file(file)}
    # rosbag2 leaves the unpacked copy of a compressed file beside it.
    files -= {file.with_suffix("") for file in files if file.suffix == ".zstd"}
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def open_containers(path: Path, notices: Notices) -> list[Container]:
    files = bag_files(path)
    if files != [path]:
        _check_metadata(files, notices)
    return [_open(file, notices) for file in files]


def _check_metadata(files: list[Path], notices: Notices) -> None:
    folder = files[0].parent
    try:
        information = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        listed = information["rosbag2_bagfile_information"]["relative_file_paths"]
        missing = {Path(name).name for name in listed} - {file.name for file in files}
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        if len({re.sub(r"_\d+$", "", file.name.split(".")[0]) for file in files}) > 1:
            raise KnitterError(
                f"{folder}: holds several bags ({files[0].name}, {files[-1].name}); name each one"
            ) from None
        notices.warn(
            "metadata",
            f"{folder.name} has no readable metadata.yaml, so its files are read in the order of "
            "their names. `ros2 bag reindex` writes a new one.",
        )
        return
    if missing:
        notices.warn(
            "missing", f"{folder.name} lacks {', '.join(sorted(missing))}; that part is lost."
        )


def _open(path: Path, notices: Notices) -> Container:
    if not _head(path).startswith(ZSTD_MAGIC):
        return _storage(path, path)(path, notices)
    scratch = Path(tempfile.mkdtemp(prefix="knitter-"))
    try:
        unpacked = scratch / path.stem
        _unpack(path, unpacked, notices)
        container = _storage(unpacked, path)(unpacked, notices)
    except BaseException:
        shutil.rmtree(scratch)
        raise
    weakref.finalize(container, shutil.rmtree, scratch, ignore_errors=True)
    return container


def _unpack(path: Path, unpacked: Path, notices: Notices) -> None:
    most = max(LEAST_UNPACKED, MOST_PACKING * path.stat().st_size)
    with path.open("rb") as packed, unpacked.open("wb") as out:
        reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
        try:
            while out.tell() <= most and out.write(reader.read1(1 << 17)):
                pass
        except zstandard.ZstdError:
            notices.warn(f"zstd {path}", f"{path.name} is damaged; only its start unpacks.")
        if out.tell() > most:
            raise KnitterError(
                f"{path}: unpacks to over {MOST_PACKING} times its size, as no sensor data does; "
                "if it is a bag, unpack it with zstd first"
            )


def _storage(path: Path, shown_as: Path) -> type[Container]:
    for magic, storage in STORAGES.items():
        if _head(path).startswith(magic):
            return storage
    raise KnitterError(f"{shown_as}: is compressed with zstd but holds no bag; unpack it first")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)

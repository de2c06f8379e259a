"""The files of one export, whether they lie in a folder, in a zip or alone."""

import contextlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import cast

from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.recordings.phone.table import Table
from knitter_ros.io.recordings.text import decode, open_binary

ZIP = b"PK\x03\x04"
TABLES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".csv.bz2")
SUBFOLDERS = ("camera", "meta")
HEAD = 4096  # bytes that are read to tell a file's format
CHUNK = 1 << 16  # bytes unpacked at a time, so that a cut-off file gives its start
LARGEST_FILE = 512 << 20  # bytes unpacked; three hours of one sensor at 500 Hz
LARGEST_EXPORT = 2 << 30  # bytes unpacked, photos apart
BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
# zipfile's answers to a password, to an unknown compression and to a garbled name.
UNREADABLE = (*BROKEN, RuntimeError, ValueError)


def stem(name: str) -> str:
    """The file's name in lower case, with no folder and no suffixes."""
    return PurePosixPath(name.replace("\\", "/")).name.partition(".")[0].lower()


class Bundle:
    """Nothing is unpacked to disk. No file stays open, so a photo can be read much later."""

    def __init__(self, path: Path, notices: Notices) -> None:
        self.path = path
        self.lone = False
        self.unpacked_size = 0  # bytes, as a zip states it
        self.without_rows: set[str] = set()  # names among the tables read so far
        self._notices = notices
        self._zipped = False
        self._read = 0
        if path.is_dir():
            self.names = _files_in(path)
            return
        with path.open("rb") as file:
            self._zipped = file.read(len(ZIP)) == ZIP
        self.lone = not self._zipped
        self.names = self._members() if self._zipped else [path.name]

    def tables(self) -> list[str]:
        return [name for name in self.names if self.lone or name.lower().endswith(TABLES)]

    def where(self, name: str) -> str:
        return printable(str(self.path if self.lone else self.path / name))

    def head(self, name: str) -> bytes:
        """The first bytes, or none if they are damaged."""
        try:
            with self._open(name) as file:
                return file.read(HEAD)
        except UNREADABLE as error:
            if self._zipped or getattr(error, "errno", None):
                raise self._unreadable(name, error) from error
            return b""

    def read(self, name: str) -> bytes:
        data = self.read_photo(name)
        self._read += len(data)
        if self._read > LARGEST_EXPORT:
            raise KnitterError(
                f"{self.path}: unpacks to over {LARGEST_EXPORT >> 20:,} MB; record shorter walks"
            )
        return data

    def table(self, name: str) -> Table:
        table = Table(self.where(name), decode(self.read(name)))
        if not any(table.records()):
            self.without_rows.add(name)
        return table

    def read_photo(self, name: str) -> bytes:
        """Like `read`, but outside the limit on the export, as photos are read one at a time."""
        data = bytearray()
        try:
            with self._open(name) as file:
                while len(data) <= LARGEST_FILE and (chunk := file.read1(CHUNK)):
                    data += chunk
        except UNREADABLE as error:
            if not (data and isinstance(error, EOFError)):
                raise self._unreadable(name, error) from error
            self._notices.warn(
                f"cut off {self.where(name)}", f"{printable(name)} is cut off; the rest is lost."
            )
        if len(data) > LARGEST_FILE:
            raise KnitterError(
                f"{self.where(name)}: unpacks to over {LARGEST_FILE >> 20} MB; record shorter walks"
            )
        return bytes(data)

    @contextlib.contextmanager
    def _open(self, name: str) -> Iterator[io.BufferedIOBase]:
        if self._zipped:
            with zipfile.ZipFile(self.path) as archive, archive.open(name) as file:
                yield cast(io.BufferedIOBase, file)
        else:
            with open_binary(self.path if self.lone else self.path / name) as file:
                yield cast(io.BufferedIOBase, file)

    def _members(self) -> list[str]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                members = archive.infolist()
        except UNREADABLE as error:
            raise KnitterError(
                f"{self.path}: is a zip that is cut off or damaged; copy it from the phone again"
            ) from error
        self.unpacked_size = sum(member.file_size for member in members)
        return sorted({member.filename for member in members if stem(member.filename)})

    def _unreadable(self, name: str, error: Exception) -> KnitterError:
        cause = printable(getattr(error, "strerror", None) or str(error))
        return KnitterError(
            f"{self.where(name)}: cannot be read ({cause}); copy it from the phone again"
        )


def _files_in(folder: Path) -> list[str]:
    """Unzipping often leaves the export alone in a folder of its own."""
    entries = _visible(folder)
    if len(entries) == 1 and entries[0].is_dir():
        entries = _visible(entries[0])
    for entry in [entry for entry in entries if entry.name.lower() in SUBFOLDERS]:
        entries += _visible(entry) if entry.is_dir() else []
    return [entry.relative_to(folder).as_posix() for entry in entries if entry.is_file()]


def _visible(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__")))

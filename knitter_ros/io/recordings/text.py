"""Opens text files as people keep them: compressed or not, in any common encoding."""

import bz2
import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from knitter_ros.errors import KnitterError, Notices

LONGEST_LINE = 1 << 20  # characters; a file with a longer line is no sensor log


def decode(data: bytes) -> str:
    """Whatever is not Unicode is taken as Windows' western code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data[1:8:2] == bytes(4):
        return data.decode("utf-16-le", "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", "replace")
    strays = lenient.count("\ufffd")
    mostly_utf8 = len(lenient) - len(lenient.encode("ascii", "ignore")) > 3 * strays
    return lenient if mostly_utf8 else data.decode("cp1252", "replace")


def open_binary(path: Path) -> IO[bytes]:
    """The file's bytes, unpacked if they are gzip or bzip2, whatever its name."""
    with path.open("rb") as file:
        magic = file.read(3)
    if magic[:2] == b"\x1f\x8b":
        return cast(IO[bytes], gzip.open(path))
    return cast(IO[bytes], bz2.open(path)) if magic == b"BZh" else path.open("rb")


def read_lines(path: Path, notices: Notices) -> Iterator[str]:
    """The file's lines. A compressed file that breaks off gives those before the break."""
    count = 0
    try:
        with open_binary(path) as binary:
            wide = binary.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            binary.seek(0)
            text = io.TextIOWrapper(
                binary, "utf-16" if wide else "utf-8-sig", errors="backslashreplace"
            )
            while line := text.readline(LONGEST_LINE):
                count += 1
                if len(line) == LONGEST_LINE:
                    raise KnitterError(
                        f"{path}: line {count} is over {LONGEST_LINE:,} characters long, so this "
                        "is not a sensor log; check the path"
                    )
                yield line
    except (EOFError, zlib.error, OSError) as error:
        if getattr(error, "errno", None):
            raise
        notices.warn(
            "cut off",
            f"{path.name} is cut off or damaged after line {count:,} ({error}); the rest is lost.",
        )

"""Replaces a folder or a file in one step, so that a crash leaves the old or the new, whole."""

import contextlib
import ctypes
import errno
import glob
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from knitter_ros.errors import KnitterError

AT_FDCWD, RENAME_EXCHANGE = -100, 2  # from Linux's fcntl.h and fs.h


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give an empty folder to fill. If that succeeds, it takes the place of `folder`."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    _remove_leftovers(folder)
    prefix = f".{folder.name}.saving.{os.getpid()}."
    scratch = Path(tempfile.mkdtemp(prefix=prefix, dir=folder.parent))
    try:
        staged = scratch / "new"
        staged.mkdir()
        yield staged
        for path in [*staged.rglob("*"), staged]:
            if not path.is_symlink():
                _flush(path)
        if not folder.exists():
            staged.rename(folder)
        elif not _exchange(staged, folder):
            _replace_in_two_steps(staged, folder)
        _flush(folder.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def recover(folder: Path) -> None:
    """Put back the old folder if a crash came between the two steps of a replacement."""
    if not folder.exists() and _set_aside(folder).is_dir():
        _set_aside(folder).rename(folder)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths atomically; False where the system or the file system cannot."""
    rename = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if rename is None:
        return False
    if rename(AT_FDCWD, bytes(first), AT_FDCWD, bytes(second), RENAME_EXCHANGE) == 0:
        return True
    code = ctypes.get_errno()
    if code in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
        return False
    raise OSError(code, os.strerror(code), str(second))


def _replace_in_two_steps(staged: Path, folder: Path) -> None:
    shutil.rmtree(_set_aside(folder), ignore_errors=True)
    folder.rename(_set_aside(folder))
    try:
        staged.rename(folder)
    finally:
        recover(folder)
    shutil.rmtree(_set_aside(folder), ignore_errors=True)


def _set_aside(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.previous")


def _remove_leftovers(folder: Path) -> None:
    """Remove the scratch folders of saves whose process has died."""
    for scratch in folder.parent.glob(f".{glob.escape(folder.name)}.saving.*.*"):
        try:
            os.kill(int(scratch.name.split(".")[-2]), 0)
        except ProcessLookupError:
            shutil.rmtree(scratch, ignore_errors=True)
        except (ValueError, PermissionError):
            continue


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a file to write. If that succeeds, it takes the place of `path`."""
    staged = path.with_name(f".{path.name[-60:]}.saving")
    try:
        yield staged
        staged.replace(path)
    except OSError as error:  # the user knows nothing of the staged file
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        staged.unlink(missing_ok=True)


def check_writable(folder: Path, start: Path) -> None:
    """Raise unless `folder` can be made in `start`, or in the nearest folder above that exists."""
    nearest = next(each for each in (start, *start.parents) if each.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise KnitterError(f"{folder}: cannot be made, as {nearest} is not a writable folder")

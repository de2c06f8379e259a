"""Ends a process that is stuck in native code, where no Python thread or signal handler can run."""

import contextlib
import ctypes
import struct
import sys
import time
from collections.abc import Iterator

SIGEV_THREAD, SIGEVENT_SIZE = 2, 64  # from Linux's siginfo.h


@contextlib.contextmanager
def exit_if_stuck(seconds: int, status: int) -> Iterator[None]:
    """Should the block last longer, a POSIX timer calls `_exit(status)` in a thread of its own."""
    if sys.platform != "linux":
        yield
        return
    library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    leave = ctypes.cast(library._exit, ctypes.c_void_p).value
    event = struct.pack("PiiP", status, 0, SIGEV_THREAD, leave).ljust(SIGEVENT_SIZE, b"\0")
    with contextlib.ExitStack() as cleanup:
        if library.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer)) == 0:
            cleanup.callback(library.timer_delete, timer)
            library.timer_settime(timer, 0, struct.pack("4l", 0, 0, seconds, 0), None)
        yield

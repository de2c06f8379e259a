"""Saves at intervals, in a forked copy of the process, so that the node never waits for it."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from typing import Any

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.nodes.common.supervisor import end_with_parent

LOAD = 0.25  # share of the time that saving may take
PATIENCE = 600.0  # s
NICENESS = 10


class Autosave:
    """`save` runs in the copy, so it must not touch ROS; what it changes stays there."""

    def __init__(self, period: float, save: Callable[[], object], notices: Notices) -> None:
        self.saves = 0
        self._period, self._save, self._notices = period, save, notices
        self._context = multiprocessing.get_context("fork")
        self._problems: Any = self._context.SimpleQueue()
        self._copy: Any = None
        self._changed = False
        self._began = time.monotonic()
        self._due = self._began + period

    def update(self, changed: bool) -> None:
        self._changed |= changed
        now = time.monotonic()
        if self._copy and not (self._copy.is_alive() and now - self._began < PATIENCE):
            self._conclude()
            self._due = self._began + max(self._period, (now - self._began) / LOAD)
        if self._period and self._changed and not self._copy and now >= self._due:
            self._changed, self._began, self._due = False, now, now + self._period
            copy = self._context.Process(target=self._in_copy, daemon=True)
            try:
                copy.start()
                self._copy = copy
            except OSError as error:
                self._failed(error.strerror or "no memory")

    def cancel(self) -> None:
        """End a save that is under way, before it can replace a newer one. The folder is whole."""
        if self._copy:
            self._copy.kill()
            self._copy.join()
            self._copy, self._changed = None, True

    def _conclude(self) -> None:
        succeeded = self._copy.exitcode == 0
        if succeeded:
            self._copy = None
        self.cancel()
        if not self._problems.empty():
            self._failed(self._problems.get())
        elif not succeeded:
            self._failed("its process died")
        else:
            self.saves += 1
            self._notices.withdraw("autosave")

    def _failed(self, cause: str) -> None:
        self._changed = True
        self._notices.warn("autosave", f"An automatic save failed, and is tried again: {cause}")

    def _in_copy(self) -> None:
        end_with_parent(signal.SIGKILL)
        os.nice(NICENESS)
        try:
            self._save()
        except (KnitterError, OSError) as error:
            self._problems.put(str(error))

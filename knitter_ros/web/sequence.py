"""Puts one recording's batches back in the order in which they were sent."""

from knitter_ros.web.batches import Batch

SHORTEST_WAIT = 3.0  # s for which a missing batch is awaited at least
LONGEST_WAIT = 60.0  # s at most; a phone that was long out of reach has much to send again
MOST_HELD = 5000  # batches that may wait behind a gap, before it is given up


class Sequence:
    def __init__(self) -> None:
        self.missing = 0  # batches that were given up
        self._next = 0
        self._held: dict[int, Batch] = {}
        self._end: float | None = None  # of the readings let through
        self._progress_at = 0.0

    @property
    def held(self) -> int:
        return len(self._held)

    def add(self, batch: Batch, now: float) -> bool:
        """False for a batch whose turn has passed."""
        if batch.number < self._next:
            return False
        if batch.number < min(self._held, default=batch.number + 1):
            self._progress_at = now
        self._held[batch.number] = batch
        return True

    def release(self, now: float, everything: bool = False) -> list[Batch]:
        ready = []
        while self._held:
            if self._next not in self._held:
                first = min(self._held)
                if not everything and self._is_awaited(self._held[first], now):
                    break
                self.missing += (first - self._next) * (self._end is not None)
                self._next = first
            ready.append(batch := self._held.pop(self._next))
            self._next, self._progress_at = self._next + 1, now
            self._end = batch.span[1] if batch.span else self._end
        return ready

    def _is_awaited(self, after_gap: Batch, now: float) -> bool:
        """Missing batches are awaited for as long as their readings lasted, within limits."""
        gap = after_gap.span[0] - self._end if after_gap.span and self._end else 0.0
        patience = min(max(gap, SHORTEST_WAIT), LONGEST_WAIT)
        return now - self._progress_at < patience and len(self._held) < MOST_HELD

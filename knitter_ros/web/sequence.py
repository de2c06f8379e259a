"""Puts one recording's batches back in the order in which they were sent."""

from knitter_ros.web.batches import Batch

# Missing batches are awaited for as long as they lasted, within these seconds: a phone that has
# been out of reach for long has much to send again.
PATIENCE = 3.0, 60.0
MOST_HELD = 5000  # batches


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
        gap = after_gap.span[0] - self._end if after_gap.span and self._end else 0.0
        patience = min(max(gap, PATIENCE[0]), PATIENCE[1])
        return now - self._progress_at < patience and len(self._held) < MOST_HELD

"""Maps a phone's clock to ours."""

from collections import deque

MEMORY = 300  # latest batches, over which the least lag is taken
SLEW = 5e-4  # s in a second; ten times the drift of a phone's crystal


class PhoneClock:
    """The offset is the least lag seen, since the network only ever adds to it.

    Once in use it changes slowly, so stamps keep their order and their spacing.
    """

    def __init__(self, offset: float | None = None) -> None:
        self.offset = offset
        self._lags: deque[float] = deque(maxlen=MEMORY)
        self._last: float | None = None

    def observe(self, newest: float, arrival: float) -> None:
        """A batch whose newest reading was at `newest` on the phone came at `arrival` here."""
        self._lags.append(arrival - newest)

    def advance(self, phone_time: float) -> float:
        """The next stamp, for readings that come in order."""
        target = min(self._lags, default=self.offset or 0.0)
        if self.offset is None:
            self.offset = target
        elif self._last is not None and phone_time > self._last:
            step = SLEW * (phone_time - self._last)
            self.offset += min(max(target - self.offset, -step), step)
        self._last = max(phone_time, self._last or phone_time)
        return phone_time + self.offset

"""Files as a bad disk or a broken transfer leaves them."""

import numpy as np


def damaged_copies(whole, count, random):
    """In turn cut off, each later than the last, and with two bytes changed."""
    for trial in range(count):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(len(whole), size=2)] = random.integers(256, size=2)
        yield damaged.tobytes() if trial % 2 else whole[: len(whole) * trial // count]

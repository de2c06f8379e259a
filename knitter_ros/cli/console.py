"""What commands print besides their results. All of it goes to standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from knitter_ros.errors import Notice

Item = TypeVar("Item")


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def worded(notice: Notice) -> str:
    return f"{'warning' if notice.warning else 'note'}: {printable(notice.text)}"


def tell(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(worded(notice), file=sys.stderr)


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """`items`, with a progress bar if someone is watching."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, printable(label), total, leave=False, unit=" messages", unit_scale=True)

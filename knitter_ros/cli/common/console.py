"""What commands print besides their results. All of it goes to standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from knitter_ros.errors import Notice, printable

Item = TypeVar("Item")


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

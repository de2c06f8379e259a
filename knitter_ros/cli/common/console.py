"""What commands print besides their results. All but the verdict goes to standard error."""

import sys
from collections.abc import Iterable, Mapping
from typing import TypeVar

from knitter_ros.errors import Notice, printable
from knitter_ros.model.verdict import Verdict, closing_lines

NOT_TRUSTED = 3  # the exit status under --strict
Item = TypeVar("Item")


def worded(notice: Notice) -> str:
    return f"{'warning' if notice.warning else 'note'}: {printable(notice.text)}"


def tell(notices: Iterable[Notice]) -> None:
    for notice in notices:
        print(worded(notice), file=sys.stderr)


def conclude(quality: Mapping[str, Verdict], strict: bool) -> int:
    """Print the verdict, and return the exit status."""
    print(*map(printable, closing_lines(quality)), sep="\n")
    return NOT_TRUSTED if strict and not all(each.trusted for each in quality.values()) else 0


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """`items`, with a progress bar if someone is watching."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, printable(label), total, leave=False, unit=" messages", unit_scale=True)

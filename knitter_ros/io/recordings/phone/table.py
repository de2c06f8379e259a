"""Tables of numbers, as apps write them and as spreadsheets save them again."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.model.geometry import Array

DELIMITERS = "\t;,|"
TITLE_LINES = 10  # lines that are searched for the header
RECENT_ROWS = 20  # rows that show what a whole last line looks like
SHOWN = 40  # characters of a bad value that a message quotes
EXPORT_AGAIN = "export it from the app again, and do not save it from a spreadsheet"


def number(cell: str) -> float:
    """An empty cell is NaN. No app groups thousands, so a comma is a decimal one."""
    return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").strip() or "nan")


class Table:
    """`where` names it in messages. `header` is in lower case, and empty if there is none."""

    def __init__(self, where: str, text: str) -> None:
        self.where = where
        self.header: list[str] = []
        self._delimiter = ","
        self._first_line = 1
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
        self._lines = text.split("\n")
        for index, line in enumerate(self._lines[:TITLE_LINES]):
            self._delimiter = max(DELIMITERS, key=line.count)
            cells = [" ".join(cell.lower().split()) for cell in self._cells(line)]
            if sum(map(bool, cells)) > 1 and not line.startswith("#"):
                self.header, self._first_line = cells, index + 2
                break
        del self._lines[: self._first_line - 1 if self.header else None]

    @classmethod
    def of_rows(cls, where: str, rows: Iterable[Iterable[object]]) -> "Table":
        text = io.StringIO()
        csv.writer(text, delimiter="\t").writerows(rows)
        return cls(where, text.getvalue())

    def records(self) -> Iterator[dict[str, str]]:
        """Each row that is not blank, by column name."""
        for _, cells in self._rows():
            yield dict(zip(self.header, cells, strict=False))

    def numbers(self, columns: Sequence[int], notices: Notices) -> tuple[Array, Array]:
        """The rows that have a number in each of `columns`, and the line that each is on."""
        self._drop_cut_line(notices)
        values, lines = self._all_at_once(columns) or self._one_by_one(columns)
        whole = np.isfinite(values).all(axis=1)
        gappy = ~whole & np.isfinite(values).any(axis=1)
        if gappy.any():
            notices.warn(
                f"gaps {self.where}",
                f"{self.where}: {gappy.sum():,} rows lack a value and are left out; the first is "
                f"line {lines[gappy][0]}.",
            )
        return values[whole], lines[whole]

    def refuse(self, line: int, cause: str) -> KnitterError:
        return KnitterError(f"{self.where}: line {line} {cause}; {EXPORT_AGAIN}")

    def _all_at_once(self, columns: Sequence[int]) -> tuple[Array, Array] | None:
        lines = self._lines[:-1] if self._lines[-1:] == [""] else self._lines
        if not lines or "" in lines:
            return None
        if self._delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        try:
            values = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if values.shape != (len(lines), len(self.header)):
            return None
        return values[:, columns], self._first_line + np.arange(len(lines))

    def _one_by_one(self, columns: Sequence[int]) -> tuple[Array, Array]:
        values, lines = [], []
        for line, cells in self._rows():
            if any(cells[len(self.header) :]):
                raise self.refuse(line, "has more values than the header has names")
            cells += [""] * (len(self.header) - len(cells))
            try:
                for column in columns:
                    values.append(number(cells[column]))
            except ValueError:
                raise self.refuse(line, f"has {cells[column][:SHOWN]!r} for a number") from None
            lines.append(line)
        return np.reshape(values, (-1, len(columns))), np.array(lines, int)

    def _drop_cut_line(self, notices: Notices) -> None:
        """A last line with no line end is whole only if it looks like those before it."""
        if not self._lines or not self._lines[-1].strip():
            return
        cells = self._cells(self._lines[-1]) or [""]
        recent = [self._cells(line) for line in self._lines[-1 - RECENT_ROWS : -1]]
        ends = [row[-1].lower() for row in recent if row]
        try:
            cut = math.isnan(number(cells[-1])) and any(ends)
        except ValueError:
            cut = True
        if ends:
            cut |= "e" not in cells[-1].lower() and all("e" in end for end in ends)
            cut |= 2 * len(cells[-1]) < min(map(len, ends))
        if cut or len(cells) < len(self.header):
            line = self._first_line + len(self._lines) - 1
            self._lines[-1] = ""
            notices.warn(
                f"cut off {self.where}", f"{self.where}: line {line} is cut off, and is left out."
            )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in enumerate(self._lines, self._first_line):
            cells = self._cells(text)
            if "".join(cells).strip():
                yield line, cells

    def _cells(self, line: str) -> list[str]:
        """Lines are split singly, so that a stray quote spoils only its own."""
        if '"' not in line:
            return line.split(self._delimiter) if line else []
        try:
            return next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

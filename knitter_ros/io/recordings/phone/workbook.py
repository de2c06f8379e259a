"""The sheets of an Excel file, old or new, as tables."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from knitter_ros.errors import KnitterError, printable
from knitter_ros.io.recordings.phone.bundle import LARGEST_FILE, Bundle
from knitter_ros.io.recordings.phone.table import EXPORT_AGAIN, Table

XLS = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
XLSX_MEMBER = "xl/workbook.xml"
MOST_COLUMNS = 64  # columns read from a sheet, whatever width it claims
MOST_ROWS = 1 << 20  # rows read from a sheet; Excel's own limit


def read_sheets(bundle: Bundle) -> dict[str, Table] | None:
    """None if `bundle` is not a workbook."""
    if XLSX_MEMBER in bundle.names:
        sheets = _xlsx
    elif bundle.lone and bundle.head(bundle.names[0]).startswith(XLS):
        sheets = _xls
    else:
        return None
    if max(bundle.unpacked_size, bundle.path.stat().st_size) > LARGEST_FILE:
        raise KnitterError(f"{bundle.path}: unpacks to over {LARGEST_FILE >> 20} MB; export CSV")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return {
                name: Table.of_rows(f"{bundle.path}, sheet {printable(name)}", rows)
                for name, rows in sheets(bundle.path.read_bytes())
            }
    except ImportError:
        raise
    except Exception as error:  # both libraries meet damage with errors of every class
        raise KnitterError(f"{bundle.path}: is not a whole Excel file; {EXPORT_AGAIN}") from error


def _xls(data: bytes) -> Iterator[tuple[str, Any]]:
    import xlrd

    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO()).sheets():
        yield sheet.name, map(sheet.row_values, range(sheet.nrows))


def _xlsx(data: bytes) -> Iterator[tuple[str, Any]]:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
        columns = min(sheet.max_column or MOST_COLUMNS, MOST_COLUMNS)
        yield sheet.title, sheet.iter_rows(max_row=MOST_ROWS, max_col=columns, values_only=True)

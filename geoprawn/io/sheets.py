"""Reading xlsx, xls and Parquet files, whose typed cells become the text that a clean CSV would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import islice

import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import warn
from geoprawn.io.frames import as_cell
from geoprawn.io.limits import check_bytes, check_shape
from geoprawn.io.opening import OpenFile, check_archive

Rows = Iterable[Sequence[object]]
_GLANCE_ROWS = 200
_UNWORKED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


@contextmanager
def _reading(file: OpenFile, form: str) -> Iterator[None]:
    """These libraries raise errors of every type for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise InputError(
            f"{file} is not a readable {form} file, or has a password. Save it again as xlsx or CSV."
        ) from None


def _chosen_sheet(file: OpenFile, sheets: Mapping[str, Callable[[], Rows]]) -> pd.DataFrame:
    """The sheet that was named, or else the only one that holds a table."""

    def is_table(rows: Rows) -> bool:
        return sum(sum(cell not in (None, "") for cell in row) >= 2 for row in islice(rows, _GLANCE_ROWS)) >= 2

    names = [name for name, rows in sheets.items() if file.part is not None or is_table(rows())]
    kept, width = {}, 0
    for number, row in enumerate(sheets[file.choose(names, "sheet")]() if names else (), 1):
        if any(cells := [as_cell(cell) for cell in row]):
            while not cells[-1]:
                cells.pop()
            kept[number], width = cells, max(width, len(cells))
            check_shape(len(kept), width, file)
    return pd.DataFrame([cells + [""] * (width - len(cells)) for cells in kept.values()], list(kept), dtype=str)


def _has_unworked_formula(archive: zipfile.ZipFile, sheet: str) -> bool:
    """A script that writes formulas leaves their values for a spreadsheet program to work out."""
    with archive.open(sheet) as stream:
        return any(b"</f>" in chunk and _UNWORKED.search(chunk) for chunk in iter(lambda: stream.read(1 << 22), b""))


def read_xlsx(file: OpenFile) -> tuple[pd.DataFrame, bool]:
    """The rows of a workbook's sheet, by their numbers, and whether its days count from 1904.

    Formulas give the values that were last saved.
    """
    import openpyxl

    with _reading(file, "xlsx"), file.real.open("rb") as stream:
        check_archive(archive := zipfile.ZipFile(stream), file)
        if any(_has_unworked_formula(archive, name) for name in archive.namelist() if "worksheets/" in name):
            warn(f"{file.path.name} has formulas with no saved value, which are read as blank. Open and save it once.")
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" or file.part is not None]
            for sheet in shown:
                sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
            rows = _chosen_sheet(file, {sheet.title: lambda bound=sheet: bound.values for sheet in shown})  # type: ignore[misc]
            return rows, book.epoch.year == 1904


def read_xls(file: OpenFile) -> tuple[pd.DataFrame, bool]:
    """`read_xlsx` for Excel 97–2003."""
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows_of(sheet: xlrd.sheet.Sheet) -> Callable[[], Rows]:
        return lambda: ([value(cell) for cell in row] for row in sheet.get_rows())

    with _reading(file, "xls"):
        book = xlrd.open_workbook(file_contents=file.real.read_bytes(), logfile=io.StringIO(), ragged_rows=True)
        shown = [sheet for sheet in book.sheets() if not sheet.visibility or file.part is not None]
        return _chosen_sheet(file, {sheet.name: rows_of(sheet) for sheet in shown}), book.datemode == 1


def read_parquet(file: OpenFile) -> pd.DataFrame:
    """The records of a Parquet file, numbered from 1. Columns of lists or of bytes are left out."""
    import pyarrow as pa
    from pyarrow import parquet

    with _reading(file, "Parquet"), parquet.ParquetFile(file.real) as source:
        about = source.metadata
        check_shape(about.num_rows, about.num_columns, file)
        check_bytes(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)), file)
        table, columns = source.read(), {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            kind = column.type
            if not (pa.types.is_nested(kind) or "binary" in str(kind) or name.startswith("__index_level")):
                columns[name] = column.cast(pa.string()).fill_null("").to_pandas().astype(str).str.strip()
        return pd.DataFrame(columns).set_axis(pd.RangeIndex(1, table.num_rows + 1))

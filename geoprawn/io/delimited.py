"""Splitting CSV and other delimited text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import warn
from geoprawn.io.limits import COLUMNS, ROWS, check_shape
from geoprawn.io.names import known_names
from geoprawn.io.opening import OpenFile
from geoprawn.io.stacked import one_table
from geoprawn.io.text import read_text

_DELIMITERS = "\t;|, "  # of two that fit equally well, the earlier wins
_SAMPLE_ROWS = 100
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.I)


def too_many_fields(file: OpenFile, row: object) -> InputError:
    """The error for a row whose cells would fall under the wrong headers."""
    return InputError(
        f"{file}, row {row} has more fields than the header. Name every column, and put quotes around any "
        "text or number that holds the separator."
    )


def read_delimited(file: OpenFile, encoding: str | None, tables: Sequence[str] = ()) -> tuple[pd.DataFrame, str]:
    """Every row of the file, and the delimiter. `tables` are those wanted, if it holds several."""
    rows = max(file.counts(b"\n", b"\r"))
    ROWS.check(rows, file)
    text = read_text(file.real, encoding, file.path)
    hint = _EXCEL_HINT.match(text)
    text = one_table(text[hint.end() :] if hint else text, file, tables)
    skipped = len(text) - len(text := text.lstrip("\n"))
    lines = text[:1_000_000].split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    try:
        delimiter = hint[1] if hint and hint[1] in _DELIMITERS else _delimiter(lines, file)
        width = max(map(len, _split(lines, delimiter)), default=1)
        check_shape(rows, width, file)
        data = text.encode(errors="replace")
        if (even := _even_rows(data, delimiter, width)) is not None:
            return even.set_axis(pd.RangeIndex(skipped + 1, skipped + len(even) + 1)), delimiter
        text, data = "\n" * skipped + text, b"\n" * skipped + data
        cells = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        if long_row := re.search(r"fields in line (\d+)", str(error)):
            raise too_many_fields(file, long_row[1]) from None
        raise InputError(
            f"{file} cannot be read as a table. Look for an unclosed quote, or save it again as CSV."
        ) from None
    if not isinstance(cells.index, pd.RangeIndex):
        raise too_many_fields(file, 1)
    cells = cells.fillna("").set_axis(pd.RangeIndex(1, len(cells) + 1))
    if len(cells) < text.count("\n") + (not text.endswith("\n")):
        _check_quotes(cells, delimiter, file)
    else:
        _check_short_rows(cells, text, delimiter, file)
    return _without_row_names(cells, lines, delimiter), delimiter


def _even_rows(data: bytes, delimiter: str, width: int) -> pd.DataFrame | None:
    """The cells, if each line is one row of the full width. Arrow reads such a file several times faster."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if delimiter == " " or (b'"' in data and (b' "' in data or data.count(b'"') % 2)):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=b'"' in data),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowException:
        return None
    if table.num_rows != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    return table.combine_chunks().to_pandas().set_axis(range(width), axis=1)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    return [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row]


def _delimiter(lines: list[str], file: OpenFile) -> str:
    """The mark that gives a header of known names, or else the most rows of one width."""
    COLUMNS.check(max(line.count(mark) for line in lines for mark in _DELIMITERS[:-1]) / 2, file)

    def fit(delimiter: str) -> tuple[bool, bool, int]:
        rows = _split(lines, delimiter)
        common = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        even = common[0][1] if common else 0
        named = any(known_names(row) >= 2 for row in rows[:20])
        # Titles and dates hold spaces too, so a space is the last resort.
        return delimiter != " " and 2 * even > len(rows), named, even

    return max(_DELIMITERS, key=fit)


def _check_quotes(cells: pd.DataFrame, delimiter: str, file: OpenFile) -> None:
    """Two stray quotes turn all the records between them into one cell."""
    for _, column in cells.items():
        for row, cell in column[column.str.contains("\n", regex=False)].items():
            if cell.count(delimiter) >= max(cells.shape[1] - 1, 2):
                raise InputError(
                    f"{file}, row {row} opens a quote that runs on into the next rows. Close or remove the quote."
                )


def _check_short_rows(cells: pd.DataFrame, text: str, delimiter: str, file: OpenFile) -> None:
    """A record that lacks a field has its later values under the wrong headers, or was cut off."""
    open_ended = cells.iloc[:, -1] == ""
    if not open_ended.any() or open_ended.all():
        return
    records = (cells[open_ended] != "").sum(axis=1) >= max(2, cells.shape[1] / 2)
    lines, first_full = text.split("\n"), open_ended.idxmin()
    short = [
        row
        for row in records.index[records]
        if row > first_full and (delimiter == " " or lines[row - 1].count(delimiter) < cells.shape[1] - 1)
    ]
    if short and len(lines[first_full - 1]) and lines[short[0] - 1].strip()[:1] != "#":
        warn(
            f"{file.path.name}: row {listing(short, 5)} has fewer fields than the others, and the last were taken as "
            "blank. Check that no value is missing from the middle, and that the file is not cut short."
        )


def _without_row_names(cells: pd.DataFrame, lines: list[str], delimiter: str) -> pd.DataFrame:
    """R's write.table puts a quoted row number before each record, and no header over it."""
    records = [line for line in lines[1:-1] if line]
    numbered = records and all(re.match(rf'"[0-9]+"{re.escape(delimiter)}', line) for line in records)
    if numbered and len(_split(lines[:1], delimiter)[0] if lines[0] else ()) == cells.shape[1] - 1:
        cells.iloc[0] = ["", *cells.iloc[0, :-1]]
    return cells

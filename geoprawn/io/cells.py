"""From a file to a frame of text cells under their headers, indexed by the file's own row numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.delimited import read_delimited, too_many_fields
from geoprawn.io.frames import frame_cells
from geoprawn.io.names import is_coordinate, known_names
from geoprawn.io.opening import OpenFile
from geoprawn.io.sheets import read_parquet, read_xls, read_xlsx
from geoprawn.io.units import split_header

_SAMPLE_ROWS = 100
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_UNIT = re.compile(r"[(\[].*[)\]]|°.*|(dec(imal)?[ ._]*)?deg.*|dd(mm.*)?|utc|k?m|mm|k?g|t|h|hrs?|kg/.*", re.I)
# As CF and ERDDAP write them: 1 for no dimension, 1e-3 for salinity, or a multiple of a unit.
_NUMERIC_UNIT = r"1(\.0)?|1e-?[0-9]+|0\.001|1?0* ?/? ?[a-zA-Z].*"
_PADDING = " \t\n\u00a0\u2007\u202f\u3000\u200b"


@dataclass(frozen=True)
class Cells:
    """The cells under the header, and how they were written. A file with typed cells has no delimiter."""

    cells: pd.DataFrame
    delimiter: str = ""
    units: Mapping[str, str] = field(default_factory=dict)  # by header, from a row of units
    from_1904: bool = False  # whether a workbook counts its days from then


def read_cells(file: OpenFile, encoding: str | None = None, tables: Sequence[str] = ()) -> Cells:
    """A file's table. `tables` are those wanted, if it holds several.

    The kind of file is told by its content, since exports often carry the wrong suffix.
    """
    if file.frame is not None:
        return Cells(frame_cells(file.frame))
    if file.starts(b"PAR1"):
        return Cells(read_parquet(file))
    if file.suffix in (".ods", ".numbers", ".xlsb", ".mdb", ".accdb", ".rds", ".rda", ".rdata", ".pdf", ".docx"):
        raise InputError(f"{file} is a kind of file that cannot be read. Save the table as CSV or xlsx.")
    delimiter, from_1904 = "", False
    if file.starts(b"PK\x03\x04"):
        raw, from_1904 = read_xlsx(file)
    elif file.starts(b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00"):
        raw, from_1904 = read_xls(file)
    else:
        raw, delimiter = read_delimited(file, encoding, tables)
    raw = raw.apply(lambda column: column.str.strip(_PADDING))
    raw = _without(raw, _rows_like(raw, [""] * raw.shape[1]))
    if len(raw) < 2:
        raise InputError(f"{file} has no records under a header. Give a table with a header row and data.")
    header = _header_row(raw.head(_SAMPLE_ROWS), file)
    names, body = raw.loc[header].str.replace(r"\s+", " ", regex=True), raw.loc[header + 1 :]
    names.iloc[0] = re.sub(r"^#\s*(?=\w)", "", names.iloc[0])
    body = _without_comments(_without(body, _rows_like(body, raw.loc[header].tolist())), file)
    for row, cells in body[body.iloc[:, 0] == raw.loc[header].iloc[0]].head(_SAMPLE_ROWS).iterrows():
        if cells.iloc[0] and (cells == raw.loc[header]).sum() + known_names(cells) > 2 and not _numeric(cells):
            raise InputError(f"{file}, row {row} is the header of another table. Give each table a file of its own.")
    spilt = body.loc[:, names[names != ""].index[-1] + 1 :].ne("").any(axis=1)
    if delimiter and spilt.any():
        raise too_many_fields(file, spilt.idxmax())
    if spilt.any():
        warn(f"{file.path.name}: cells with no header above them were not read (row {listing(body.index[spilt], 5)}).")
    body, units = _with_units(body.loc[:, names != ""].set_axis(list(names[names != ""]), axis=1), file)
    return Cells(body, delimiter, units, from_1904)


def _rows_like(cells: pd.DataFrame, texts: Sequence[str], first: int = 0) -> pd.Index:
    """The rows that hold these texts from the `first` column on. Each column is tried only on the rows still alike."""
    for column, text in enumerate(texts, first):
        if cells.empty:
            break
        cells = cells[(cells.iloc[:, column] == text).to_numpy(bool)]
    return cells.index


def _without(cells: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    return cells.drop(rows) if len(rows) else cells


def _header_row(top: pd.DataFrame, file: OpenFile) -> int:
    """Of the rows above the first record that are about as full as the records, the one with most known names."""
    if (top.iloc[:, 1:] == "").all(axis=None) and re.fullmatch(r"[^\W\d]\w*", top.iloc[0, 0]):
        return int(top.index[0])
    filled = (top != "").sum(axis=1)
    scores: dict[int, tuple[bool, int, bool]] = {}
    for row, cells in top[filled >= 2].iterrows():
        known, full = known_names(cells), filled[row] >= 0.75 * filled.median()
        if known < 2 and _numeric(cells) and (scores or full) and not cells.iloc[0].startswith("#"):
            break
        if full or known >= 2:
            scores[row] = (full, known * (known >= 2), not cells.iloc[0].startswith("#"))
    if not scores:
        raise InputError(
            f"{file} has no header row. Put column names above the data, separated by commas, semicolons or tabs."
        )
    header = max(scores, key=scores.__getitem__)
    if header != top.index[0]:
        inform(f"{file.path.name}: the header is in row {header}, and the rows above it were skipped.")
    return int(header)


def _numeric(cells: pd.Series) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _without_comments(body: pd.DataFrame, file: OpenFile) -> pd.DataFrame:
    """The records, less rules such as ``-----``, comments and the footnotes under the table."""
    first = body.iloc[:, 0]
    alone = first[_rows_like(body, [""] * (body.shape[1] - 1), 1)]
    worded = pd.Series(body.index.isin(alone.index[alone.str.contains(r"[^\W\d]{2}.*\s|^\*")]), body.index)
    comment = worded[::-1].cummin()[::-1]
    marked = first[first.str.match("[#/=_]|--")]
    comment[marked.index[marked.str.match("(# +[^0-9]|//|[-=_]{4,}$)")]] = True
    if len(alone) < len(body):  # in a table of one column, it may be a spreadsheet's error
        comment[alone.index[alone.str.match("#[^N]")]] = True
    if comment.any():
        assume(f"{file.path.name}: row {listing(body.index[comment], 5)} was taken for a comment and skipped.")
    return _without(body, body.index[comment])


def _with_units(body: pd.DataFrame, file: OpenFile) -> tuple[pd.DataFrame, dict[str, str]]:
    """The records less any row of units under the header, and those units. A coordinate's unit joins its header."""
    if len(body) < 2:
        return body, {}
    units = body.iloc[0]
    over_numbers = units[body.iloc[1].str.match(r"[-+−]?\.?[0-9]").to_numpy(bool)]
    numeric = units.str.match(r"[-+−]?\.?[0-9]") & ~units.str.fullmatch(_NUMERIC_UNIT)
    named = [cell for cell in over_numbers if _UNIT.fullmatch(cell) or split_header(f"of {cell}")[0] == "of" != cell]
    if numeric.any() or not any(re.search(r"[^\W\d]|°", cell) for cell in named):
        return body, {}
    inform(f"{file.path.name}: row {body.index[0]} was taken for the columns' units.")
    units = units.str.strip("()[]")
    names = [f"{name} ({unit})" if unit and is_coordinate(name) else name for name, unit in units.items()]
    return body.iloc[1:].set_axis(names, axis=1), {
        str(name): unit for name, unit in units.items() if unit not in ("", "1", "1.0")
    }

"""Reading columns of numbers."""

import re

import numpy as np
import pandas as pd

from geoprawn.errors import InputError
from geoprawn.io.table import Table
from geoprawn.numerics import Flags, Floats

_SPACES = r"[ \u00a0\u202f\u2009'’]"
_STYLES = {
    decimal: rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    r"(?:[eE][-+]?[0-9]+)?"
    for decimal, group in ((".", ","), (",", "."))
}
_MISSING_CODES = (-9, -99, -999, -9999, -99999, -999999, -99.9, -999.9, -99.99, -999.99, -9999.9, -32767, -32768)
_LARGE_CODE = r"9{3,}(\.9+)?"
_FILL_VALUES = (1e20, 9.96921e36, 3.402823e38, 1e30, 1e35, 1e36)  # of netCDF, GIS and model output
_FAR_ABOVE = 10  # times every other value
_RECTANGLE = r"[0-9]{2}[A-M][0-9]"  # an ICES rectangle, such as 37E5, is no number
DECLARE_MISSING = "Leave it blank, or give --missing CODE (in a study, missing = [CODE])."


def _tidy(text: pd.Series) -> pd.Series:
    signed = text.str.replace("[−–]", "-", regex=True)
    return signed.str.replace(rf"([0-9]){_SPACES}([0-9]{{3}})", r"\1\2", regex=True).str.replace(
        rf"([0-9]{{4}}){_SPACES}([0-9]{{3}})", r"\1\2", regex=True
    )


def _parse(text: pd.Series, decimal: str) -> pd.Series:
    valid = text.where(text.str.fullmatch(_STYLES[decimal]).astype(bool))
    return valid.str.replace("," if decimal == "." else ".", "").str.replace(",", ".").astype(float)


def _decimal_marks(table: Table) -> set[str]:
    """The marks that are certainly decimal somewhere near the top of the table."""
    sample = _tidy(pd.Series(table.cells.head(500).to_numpy().ravel(), dtype=str))
    point, comma = (sample.str.fullmatch(_STYLES[decimal]).astype(bool) for decimal in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def _readings(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells as numbers with a decimal point, and with a decimal comma."""
    codes, distinct = pd.factorize(text)
    tidy = _tidy(pd.Series(distinct, dtype=str))
    tidy = tidy.mask(pd.Series(tidy.str.fullmatch(_RECTANGLE).sum() > max(len(tidy) / 2, 1), tidy.index), "")
    point, comma = (pd.Series(np.append(_parse(tidy, mark), np.nan)[codes], text.index) for mark in ".,")
    return point, comma


def numeric_share(table: Table, column: str) -> float:
    """The share of a column's filled cells that are numbers."""
    point, comma = _readings(table.text(column).dropna())
    return float((point.notna() | comma.notna()).mean()) if len(point) else 0.0


def numbers(table: Table, column: str) -> pd.Series:
    """A column as numbers. Zero is data and blank is missing. The decimal mark is settled over the column."""
    text = table.text(column)
    point, comma = _readings(text)
    unread = text.notna() & point.isna() & comma.isna()
    table.refuse(column, unread, "is not a number", "Correct it, or leave it blank.")
    present = text.notna() & ~unread
    point_fails, comma_fails = present & point.isna(), present & comma.isna()
    mark = table.reading.decimal or ("," if point_fails.sum() > comma_fails.sum() else ".")
    values, odd = (comma, comma_fails) if mark == "," else (point, point_fails)
    table.refuse(column, odd, f"does not have the decimal mark '{mark}' of the rest", "Use one mark throughout.")
    unsure = present & (point != comma)
    if not (table.reading.decimal or point_fails.any() or comma_fails.any()) and unsure.any():
        marks, has_commas = _decimal_marks(table), text.str.contains(",", na=False).any()
        # A spreadsheet's own numbers always come with a point, whatever its text cells hold.
        if marks == {","} and (table.delimiter or has_commas):
            values = comma
        elif marks != {"."} and (table.delimiter == ";" or has_commas):
            mend = 'Give the decimal mark with --decimal . or --decimal , (in a study, decimal = ",").'
            table.refuse(column, unsure, "could be thousands or a decimal", mend)
    elif mark == "," and not table.delimiter:
        typed = unsure & ~text.str.contains(",", na=False)
        table.refuse(column, typed, "has a decimal point among decimal commas", "Use one mark throughout.")
    table.refuse(column, values.abs() > 1e100, "is too large", "Correct it, or leave it blank.")
    return values.where(values.abs() <= 1e100)


def stray_codes(values: Floats) -> Flags:
    """Whether each value of a covariate is a usual code for a blank, and lies far from the others.

    >>> stray_codes(np.array([40, 50, 60, -99.9, np.float32(-999.9), 999.9, 1e20])).tolist()
    [False, False, False, True, True, True, True]
    >>> bool(stray_codes(np.array([-20.0, -99, -150, -400])).any())
    False
    """
    codes = np.array([*_MISSING_CODES, *(-code for code in _MISSING_CODES if code < -100)])
    coded = np.isin(values, [*codes, *codes.astype(np.float32)]) | (np.abs(values) >= min(_FILL_VALUES))
    if not coded.any() or not len(others := values[~coded & ~np.isnan(values)]):
        return np.zeros_like(coded)
    least, greatest, margin = others.min(), others.max(), 2 * others.std()
    return coded & ((values < least - margin) | (values > greatest + margin) | ((values < 0) & (least > 0)))


def measurements(table: Table, column: str) -> pd.Series:
    """`numbers` for a catch or an effort, where a code such as −999 must not pass as data."""
    values = numbers(table, column)
    if table.text(column).isna().all():
        raise InputError(f"Column '{column}' of {table.path} is blank throughout. Fill it, or choose another.")
    coded = values.isin(_MISSING_CODES)
    coded &= not (values[~coded] < 0).any()
    largest = values.max()
    if re.fullmatch(_LARGE_CODE, f"{largest:.15g}") and largest > _FAR_ABOVE * values[values < largest].max() > 0:
        coded |= values == largest
    if values.abs().max() >= _FILL_VALUES[0]:
        coded |= np.isclose(values.abs().to_numpy()[:, None], _FILL_VALUES).any(axis=1)
    table.refuse(column, coded, "looks like a code for a missing value", DECLARE_MISSING)
    return values

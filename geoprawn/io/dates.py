"""Reading columns of dates. Day and month are settled over all the columns read together, never by row."""

import re
from datetime import datetime, timedelta

import pandas as pd

from geoprawn.errors import listing
from geoprawn.feedback import inform, warn
from geoprawn.io.table import Table

_MONTHS = ["january", "february", "march", "april", "may", "june", "july"]
_MONTHS += ["august", "september", "october", "november", "december"]
_TIME = re.compile(
    r"(?:[T\s,]+|(?<=\d{4}):)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*([a-z]{1,4})?([-+]\d\d(:?\d\d)?)?$", re.I
)
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(st|nd|rd|th)\b|\bof\b")
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
_SERIAL_ORIGIN = datetime(1899, 12, 30)
_DAYS_TO_1904 = 1462
_LATEST_SHORT_YEAR = 49  # 49 is 2049 and 50 is 1950, as in spreadsheets


def month_number(word: str) -> int:
    """The number of the month that a word in lower case names or abbreviates, or else 0."""
    return next((n for n, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), 0)


def parse_date(text: str, order: str, from_1904: bool = False) -> datetime | None:
    """The day that `text` means, with `order` "dmy", "mdy" or "ymd" for forms that do not say.

    >>> [str(parse_date(t, "dmy").date()) for t in ("25-May-08", "19/05/2007", "20070519", "39221")]
    ['2008-05-25', '2007-05-19', '2007-05-19', '2007-05-19']
    """
    text = _TIME.sub("", text[:80]).lower()
    if re.fullmatch(r"[1-6][0-9]{4}([.,][0-9]*)?", text):
        return _SERIAL_ORIGIN + timedelta(days=int(text[:5]) + _DAYS_TO_1904 * from_1904)
    if re.fullmatch(r"[0-9]{8}", text):
        if (year_first := _day(text[:4], text[4:6], text[6:])) or order == "ymd":
            return year_first
        text = f"{text[:2]}-{text[2:4]}-{text[4:]}"
    parts = re.findall(r"[^\W0-9_]+|[0-9]+", _FILLERS.sub("", text))
    if len(parts) != 3:
        return None
    if parts[0].isdigit() and (len(parts[0]) == 4 or (order == "ymd" and len(parts[2]) <= 2)):
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    return _day(year, month, day)


def _day(year: str, month: str, day: str) -> datetime | None:
    if not (day.isdecimal() and year.isdecimal() and len(year) in (2, 4) and len(day) <= 2 and len(month) <= 9):
        return None
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) <= _LATEST_SHORT_YEAR else 1900)
    try:
        date = datetime(full_year, int(month) if month.isdecimal() else month_number(month), int(day))
    except ValueError:
        return None
    return date if 1800 <= date.year <= 2200 else None


def dates(table: Table, *columns: str) -> list[pd.Series]:
    """The columns as days, missing where blank."""
    texts = [table.text(column).astype("category") for column in columns]
    distinct = dict.fromkeys(written for text in texts for written in text.cat.categories)
    given = table.reading.date_order
    readings = {
        order: {text: parse_date(text, order, table.from_1904) for text in distinct}
        for order in ([given] if given else _ORDERS)
    }
    order, *rivals = _likely_orders(readings)
    best = readings[order]
    for column, text in zip(columns, texts, strict=True):
        unread = text.isin([written for written, day in best.items() if day is None])
        table.refuse(column, unread, "is not a date, or not in the order of the others", "Write dates as 2007-05-19.")
        unsure = text.isin(
            [written for written in best if any(best[written] != readings[rival][written] for rival in rivals)]
        )
        firsts = " or the ".join(_ORDERS[possible] for possible in (order, *rivals))
        mend = f'Say which with --date-order {" or ".join([order, *rivals])}, or date_order = "{order}" in a study.'
        table.refuse(column, unsure, f"could have the {firsts} first", mend)
    by_column = [_days(text, best) for text in texts]
    mattered = any(reading != best for reading in readings.values())
    for column, days in zip(columns, by_column, strict=True):
        if days.notna().any() and not rivals:
            how = f", read with the {_ORDERS[order]} first" if mattered else ""
            inform(f"{table.path.name}: '{column}' runs from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}{how}.")
            if (future := days > datetime.now() + timedelta(days=366)).any():
                warn(
                    f"{table.path.name}: '{column}' is in the future in {table.unit} {listing(days.index[future], 5)}. "
                    "Check the years, and write them with four digits."
                )
    return by_column


def _days(text: pd.Series, days: dict[str, datetime | None]) -> pd.Series:
    distinct = pd.to_datetime(pd.Series([*map(days.__getitem__, text.cat.categories), None], dtype=object))
    return pd.Series(distinct.to_numpy()[text.cat.codes], text.index, name=text.name)


def _likely_orders(readings: dict[str, dict[str, datetime | None]]) -> list[str]:
    """The orders that read the most dates. There is more than one only if they disagree.

    Most dates such as 25-05-08 could also have the year first. That counts only where it makes the records span
    far fewer years, since days mistaken for years scatter over three decades.
    """
    failures = {order: sum(day is None for day in days.values()) for order, days in readings.items()}
    usual = [order for order in readings if order != "ymd"] or ["ymd"]
    fewest = min(failures[order] for order in usual)
    orders = [order for order in usual if failures[order] == fewest]
    if "ymd" not in usual and failures.get("ymd") == 0:
        days = readings["ymd"]
        years, other_years = ({day.year for day in reading.values() if day} for reading in (days, readings[orders[0]]))
        if max(years, default=9999) <= datetime.now().year and not any(
            re.search("[a-z]{3}", text, re.I) for text in days
        ):
            if fewest > len(days) / 2:
                return ["ymd"]
            if 2 * len(years) < len(other_years):
                orders += ["ymd"]
    return [orders[0], *(order for order in orders[1:] if readings[order] != readings[orders[0]])]

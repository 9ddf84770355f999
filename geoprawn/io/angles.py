"""Reading longitudes and latitudes, however they are written."""

import re

import numpy as np
import pandas as pd

from geoprawn.feedback import assume, inform, warn
from geoprawn.io.headings import COMPASS_WORDS, hemisphere_in
from geoprawn.io.names import MINUTE_WORDS, SECOND_WORDS, letters, words
from geoprawn.io.table import Table

_PART = r"([0-9]{1,2}(?:[.,][0-9]+)?)"
_DEGREES, _MINUTES = (
    r"(?:\s*(?:[°º˚*:_-]|DEG(?:REES?)?\.?|D|O)\s*|\s+)",
    r"(?:\s*(?:['′’‘`´:_-]|MIN(?:UTES?)?\.?|M)\s*|\s+)",
)
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([-+]?)\s*([0-9]{{1,7}}(?:[.,][0-9]*)?)(?:{_DEGREES}{_PART}(?:{_MINUTES}{_PART})?)?"
    r"(?:[°º˚'′’‘`´\"″”\s]|DEG(?:REES?)?|MIN(?:UTES?)?|SEC(?:ONDS?)?|M)*([NSEW]?)\.?"
)
_COMPASS = {"lon": ("EAST", "WEST"), "lat": ("NORTH", "SOUTH")}
_FURTHEST = {"lon": 360, "lat": 90}
_PACKED = {"ddmm": "DDMM.mmm", "ddmmss": "DDMMSS", "dd.mm": "DD.MM"}
_MANY_FRACTIONS = 15  # that so many all fall below 0.6 by chance is under 1 in 2,000
_MARKS = str.maketrans(
    {
        mark: usual
        for usual, marks in {"°": "º˚⁰", "'": "′’‘`´ʹ", '"': "″”“ʺ", "-": "−–‑", " ": "\xa0\u2009\u202f"}.items()
        for mark in marks
    }
)
_SPELLINGS = [
    (re.compile(written), usual)
    for written, usual in (
        (r"(?<=[0-9])d ?([0-9.,]{1,12})m(?: ?([0-9.,]{1,12})s(?= ?[NSEW]))", r"°\1'\2" + '"'),
        (r"(?<=[0-9])d ?([0-9.,]{1,12})m(?= ?[NSEW])", r"°\1'"),
        (r"(?<=[0-9]) ?(?:\[deg\]|&deg;|(?i:deg(?:rees?|s)?)(?![a-z])\.?|o(?= ?[0-9]))", "°"),
        (r"(?<=[0-9]) ?(?:\[min\]|(?i:min(?:utes?|s)?)(?![a-z])\.?)", "'"),
        (r"(?<=[0-9]) ?(?:\[sec\]|(?i:sec(?:onds?|s)?)(?![a-z])\.?|'')", '"'),
        (r"(?<=[0-9])[·•∙⋅](?=[0-9])", "."),
        # Charts put the mark over the decimal point, as in 54°30'.5. A comma there may also part two angles.
        (r"(?<=[0-9])([°'\"])[.·]([0-9]+)(?![0-9°'\"])", r".\2\1"),
        (r"(?<=[0-9])(['\"]),([0-9]+)(?= ?[NSEWO]\b)", r",\2\1"),
    )
]


def usual_marks(text: str) -> str:
    """The text with °, ' and " for degrees, minutes and seconds, and with decimals before their mark.

    >>> print(usual_marks("54º30′.5N, 8 deg 10·25 min E"))
    54°30.5'N, 8° 10.25' E
    """
    text = text.translate(_MARKS)
    for written, usual in _SPELLINGS:
        text = written.sub(usual, text)
    return text


def parse_angle(text: str, axis: str) -> tuple[float, bool]:
    """Signed degrees (not a number if `text` is no angle), and whether they were one bare number.

    >>> [parse_angle(text, "lat")[0] for text in ("9°45'S", "S 9 45 00", "-9,75", "9d45m00s", "9°61'S")]
    [-9.75, -9.75, -9.75, 9.75, nan]
    """
    positive, negative = _COMPASS[axis]
    match = _ANGLE.fullmatch(re.sub(r"(m\s*[0-9.,]+)s", r"\1", text[:80]).upper())
    if match is None:
        text = re.sub(r"(m\s*[0-9.,]+)s", r"\1", usual_marks(text[:80])).upper()
        for letter in (positive[0], negative[0]):
            text = re.sub(rf"(?<![A-Z])(?:{COMPASS_WORDS[letter].upper()})\b", letter, text)
        match = _ANGLE.fullmatch(text.replace(positive, positive[0]).replace(negative, negative[0]))
    if match is None:
        return np.nan, False
    before, sign, *parts, after = match.groups()
    values, letter = [float(part.replace(",", ".")) for part in parts if part], before + after
    if letter not in ("", positive[0], negative[0]) or (sign, letter) in (("-", positive[0]), ("+", negative[0])):
        return np.nan, False
    if any(value >= 60 for value in values[1:]) or any(value % 1 for value in values[:-1]):
        return np.nan, False
    size = sum(value / 60**place for place, value in enumerate(values))
    return -size if sign == "-" or letter == negative[0] else size, len(values) == 1


def degrees(table: Table, lon: str, lat: str) -> tuple[pd.Series, pd.Series]:
    """Two columns as signed decimal degrees, with longitudes from −180° to 180°."""
    columns = {"lon": lon, "lat": lat}
    written = {axis: _written(table, column, axis) for axis, column in columns.items()}
    style = table.reading.angles or _style(table, columns, written)
    coordinates = []
    for axis, column in columns.items():
        values = written[axis]["value"]
        if style in _PACKED:
            values = values.mask(written[axis]["bare"], _unpacked(table, column, values[written[axis]["bare"]], style))
        values, furthest = _signed(table, column, axis, values, written[axis]["lettered"]), _FURTHEST[axis]
        mend = (
            "If longitude and latitude are swapped, name them with --column. For degrees and minutes run together, "
            "give --angles ddmm or ddmmss. For metres, name the columns x and y and give --crs."
        )
        table.refuse(column, values.abs() > furthest, f"is not within -{furthest}° to {furthest}°", mend)
        coordinates.append(values.where(values.abs() <= furthest))
    east, north = coordinates
    return east.mask(east.abs() > 180, (east - 360 * np.sign(east)).round(11)), north


def _written(table: Table, column: str, axis: str) -> pd.DataFrame:
    """Each cell's `value`, whether it is a `bare` number, and whether it is `lettered` with its hemisphere."""
    text = _joined(table, column, axis)
    codes, distinct = pd.factorize(text)
    cells = pd.Series(distinct, dtype=str)
    plain = cells.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+][0-9]{1,2})?").astype(bool)
    angles = pd.DataFrame({"value": cells.where(plain).astype(float), "bare": plain, "lettered": False})
    if not plain.all():
        values, bare = zip(*(parse_angle(cell, axis) for cell in cells[~plain]), strict=True)
        angles.loc[~plain, "value"], angles.loc[~plain, "bare"] = np.array(values), np.array(bare)
        positive = _COMPASS[axis][0]
        spelt = rf"^{positive[0]}|(?:{positive[0]}|{positive}|{COMPASS_WORDS[positive[0]].upper()})$"
        angles["lettered"] = ~plain & (angles["value"] >= 0) & cells.str.upper().str.contains(spelt)
    angles.loc[len(angles)] = (np.nan, False, False)
    angles = angles.iloc[codes].set_axis(text.index)
    table.refuse(column, text.notna() & angles["value"].isna(), "is not a position", "Write it as -9.753 or 9°45.2'S.")
    return angles


def _joined(table: Table, column: str, axis: str) -> pd.Series:
    """A column's text, followed by that of any columns beside it for minutes, seconds and the hemisphere."""
    text, compass = table.text(column), "".join(word[0] for word in _COMPASS[axis]).lower()
    stem = re.sub(r"deg(rees?|s)?|d$", "", letters(column))

    def beside(*names: str) -> str | None:
        others = (other for other in table.cells.columns if other != column)
        return next((o for o in others if re.sub("|".join(names), "", letters(o), count=1) == stem != letters(o)), None)

    minutes, seconds = (beside(*names[:-1], f"{names[-1]}$") for names in (MINUTE_WORDS, SECOND_WORDS))
    hemisphere = beside("hemisphere", "hemi?", "dir(ection)?", f"{compass}$", "h$")
    hemisphere = hemisphere or next((o for o in table.cells.columns if letters(o) in (compass, compass[::-1])), None)
    if minutes is None or not text.dropna().str.fullmatch(r"[-+−]?[0-9]+(\.0*)?").all():
        minutes = seconds = None
    else:
        lacking = text.notna() & table.text(table.column(minutes)).isna()
        table.refuse(minutes, lacking, "leaves the position without its minutes", "Fill it, or blank the degrees.")
    parts = [table.column(part) for part in (minutes, seconds, hemisphere) if part is not None]
    for part in parts:
        text = (text + " " + table.text(part).fillna("")).str.strip()
    if parts:
        inform(f"{table.path.name}: '{column}' was read together with " + " and ".join(f"'{p}'" for p in parts) + ".")
    return text


def _style(table: Table, columns: dict[str, str], written: dict[str, pd.DataFrame]) -> str:
    """Bare numbers are degrees, unless neither column can be and both can be degrees and minutes run together."""
    sizes = {axis: angles["value"][angles["bare"]].abs() for axis, angles in written.items()}
    if any(size.empty for size in sizes.values()):
        return "degrees"
    named = f"{table.path.name}: '{columns['lon']}' and '{columns['lat']}'"
    stated = all(re.search("ddmm(?!ss)", letters(column)) for column in columns.values())
    packed = [
        size.median() > _FURTHEST[axis] and ((size % 100 < 60) & (size <= 100 * _FURTHEST[axis])).mean() >= 0.95
        for axis, size in sizes.items()
    ]
    if stated or all(packed):
        example = sizes["lat"].iloc[0]
        assume(f"{named} were read as DDMM.mmm, so {example:.8g} is {example // 100:.0f}°{example % 100:.6g}′.")
        return "ddmm"
    fractions = ((size - np.floor(size)).round(6) for size in sizes.values())
    like_minutes = all(minutes.max() < 0.6 and minutes.nunique() >= _MANY_FRACTIONS for minutes in fractions)
    if like_minutes and max((size // 1).nunique() for size in sizes.values()) > 1:
        warn(
            f"{named} have no decimals from .60 to .99, so they may be degrees and minutes. They were read as decimal "
            "degrees. Give --angles dd.mm if 9.45 means 9°45′, or --angles degrees if not."
        )
    return "degrees"


def _unpacked(table: Table, column: str, values: pd.Series, style: str) -> pd.Series:
    """Degrees from numbers in which degrees, minutes and perhaps seconds are run together."""
    size = values.abs()
    size, seconds = np.divmod(size, 100) if style == "ddmmss" else ((size * 100).round(8) if "." in style else size, 0)
    whole, minutes = np.divmod(size, 100)
    bad = (minutes >= 60) | (seconds >= 60)
    table.refuse(column, bad, f"is not {_PACKED[style]}, since minutes and seconds stay below 60", "Correct it.")
    if style != "dd.mm" and whole.median() > 5:
        unpacked = (values.abs() - whole.median()).abs() < 3
        table.refuse(column, unpacked, f"is in degrees, but the rest are {_PACKED[style]}", "Use one form throughout.")
        bad |= unpacked
    return (np.sign(values) * (whole + minutes / 60 + seconds / 3600)).mask(bad)


def _signed(table: Table, column: str, axis: str, values: pd.Series, lettered: pd.Series) -> pd.Series:
    """Values made negative where the header or ``--hemisphere`` says south or west, and the cell does not differ."""
    word = _COMPASS[axis][1]
    in_header = hemisphere_in(column, axis) == word[0]
    # With lon_s or s_lon beside it, the s of lat_s or s_lat means the start.
    others = [name for name in table.cells if "lon" in letters(name)]
    starts = axis == "lat" and any(re.search("lon(g|gitude)?s$|^slon", letters(o)) or "s" in words(o) for o in others)
    in_header &= not starts or word.lower() in letters(column)
    given = table.reading.hemisphere or ""
    if _COMPASS[axis][0][0] in given or not (in_header or word[0] in given):
        return values
    unsigned = (values > 0) & ~lettered
    if word[0] not in given and unsigned.any():
        negative = table.cells[column].str.match("[-−–]") & (values < 0)
        mend = (
            f"Use signs throughout or not at all, or give --hemisphere {word[0]} if every position is {word.lower()}."
        )
        table.refuse(column, negative, f"has a minus sign, but other rows under '{word.lower()}' have none", mend)
    if unsigned.any():
        inform(f"{table.path.name}: values of '{column}' with no sign were read as {word.lower()}.")
    return values.mask(unsigned, -values)

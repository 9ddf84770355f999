"""Reading deck sheets: a table of tows or their nets, and one of the animals in them."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, collect_notes, inform, warn
from geoprawn.io.dates import dates
from geoprawn.io.frames import Location
from geoprawn.io.hauls import JOIN_NAMES
from geoprawn.io.names import USUAL, key, letters
from geoprawn.io.points import positions, tow_lengths_km
from geoprawn.io.problems import strict_attempt
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, naming, read_table
from geoprawn.io.validity import NO, YES, without_invalid
from geoprawn.survey.read.counts import (
    check_condition,
    counts,
    lengths_mm,
    weight_of_counted,
    weights_g,
    without_invalid_records,
)
from geoprawn.survey.read.deck_columns import find, sizes
from geoprawn.survey.species_rules import FEMALE, MALE

_UNSEXED = {"u", "unknown", "unsexed", "undetermined", "indeterminate", "unk", "i", "j", "juvenile", "-9", "b", "x"}
_GROSS, _NOTABLE = 8.0, 1.6  # ratios between two ways of measuring the tows


def _plain(text: pd.Series) -> pd.Series:
    """Codes without their case, and whole numbers without leading zeros or a trailing .0."""
    return text.str.casefold().str.replace(r"^0*([0-9]+?)(?:[.,]0+)?$", r"\1", regex=True)


def _codes(codes: Collection[object]) -> set[str]:
    return set(_plain(pd.Series([str(code) for code in codes], dtype=str)))


@dataclass(frozen=True)
class Tows:
    """The nets that fished, a row each. `tow` gives the first row of each one's tow, and `effort` is in `per`."""

    listed: Table  # every row of the file
    table: Table
    points: gpd.GeoSeries
    tow: pd.Series
    effort: pd.Series
    per: str
    join: list[str]


def _keys(table: Table, columns: Sequence[str]) -> pd.Series:
    """Text that names each row's tow alike in both files."""
    parts = []
    for column in map(table.column, columns):
        # DATRAS tells hauls apart by their number, and may have no station.
        text = table.cells[column] if key(column) == "stno" and len(columns) > 1 else table.text(column)
        table.refuse(column, text.isna(), "does not say which tow the row is of", "Fill it in.")
        dated = any(key(column) in tier for tier in USUAL["date"]) or column == table.reading.columns.get("date")
        parts.append((dates(table, column)[0].astype(str) if dated else _plain(text)).fillna(""))
    return parts[0].str.cat(parts[1:], sep="\n") if len(parts) > 1 else parts[0]


def _join_columns(tows: Table, animals: Table | None) -> list[str]:
    named = {key(name) for role, name in tows.reading.columns.items() if role in ("tow", "site", "date")}
    shared = {key(header) for header in (animals or tows).cells.columns}
    known = JOIN_NAMES | named | ({"gear"} if tows.is_datras else set())
    join = [header for header in tows.cells.columns if key(header) in known & shared]
    if not join and (animals is not None or find(tows, "net")):
        raise InputError(
            f"No column of {tows.path} is seen to name the tow. Give one that both files have with --join."
        )
    return join


def _compare(table: Table, first: pd.Series, second: pd.Series, what: str) -> None:
    """Two measures of the tows may differ, as door and wing spread do, but not as much as two units."""
    ratio = (first / second.where(second > 0)).median()
    text = f"In {table.path}, {what} differ by a factor of {max(ratio, 1 / ratio):.3g}"
    if max(ratio, 1 / ratio) > _GROSS:
        raise InputError(f"{text}. Check their units, or remove the column that is wrong.")
    if max(ratio, 1 / ratio) > _NOTABLE:
        warn(f"{text}. The first was used. Check their units.")


def _effort(table: Table, unit: str | None, width_m: float | None) -> tuple[pd.Series, str]:
    """Each row's effort: the area it swept, else the distance, else one net."""
    if (area := sizes(table, "swept_area", unit)) is not None:
        distance = width = None
        with strict_attempt(), suppress(InputError), collect_notes():  # a fault in columns that are not used is none
            distance, width = sizes(table, "distance"), sizes(table, "width")
        if distance is not None and width is not None:
            _compare(table, area, distance * width, "the swept area and the distance times the width")
            area = area.fillna(distance * width * (area / (distance * width)).median())
        return area, "km2"
    if (distance := sizes(table, "distance", unit)) is not None:
        if (straight := tow_lengths_km(table)) is not None and (distance / straight).median() < 1:  # a tow may curve
            _compare(table, distance, straight, "the distance and the way from each tow's start to its end")
        width = sizes(table, "width") if width_m is None else width_m / 1000
        return (distance, "km") if width is None else (distance * width, "km2")
    if width_m is not None or unit is not None:
        raise InputError(f"{table.path} has no column of distances or swept areas. {naming('distance')}")
    assume(f"{table.path.name} has no swept area or distance, so every tow counts as the same length.")
    return pd.Series(1.0, table.cells.index), "net" if find(table, "net") else ""


def read_tows(
    path: Location,
    reading: Reading,
    animals: Table | None,
    join: Sequence[str],
    unit: str | None,
    width_m: float | None,
) -> Tows:
    """The tows of a file with a row for each tow or each net. Failed nets are left out."""
    listed = read_table(path, replace(reading, keep={}))
    table = replace(listed, reading=replace(listed.reading, keep=reading.keep)).filtered()
    table = without_invalid(table, of_nets=True)
    points = positions(table)
    table = table.without(points.isna(), "with no position")
    effort, per = _effort(table, unit, width_m)
    table = table.without(effort.isna(), "with no swept area or distance")
    rows, net, join = table.cells.index, find(table, "net"), list(join) or _join_columns(table, animals)
    tow = rows.to_series()
    if join and (animals is not None or net):
        twice = _keys(table, [*join, net] if net else join).duplicated()
        mend = "Remove it, or give --join for every column that tells tows apart, or --column net=NAME for nets."
        table.refuse(table.column(join[-1]), twice, f"repeats an earlier row's {listing(join)}", mend)
        tow = tow.groupby(_keys(table, join)).transform("first")
        inform(f"{path.name}: {plural(tow.nunique(), 'tow')}, told apart by {listing(join)}.")
    return Tows(listed, table, points[rows], tow, effort[rows], per, join)


def _tow_of(table: Table, tows: Tows) -> pd.Series:
    """Each animal's tow. It is blank where the tow or net was left out, and an error if it was never listed."""
    animal_net, net = find(table, "net"), find(tows.table, "net")
    animal_columns, tow_columns = (
        ([*tows.join, animal_net], [*tows.join, net]) if animal_net and net else (tows.join, tows.join)
    )
    keys, fished = _keys(table, animal_columns), _keys(tows.table, tow_columns)
    unused = tows.listed.cells.drop(fished.index)
    named = unused[[tows.listed.column(name) for name in tow_columns]].ne("").all(axis=1)
    dropped = _keys(replace(tows.listed, cells=unused[named]), tow_columns) if named.any() else fished[:0]
    mend = f"Add its tow, even if it failed, or correct the row. The files are joined by {listing(animal_columns)}."
    table.refuse(
        table.column(animal_columns[-1]),
        ~keys.isin([*fished, *dropped]),
        f"is of no tow in {tows.table.path.name}",
        mend,
    )
    mend = "Give both files a column that tells them apart, such as the net or the date."
    mixed = keys.isin(set(fished) & set(dropped))
    table.refuse(
        table.column(animal_columns[-1]), mixed, "matches both a row that fished and one that was left out", mend
    )
    return keys.map(tows.tow.groupby(fished).first())


def _sexes(table: Table, female: Sequence[object], male: Sequence[object]) -> pd.Series | None:
    if (column := find(table, "sex")) is None:
        return None
    text = _plain(table.text(column))
    if bool(female) != bool(male) or _codes(female) & _codes(male):
        raise InputError("Give different codes for both sexes, as in --male 1 --female 2.")
    codes = dict.fromkeys(_codes(female or ["f", FEMALE]), FEMALE) | dict.fromkeys(_codes(male or ["m", MALE]), MALE)
    sex = text.map(codes)
    if sex.isna().all() and not text.dropna().isin(_UNSEXED).all():
        raise InputError(
            f"Column '{column}' of {table.path} holds {listing(sorted(text.dropna().unique()))}. Say which is which "
            "with --male and --female, or male and female in a study. Leave it blank where sex is unknown."
        )
    if (other := text.notna() & sex.isna()).any() and sex.notna().any():
        warn(
            f"{table.path.name}: sex is unknown in {plural(other.sum(), 'row')}, coded {listing(text[other].unique())}."
        )
    return sex


def _maturity(table: Table, mature: Sequence[object]) -> pd.Series | None:
    if (column := find(table, "mature")) is None:
        if mature:
            table.require("mature")
        return None
    text = _plain(table.text(column))
    yes = _codes(mature) or YES | {"mature", "ripe"}
    if not mature:
        unread = text.notna() & ~text.isin(yes | NO | {"immature", "unripe"})
        table.refuse(
            column, unread, "is not yes or no", "Name each stage that counts with --mature, or mature in a study."
        )
    elif not text.isin(yes).any():
        raise InputError(f"No row of {table.path} has '{column}' = {listing(mature)}. Check the stages.")
    return text.isin(yes).astype(float).where(text.notna())


def _species(table: Table, column: str) -> pd.Series:
    """Names that differ only in case or spacing take their commonest spelling."""
    names = table.text(column).str.normalize("NFKC").str.replace(r"\s+", " ", regex=True)
    table.refuse(column, names.isna(), "names no species", "Fill it in, or remove the row.")
    usual = {name.casefold(): name for name in names.value_counts().index[::-1]}
    spelt = pd.Series(list(usual.values())[::-1], dtype=str)
    if (alike := spelt.map(letters).duplicated(keep=False)).any():
        warn(f"{table.path.name}: these were taken as different species: {listing(spelt[alike])}. Spell each one way.")
    inform(f"{table.path.name}: the species are {listing(spelt)}.")
    return names.str.casefold().map(usual)


def read_animals(
    table: Table, tows: Tows, female: Sequence[object], male: Sequence[object], mature: Sequence[object]
) -> pd.DataFrame:
    """The animals of the nets that fished, in the form that `catch_rates` takes, less their month."""
    tow = _tow_of(table, tows)
    table = table.without(tow.isna(), "from tows or nets that were left out", warning=False)
    table = without_invalid_records(table)
    rows, species, tow = table.cells.index, table.find("species"), tow[table.cells.index].astype(int)
    animals = pd.DataFrame({"tow": tow, "species": "" if species is None else _species(table, species)}, rows)
    (counted, factor), length = counts(table, tows.table, tow), lengths_mm(table)
    sex, ripe = _sexes(table, female, male), _maturity(table, mature)
    weight, is_total = weights_g(table, counted, length, not animals.assign(sex=sex).duplicated().any())
    # A catch that was only weighed stands as one animal of that weight, and its number is unknown.
    uncounted = pd.Series(False, rows)
    if weight is not None and is_total:
        weight = weight_of_counted(table, weight, counted, factor, length, tow)
        uncounted = (weight > 0) & ~(counted > 0) if find(table, "count") else pd.Series(length is None, rows)
        counted = counted.mask(uncounted, 1).mask(counted.isna() & (weight == 0), 0)
        weight = (weight / counted).where(weight > 0)
    if (column := find(table, "count")) is not None:
        table.refuse(column, counted.isna(), "is not a number of animals", "Write 1 for a single animal.")
    if weight is not None and length is not None:
        check_condition(table, weight, length)
    columns = {"sex": sex, "length_mm": length, "weight_g": weight, "mature": ripe}
    animals = animals.assign(**{name: np.nan if values is None else values for name, values in columns.items()})
    inform(f"{table.path.name}: read {plural(len(animals), 'record')} of animals.")
    return animals.assign(count=counted * factor, uncounted=uncounted, sex=animals["sex"].astype(object))

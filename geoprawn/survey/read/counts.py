"""How many animals a row of a deck sheet stands for, how long they are, and what one of them weighs."""

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, plural
from geoprawn.feedback import assume, warn
from geoprawn.io.hauls import CLASS
from geoprawn.io.measures import in_unit
from geoprawn.io.names import key
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table
from geoprawn.survey.read.deck_columns import find, has_sample_weight, sizes

# DATRAS gives lengths in mm under the first two codes, and otherwise in cm.
_MM_IN_CODE = {".": 1, "0": 1, "1": 10, "2": 10, "5": 10}
_MM_IN_WORD = {"mm": 1, "cm": 10}
_DENSEST, _THINNEST = 5e-3, 5e-8  # in grams over the cube of the length in mm: over a solid cube, and under a thread
_FEWEST_FOR_TREND = 5
_DISAGREEING = 0.1


def _header(table: Table, *names: str) -> str | None:
    return next((header for header in table.cells if key(header) in names), None)


def raising_column(table: Table) -> str | None:
    """The column that raises a subsample to the whole catch."""
    return find(table, "raising")


def lengths_mm(table: Table) -> pd.Series | None:
    """Each row's length, by any column of length codes."""
    code, column = _header(table, "lngtcode", "lengthcode"), find(table, "length")
    if code is None or column is None:
        return sizes(table, "length")
    known = _MM_IN_WORD | (_MM_IN_CODE if table.is_datras else {})
    scale = table.cells[code].str.lower().str.replace(r"(?<=\d)\.0$", "", regex=True).map(known).astype(float)
    mend = f"Write {' or '.join(known)}. Or remove the column, and give the unit in the header of '{column}'."
    table.refuse(code, scale.isna() & table.text(column).notna(), "is not a known code for the unit of length", mend)
    return sizes(table, "length", scale=scale)


def counts(table: Table, tows: Table, tow: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The animals that were counted in each row, which may be blank, and what raises them to the whole catch."""
    column, raising = find(table, "count"), raising_column(table)
    counted, factor = pd.Series(1.0, table.cells.index), pd.Series(1.0, table.cells.index)
    if column is not None:
        counted = measurements(table, column)
        table.refuse(column, counted < 0, "is not a number of animals", "Write 1 for a single animal.")
        assume(
            f"{table.path.name}: each row stands for '{column}' animals"
            + (f", raised by '{raising}'." if raising else ".")
        )
    if raising is not None and table.text(raising).notna().any():
        factor = _factors(table, raising, counted.notna())
        if column is None:
            assume(f"{table.path.name}: each row is one animal, raised by '{raising}'.")
    if (of_tow := raising_column(tows)) is not None and tows.text(of_tow).notna().any():
        factor = _raised_by_tow(table, tows, tow, of_tow, factor)
    if table.is_datras:
        if (total := _header(table, "totalno", "totalnumber")) and table.text(total).notna().any():
            _check_totals(table, total, counted * factor, tow)
            factor, counted = factor.where(counted.notna(), 1), counted.fillna(measurements(table, total))
        if (kind := _header(tows, "datatype")) and (hourly := tow.map(tows.cells[kind].str.upper() == "C")).any():
            minutes = measurements(tows, duration := _header(tows, "haulduration") or tows.column("HaulDur"))
            tows.refuse(
                duration,
                minutes.isna() & tows.cells.index.isin(tow[hourly]),
                "is needed for a catch per hour",
                "Fill it in.",
            )
            factor *= (tow.map(minutes) / 60).where(hourly, 1)
            assume(
                f"{table.path.name}: hauls with {kind} C give numbers per hour, which '{duration}' turned into catches."
            )
    return counted, factor


def _factors(table: Table, raising: str, needed: pd.Series) -> pd.Series:
    factor, name = measurements(table, raising), key(raising)
    bad = ~factor.between(0, 1 if "fraction" in name else np.inf, inclusive="right")
    bad |= (factor < 1) & name.startswith("sub") & ("fraction" not in name)
    bad &= needed & (factor.notna() | (factor.max() != 1) | (factor.min() != 1))
    mend = "Write 1 for a whole catch. If these are the shares that were sampled, call the column sample_fraction."
    table.refuse(raising, bad, "cannot raise a subsample", mend)
    return (1 / factor if "fraction" in name else factor).fillna(1)


def _raised_by_tow(table: Table, tows: Table, tow: pd.Series, raising: str, own: pd.Series) -> pd.Series:
    """Each animal's factor, where the sheet of tows gives it."""
    factors = _factors(tows, raising, pd.Series(tows.cells.index.isin(tow), tows.cells.index))
    if (factors == 1).all():
        return own
    if find(tows, "net") or (raising_column(table) and not np.allclose(own, tow.map(factors))):
        raise InputError(
            f"It is not clear which animals '{raising}' of {tows.path} raises. Give each row of {table.path.name} its "
            "whole raising factor, and remove that column."
        )
    assume(f"{table.path.name}: each tow's animals were raised by '{raising}' of {tows.path.name}.")
    return tow.map(factors)


def _check_totals(table: Table, total: str, raised: pd.Series, tow: pd.Series) -> None:
    stated = measurements(table, total)
    kinds = [
        table.cells[h] for h in (table.find("species"), _header(table, "sex"), _header(table, "catidentifier")) if h
    ]
    apart = (raised.groupby([tow, *kinds]).transform("sum") / stated - 1).abs().where(raised.notna()) > _DISAGREEING
    if apart.any():
        warn(
            f"{table.path.name}: the raised numbers at length do not add up to '{total}' in "
            f"{plural(tow[apart].nunique(), 'haul')}, first in row {apart.idxmax()}. The numbers at length were used."
        )


def weight_of_counted(
    table: Table, weight: pd.Series, counted: pd.Series, factor: pd.Series, length_mm: pd.Series | None, tow: pd.Series
) -> pd.Series:
    """The weight of the animals that were counted in each row, from a total that may be of the whole catch."""
    column = str(find(table, "total_weight") or find(table, "weight"))
    catch = [tow, *(table.cells[h] for h in (table.find("species"), find(table, "net")) if h)]
    classes = [table.cells[h] for h in table.cells if CLASS.fullmatch(key(h)) and h != find(table, "length")]
    for keys in (catch, catch + classes) if length_mm is not None else ():
        spread = weight.groupby(keys).agg(["min", "max", "count"]).query("count > 1 and max > 0")
        if length_mm is not None and len(spread) and (spread["min"] == spread["max"]).all():
            assume(f"{table.path.name}: '{column}' is repeated for each length, so it counts once.")
            bulk = counted * factor * (length_mm**3).fillna(length_mm.mean() ** 3)
            weight = weight * (bulk / bulk.groupby(keys).transform("sum")).fillna(1)
            return weight if "sample" in key(column) else weight / factor
    if (factor == 1).all() or "sample" in key(column):
        return weight
    if key(column).startswith("catch") or has_sample_weight(table):
        assume(f"{table.path.name}: '{column}' is of the whole catch, so it was not raised.")
        return weight / factor
    if length_mm is None:
        raise InputError(
            f"'{column}' of {table.path} may be of the whole catch or of the subsample. Call it catch_weight or "
            "sample_weight, with its unit."
        )
    return weight


def weights_g(
    table: Table, counted: pd.Series, length_mm: pd.Series | None, one_row_each: bool
) -> tuple[pd.Series | None, bool]:
    """Each row's weight, and whether that is of all its animals together."""
    for role in ("total_weight", "mean_weight") if "weight" not in table.reading.columns else ():
        if (role in table.reading.columns or find(table, "weight") is None) and (
            weight := sizes(table, role)
        ) is not None:
            return weight, role == "total_weight"
    if (weight := sizes(table, "weight")) is None:
        return None, False
    column, several = str(find(table, "weight")), (counted > 1) & weight.notna()
    is_total = several.any() and _is_total(table, column, weight, counted, length_mm, one_row_each)
    if (
        is_total
        and length_mm is None
        and not key(column).endswith(("g", "lb", "lbs"))
        and in_unit(table, column, "g") is None
    ):
        raise InputError(f"Column '{column}' of {table.path} states no unit. Call it {column}_kg, say.")
    if several.any():
        which, other = ("all its animals", "mean") if is_total else ("one animal", "total")
        assume(
            f"{table.path.name}: a row's '{column}' is that of {which}. If not, give --column {other}_weight={column}."
        )
    return weight, bool(is_total)


def _is_total(
    table: Table, column: str, weight: pd.Series, counted: pd.Series, length_mm: pd.Series | None, one_row_each: bool
) -> bool:
    """A total rises with the count, once length is allowed for, and one animal's weight does not."""
    measured = length_mm is not None and length_mm.notna().any()
    size = np.log(weight / (length_mm**3 if measured and length_mm is not None else 1))
    species = table.find("species")
    rows = pd.DataFrame({"size": size, "count": np.log(counted.where(counted > 0))}).dropna()
    rows -= rows.groupby(table.cells[species] if species else np.zeros(len(rows))).transform("mean")
    spread = (rows["count"] ** 2).sum()
    if len(rows) >= (2 if measured else _FEWEST_FOR_TREND) and spread > 0:
        slope = (rows["size"] * rows["count"]).sum() / spread
        error = np.sqrt(((rows["size"] - slope * rows["count"]) ** 2).sum() / max(len(rows) - 2, 1) / spread)
        if slope - 2 * error > 0.4 or slope + 2 * error < 0.4:
            if measured or one_row_each == (slope > 0.4) or slope > 0.4:
                return bool(slope > 0.4)
            one_row_each = False
    if measured or one_row_each:
        return not measured
    raise InputError(
        f"'{column}' of {table.path} could be the weight of one animal or of all in its row. Give --column "
        f"mean_weight={column} or --column total_weight={column} (in a study, columns)."
    )


def check_condition(table: Table, weight_g: pd.Series, length_mm: pd.Series) -> None:
    """Refuse weights that no animals of these lengths could have."""
    condition = (weight_g / length_mm**3).dropna()
    if len(condition) and not _THINNEST < condition.median() < _DENSEST:
        row = (condition - condition.median()).abs().idxmin()
        raise InputError(
            f"In {table.path}, an animal of {length_mm[row]:.4g} mm weighs {weight_g[row]:.4g} g, and most are "
            "like it, which cannot be. Give the units in the headers, as in 'length (cm)' and 'weight (kg)'."
        )


def without_invalid_records(table: Table) -> Table:
    """DATRAS records, less those that it marks as invalid or as only showing that a species was there."""
    if not table.is_datras or (column := _header(table, "specval", "speciesvalidity")) is None:
        return table
    unusable = table.cells[column].isin(["0", "5", "6"])
    if numbers := [header for header in (find(table, "count"), _header(table, "totalno", "totalnumber")) if header]:
        unusable |= pd.concat([table.text(header) for header in numbers], axis=1).isna().all(axis=1)
    if unusable.any():
        warn(
            f"{table.path.name}: '{column}' gives no usable count in {plural(unusable.sum(), 'row')}, "
            "so those hauls' catches are too low."
        )
    return table.without(unusable, "with no usable count", warning=False)

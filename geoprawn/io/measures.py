"""Columns of amounts with their units, which a header, a row of units or a column of units may give."""

from contextlib import suppress

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import inform, warn
from geoprawn.io.names import key, usual_names
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table
from geoprawn.io.units import Density, UnitError, density_in, factor_to, split_header

_UNIT_WORDS = ("unit", "units", "uom")
_HOURS_IN = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0) | dict.fromkeys(("min", "mins", "minutes"), 1 / 60)
_OF_EFFORT = usual_names("effort", "hours")
# Darwin Core's names for a value and its unit.
_PAIRED = {
    "organismquantity": "organismquantitytype",
    "samplesizevalue": "samplesizeunit",
    "measurementvalue": "measurementunit",
}


def unit_column(table: Table, column: str) -> tuple[str | None, bool]:
    """Any column that gives this one's unit row by row, and whether it is certainly this one's."""
    headers, name = table.headers, key(column)
    for own in (
        _PAIRED.get(name, ""),
        *(stem + word for stem in (name, split_header(column)[0]) for word in _UNIT_WORDS),
    ):
        if own in headers:
            return headers[own], True
    return next((headers[word] for word in _UNIT_WORDS if word in headers), None), False


def _unusable(table: Table, column: str, unit: str, cause: UnitError, example: str) -> InputError:
    return InputError(
        f"The unit of column '{column}' of {table.path}, '{unit}', cannot be used, since {cause}. Write it in full, "
        f"as in {example}."
    )


def unit_of(table: Table, column: str) -> str:
    """The unit that a column's header or the row of units gives. It is empty if neither does."""
    return split_header(column)[1] or table.units.get(column, "")


def in_unit(table: Table, column: str, wanted: str, unit: str | None = None) -> pd.Series | None:
    """A column of lengths, areas or weights in the `wanted` unit, if a `unit` is given or the table states one."""
    values, example = measurements(table, column), f"'{split_header(column)[0]} ({wanted.replace('**', '')})'"
    units, certain = unit_column(table, column)
    stated = unit or unit_of(table, column)
    if unit is None and units is not None and (certain or not stated):
        text, factors = table.text(units)[values.notna()], {}
        for each in text.dropna().unique():
            try:
                factors[each] = factor_to(each, wanted)
            except UnitError as cause:
                if certain or factors:
                    raise _unusable(table, column, each, cause, example) from None
        if factors:
            table.refuse(units, ~text.isin(list(factors)), f"gives '{column}' no unit that can be used", "Correct it.")
            if stated and set(factors.values()) != {_factor(table, column, stated, wanted, example)}:
                raise InputError(f"'{column}' and '{units}' of {table.path} give different units. Correct one of them.")
            inform(f"{table.path.name}: '{column}' is in {listing(factors)}, as '{units}' says.")
            return values * text.map(factors).astype(float).reindex(values.index)
    if not stated:
        return None
    inform(f"{table.path.name}: '{column}' is in {stated}.")
    with suppress(UnitError):
        if unit and factor_to(own := unit_of(table, column), wanted) != factor_to(unit, wanted):
            warn(f"{table.path.name}: '{column}' says that it is in {own}, but was read in {unit}, as was asked.")
    return values * _factor(table, column, stated, wanted, example)


def _factor(table: Table, column: str, unit: str, wanted: str, example: str) -> float:
    try:
        return factor_to(unit, wanted)
    except UnitError as cause:
        raise _unusable(table, column, unit, cause, example) from None


def density_values(table: Table, column: str) -> tuple[pd.Series, Density | None]:
    """A column to map, and its unit if it is for an area."""
    return _in_one_unit(
        table, column, _density(table, column, column) or _density(table, column, table.units.get(column, ""))
    )


def in_one_unit(table: Table, column: str) -> pd.Series:
    """A catch or an effort, in one unit."""
    return _in_one_unit(table, column, None)[0]


def _in_one_unit(table: Table, column: str, stated: Density | None) -> tuple[pd.Series, Density | None]:
    """Where a column gives each row's unit, all are brought to kg or hours, or else to the commonest."""
    values, (units, certain) = measurements(table, column), unit_column(table, column)
    if units is None or not (certain or stated is None):
        return values, stated
    text = table.text(units)[values.fillna(0) != 0]
    names = text.value_counts().index.tolist()
    names.sort(key=lambda name: name.lower() != "kg" and _HOURS_IN.get(name.lower()) != 1)
    own = (
        _size(table, column, column if stated else unit_of(table, column)) if stated or unit_of(table, column) else None
    )
    if not certain and (own or (key(column) in _OF_EFFORT and _HOURS_IN.keys().isdisjoint(map(str.lower, names)))):
        return values, stated
    if own and any(size and not np.isclose(size[1], own[1]) for size in (_size(table, column, name) for name in names)):
        raise InputError(f"'{column}' and '{units}' of {table.path} give different units. Correct one of them.")
    if len(names) < 2:
        return values, (names and _density(table, column, names[0])) or stated
    sizes = [_size(table, column, name) for name in names]
    if not certain and not any(size and (size[0] == "time") == (key(column) in _OF_EFFORT) for size in sizes):
        return values, stated
    if None in sizes or len({size[0] for size in sizes if size}) > 1:
        raise InputError(
            f"'{column}' of {table.path} is in several units that cannot be converted, as '{units}' says: "
            f"{listing(names, 5)}. Choose one with --keep {units}=UNIT."
        )
    table.refuse(units, text.isna(), f"gives '{column}' no unit", "Fill it in.")
    factors = np.array([size[1] for size in sizes if size])
    inform(f"{table.path.name}: '{column}' was converted to {names[0]} wherever '{units}' gives another unit.")
    by_row = text.map(dict(zip(names, factors / factors[0], strict=True))).astype(float).reindex(values.index)
    return values * by_row.fillna(1), _density(table, column, names[0])


def _density(table: Table, column: str, text: str) -> Density | None:
    try:
        return density_in(text)
    except UnitError as cause:
        raise _unusable(table, column, text, cause, "kg_per_km2, t_per_nmi2 or n_per_m2") from None


def _size(table: Table, column: str, unit: str) -> tuple[str, float] | None:
    """What a unit measures, and its size among the units of that."""
    if unit.lower() in _HOURS_IN:
        return "time", _HOURS_IN[unit.lower()]
    if (density := _density(table, column, unit)) is not None:
        if density.tonnes:
            return "weight for an area", density.tonnes * density.per_km2
        return (density.amount, density.per_km2) if density.amount else None
    try:
        return "weight", factor_to(unit, "kg")
    except UnitError:
        return None

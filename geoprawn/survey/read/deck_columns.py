"""Finding the columns of deck sheets, and reading their measurements in any unit."""

from contextlib import suppress

import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, inform
from geoprawn.io.measures import in_unit, unit_of
from geoprawn.io.names import key
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table, naming
from geoprawn.io.units import UnitError, factor_to, split_header
from geoprawn.io.validity import validity_column

_WEIGHTS = ["weight", "wt", "wgt", "mass"]
_SAMPLED = [before + name for before in ("sample", "subsample") for name in _WEIGHTS]
# Tiers of usual names, as in io.names, less any unit at the end.
_NAMES = {
    "net": [["net", "netid", "netno", "netnumber", "netposition"]],
    "swept_area": [
        ["sweptarea", "areaswept", "areafished", "areasearched", "transectarea", "areatowed", "areasampled"],
        ["samplesizevalue"],
    ],
    "distance": [
        ["distance", "towdistance", "distancetowed", "distanceswum", "towlength", "transectlength", "distancefished"]
    ],
    "width": [["width", "netwidth", "wingspread", "wingwidth", "transectwidth", "sweptwidth"]],
    "sex": [["sex", "gender"]],
    "length": [
        ["length", "size"],
        ["carapacelength", "cl", "forklength", "fl", "totallength", "tl", "lngtclass", "lengthclass"],
        ["carapacewidth", "cw"],
    ],
    "weight": [[*_WEIGHTS, "bodyweight"]],
    "mean_weight": [[before + name for before in ("mean", "avg", "average", "individual", "ind") for name in _WEIGHTS]],
    "total_weight": [[before + name for before in ("total", "tot", "catch") for name in _WEIGHTS], ["catch"], _SAMPLED],
    "count": [
        ["count", "number", "n", "frequency", "numbercaught", "individualcount", "numberfish", "catchcount"],
        ["hlnoatlngt", "numberatlength"],
    ],
    "raising": [
        [
            "raising",
            "raisingfactor",
            "subfactor",
            "subsamplingfactor",
            "subsamplefactor",
            "expansionfactor",
            "samplefraction",
            "subsamplefraction",
            "fractionsampled",
        ]
    ],
    "mature": [["mature", "ripe", "dmature", "ismature"], ["maturity", "maturitystage", "ovary", "ovarystage"]],
}
# The unit that a measurement is wanted in, the usual one, and the least and most that any tow or animal could have.
_MEASURES = {
    "swept_area": ("km**2", "m2", 1e-9, 200),
    "distance": ("km", "m", 1e-4, 300),
    "width": ("km", "m", 1e-5, 2),
    "length": ("mm", "mm", 0.01, 35_000),
    "weight": ("g", "g", 0, 1e9),
    "mean_weight": ("g", "g", 0, 2e8),
    "total_weight": ("g", None, 0, 1e9),
}
_SURELY_METRES = 100  # no tow is so many km, or sweeps so many hectares
_ROUNDING = 0.05


def _unit_run_on(header: str, name: str, role: str) -> str | None:
    """The unit of a header such as ``weightkg``."""
    if role in _MEASURES and key(header).startswith(name):
        with suppress(UnitError):
            factor_to(key(header).removeprefix(name), _MEASURES[role][0])
            return key(header).removeprefix(name)
    return None


def _matches(table: Table, role: str) -> dict[str, str | None]:
    """The columns with a role, each with any unit that runs on from its name."""
    if role in table.reading.columns:
        column = table.column(table.reading.columns[role])
        run_on = (_unit_run_on(column, name, role) for tier in _NAMES[role] for name in tier)
        return {column: None if unit_of(table, column) else next(filter(None, run_on), None)}
    taken = {
        table.column(name)
        for other, name in table.reading.columns.items()
        if other in _NAMES and key(name) in map(key, table.cells)
    }
    for tier in _NAMES[role]:
        found: dict[str, str | None] = {}
        for header in (header for header in table.cells.columns if header not in taken):
            name, unit = split_header(header)
            if key(header) in tier or (role in _MEASURES and name in tier and "per" not in unit.split()):
                found[header] = None
            elif run_on_unit := next(filter(None, (_unit_run_on(header, usual, role) for usual in tier)), None):
                found[header] = run_on_unit
        if found:
            return found
    return {}


def find(table: Table, role: str) -> str | None:
    """The column with a role on a deck sheet. Several will do only if each states its unit."""
    if role == "valid":
        return validity_column(table, of_nets=True)
    if role not in _NAMES:
        return table.find(role)
    matches = _matches(table, role)
    if len(matches) > 1 and not (role in _MEASURES and all(unit or unit_of(table, h) for h, unit in matches.items())):
        raise InputError(f"{table.path} has several columns that could be '{role}': {listing(matches)}. {naming(role)}")
    return next(iter(matches), None)


def has_sample_weight(table: Table) -> bool:
    """Whether a column gives the weight of a subsample."""
    return any(split_header(header)[0] in _SAMPLED for header in table.cells)


def sizes(table: Table, role: str, unit: str | None = None, scale: pd.Series | None = None) -> pd.Series | None:
    """A measurement in km², km, mm or g. Its unit is the one given, else the table's, else the usual one.

    `scale` is each row's unit over the usual one, where a code gives it.
    """
    if find(table, role) is None:
        return None
    filled = {column: own for column, own in _matches(table, role).items() if table.text(column).notna().any()}
    read = [_measured(table, column, role, unit or own, scale) for column, own in filled.items()]
    for column, values in list(zip(filled, read, strict=True))[1:]:
        apart = (values / read[0] - 1).abs() > _ROUNDING
        table.refuse(column, apart, f"does not agree with '{next(iter(filled))}'", f"Correct it. {naming(role)}")
        read[0] = read[0].fillna(values)
    return read[0] if read else None


def _measured(table: Table, column: str, role: str, unit: str | None, scale: pd.Series | None) -> pd.Series:
    wanted, usual, least, most = _MEASURES[role]
    if (values := in_unit(table, column, wanted, unit)) is None or scale is not None:
        values = measurements(table, column)
        if usual is None or (role in ("swept_area", "distance") and values.median() < _SURELY_METRES):
            units = "m2, ha or km2" if role == "swept_area" else "m, km or nm"
            mend = f"Give --effort-unit, or effort_unit in a study: {units}" if usual else f"Call it {column}_kg, say"
            raise InputError(f"Column '{column}' of {table.path} states no unit. {mend}.")
        values = values * factor_to(usual, wanted) * (1 if scale is None else scale)
        tell = assume if role.endswith("weight") else inform
        tell(f"{table.path.name}: '{column}' is in {usual if scale is None else 'the unit of its code'}.")
    if role.endswith("weight") and (count := find(table, "count")) is not None:
        values = values.mask((values == 0) & (measurements(table, count) == 0))
    table.refuse(
        column,
        values < 0 if role == "total_weight" else values <= 0,
        "is not above zero",
        "Correct it, or leave it blank.",
    )
    impossible = (values > 0) & ~values.between(least, most)
    table.refuse(
        column, impossible, f"is no possible {role.replace('_', ' ')} in its unit", "Check it, and the header's unit."
    )
    return values

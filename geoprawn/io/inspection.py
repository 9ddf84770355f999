"""Looking through a table, as ``geoprawn check`` does: what its columns hold, and what is wrong with them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform, warn
from geoprawn.io.dates import dates
from geoprawn.io.names import words
from geoprawn.io.numbers import measurements, numeric_share
from geoprawn.io.points import positions
from geoprawn.io.problems import attempt, strict_attempt
from geoprawn.io.reading import ROLES
from geoprawn.io.table import Table

_EVENTS = ("release_", "recapture_")
_PLACE = re.compile(r"(\w+_)?(lon|lat|x|y)|grid")
_LABEL_WORDS = {"id", "no", "code", "name", "tag", "tow", "site", "station", "zone", "area", "region", "stratum"}
_LABEL_WORDS |= {"vessel", "boat", "permit", "survey", "trip", "sex", "net", "species", "year", "month"}
_MOSTLY = 0.5


@dataclass
class Inspection:
    """A table's `kind`, its positions by what they mark, and a row about each of its columns."""

    kind: str
    points: dict[str, gpd.GeoSeries] = field(default_factory=dict)
    columns: list[dict[str, object]] = field(default_factory=list)


def roles_of(table: Table) -> dict[str, str]:
    """The role of each column that has one for certain."""
    roles: dict[str, str] = {}
    for role in sorted(ROLES, key=lambda role: role not in table.reading.columns):
        with suppress(InputError):
            if (column := table.find(role)) is not None:
                roles.setdefault(column, role)
    return roles


def inspect(table: Table, values: Sequence[str] | None = None, kind: str | None = None) -> Inspection:
    """Read the positions, the dates and the columns `values`, or else every column of numbers.

    Call it while problems are being gathered.
    """
    roles = roles_of(table)
    is_tags = kind == "tags" or (
        kind is None and any(role.startswith(_EVENTS) and _PLACE.fullmatch(role) for role in roles.values())
    )
    inspection = Inspection(kind or ("tags" if is_tags else "records"))
    has_place = any(_PLACE.fullmatch(role) for role in roles.values())
    if kind is None and not has_place and {"vessel", "catch", "effort"} & set(roles.values()):
        warn(f"{table.path.name} has no columns of positions, so it can be standardised but not mapped.")
    else:
        for prefix in _EVENTS if is_tags else ("",):
            with attempt():
                points = positions(table, prefix)
                inspection.points[f"{prefix[:-1]}s" if is_tags else inspection.kind] = points.dropna()
                if not is_tags:
                    table.without(points.isna(), "with no position")
    read = _dates(table, is_tags) | _numbers(table, roles, values, values is None or kind == "logbook")
    for at, name in enumerate(table.cells.columns):
        if list(table.cells.columns).count(name) == 1:
            inspection.columns.append(_about(table, name, roles.get(name, ""), read.get(name)))
        elif name not in table.cells.columns[:at]:
            warn(f"{table.path.name} has more than one column '{name}', so neither can be used. Rename one.")
    repeated = table.cells.duplicated()
    for points in inspection.points.values():
        repeated &= repeated.index.isin(points.index)
    if repeated.any():
        rows = f"{plural(repeated.sum(), table.unit)} ({listing(table.cells.index[repeated], 5)})"
        warn(f"{table.path.name}: {rows} repeat an earlier one in every column. All are used; remove any copies.")
    inform(f"{table.path.name}: {plural(len(table.cells), table.unit)} and {plural(table.cells.shape[1], 'column')}.")
    return inspection


def _dates(table: Table, is_tags: bool) -> dict[str, pd.Series]:
    columns = []
    for role in (f"{event}date" for event in _EVENTS) if is_tags else ("date",):
        with attempt():
            if (column := table.require(role) if is_tags else table.find(role)) is not None:
                columns.append(column)
    return dict(zip(columns, dates(table, *columns), strict=True)) if columns else {}


def _numbers(table: Table, roles: dict[str, str], values: Sequence[str] | None, amounts: bool) -> dict[str, pd.Series]:
    read = {}
    for name in values or ():
        with attempt():
            read[table.column(name)] = measurements(table, table.column(name))
    for name in table.cells.columns[~table.cells.columns.duplicated(keep=False)]:
        role = roles.get(name, "")
        if name in read or _PLACE.fullmatch(role) or role.endswith("date"):
            continue
        is_amount = amounts and role in ("effort", "hours", "catch") and table.text(name).notna().any()
        if is_amount or numeric_share(table, name) >= _MOSTLY:
            if is_amount or (values is None and not _LABEL_WORDS & set(words(name)[-1:])):
                read[name] = measurements(table, name)
            else:
                read |= _if_clean(table, name)
    return read


def _if_clean(table: Table, name: str) -> dict[str, pd.Series]:
    """A column that nothing needs as numbers, if it is all numbers."""
    with strict_attempt(), suppress(InputError):
        return {name: measurements(table, name)}
    return {}


def _about(table: Table, name: str, role: str, values: pd.Series | None) -> dict[str, object]:
    text = table.text(name)
    if values is None or values.isna().all():
        holds = listing((cell[:30] for cell in text.dropna().unique()), 3)
    elif pd.api.types.is_datetime64_any_dtype(values):
        holds = f"dates from {values.min():%Y-%m-%d} to {values.max():%Y-%m-%d}"
    else:
        zeros = f", with {plural((values == 0).sum(), 'zero')}" if (values == 0).any() else ""
        holds = f"numbers from {values.min():.7g} to {values.max():.7g}{zeros}"
    return {"file": table.path.name, "column": name, "role": role, "blank": int(text.isna().sum()), "holds": holds}

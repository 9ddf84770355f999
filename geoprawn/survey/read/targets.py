"""The file of ``--at``: the rows at which a survey's maps are to be predicted."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import warn
from geoprawn.io.frames import Location
from geoprawn.io.groups import groups_of
from geoprawn.io.names import key
from geoprawn.io.points import positions
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, read_table
from geoprawn.io.units import split_header
from geoprawn.numerics import Floats
from geoprawn.survey.read.smooths import SmoothSource, own_values
from geoprawn.survey.read.survey import Survey


@dataclass(frozen=True)
class Targets:
    """Every row of the file, with its position, its group and its own value of each covariate. Any may be blank."""

    table: Table
    points: gpd.GeoSeries
    group: pd.Series
    covariates: Floats

    @classmethod
    def read(cls, path: Location, reading: Reading, survey: Survey) -> "Targets":
        """The file, read as the survey is. ``--keep`` chooses the survey's rows only."""
        table = read_table(path, replace(reading, keep={}))
        headers = set(map(key, table.cells.columns))
        named = {role: name for role, name in table.reading.columns.items() if key(name) in headers}
        table = replace(table, reading=replace(table.reading, columns=named))
        points = positions(table)
        if (lost := points.isna()).any():
            rows = f"{plural(lost.sum(), 'row')} with no position ({listing(points.index[lost], 5)})"
            warn(f"{table.path.name} has {rows}, whose predictions are blank.")
        covariates = np.array([_covariate(table, smooth) for smooth in survey.smooths]).reshape(-1, len(points)).T
        return cls(table, points, _groups(table, survey, groups_of(survey.table, survey.by)), covariates)


def _covariate(table: Table, smooth: SmoothSource) -> pd.Series:
    header, values = own_values(table, smooth.name)
    if header is not None and smooth.header is not None:
        units = {key(unit) for name in (header, smooth.header) if (unit := split_header(name)[1])}
        if len(units) > 1 or values.max() < 0 < smooth.values.min() or values.min() > 0 > smooth.values.max():
            raise InputError(
                f"'{header}' of {table.path} is not in the unit, or of the sign, of the survey's '{smooth.header}'. "
                "Give both alike."
            )
    return values


def _groups(table: Table, survey: Survey, known: Collection[str]) -> pd.Series:
    """Each row's group, by the survey's own name for it. One that ``--keep`` left out of the survey is blank."""
    if survey.by is None or (len(known) == 1 and key(survey.by) not in map(key, table.cells.columns)):
        return pd.Series(next(iter(known)), table.cells.index)
    if key(survey.by) not in map(key, table.cells.columns):
        raise InputError(f"{table.path} has no column '{survey.by}', to say which map each row is of. Add it.")
    labels = table.text(column := table.column(survey.by))
    as_numbers = pd.to_numeric(pd.Series(list(known), list(known)), errors="coerce").dropna()
    by_number = pd.to_numeric(labels, errors="coerce").map(dict(zip(as_numbers, as_numbers.index, strict=True)))
    group = labels.astype(object).where(labels.isin(known), by_number)
    if key(survey.by) not in map(key, survey.table.reading.keep):
        mend = f"Its groups are {listing(known)}. Correct the row, or remove it."
        table.refuse(column, group.isna(), "is no group of the survey", mend)
    elif group.isna().any():
        warn(
            f"{table.path.name} has {plural(group.isna().sum(), 'row')} of groups that were not mapped, "
            "whose predictions are blank."
        )
    return group

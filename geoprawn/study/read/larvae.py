"""A matrix of where each region's larvae settle, as a particle model gives it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.io.inputs import Inputs
from geoprawn.io.names import key
from geoprawn.io.numbers import measurements
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, read_table
from geoprawn.numerics import Floats

_ROUNDING = 0.02


def read_larval_matrix(name: str, inputs: Inputs, regions: list[str], only: bool = False) -> Floats:
    """The share of each region's larvae (rows) that settle in each region.

    The table has the columns `from`, `to` and one of shares; or else `from` and one for each region. If the study
    uses `only` some regions, the others are passed over.
    """
    table = read_table(inputs.path(name), Reading())
    inputs.simulated |= table.simulated
    headers, source = [h for h in table.cells if h != table.find("simulated")], table.column("from")
    if only:
        ends = [header for header in headers if key(header) in ("from", "to")]
        table = replace(table, cells=table.cells[table.cells[ends].isin(regions).all(axis=1)])
        headers = headers if len(ends) > 1 else [header for header in headers if header in (source, *regions)]
    origin, matrix = _region_of(table, source, regions), np.zeros((len(regions),) * 2)
    if "to" in map(key, headers):
        if len(values := [header for header in headers if key(header) not in ("from", "to")]) != 1:
            raise InputError(f"{table.path} needs one column of shares beside 'from' and 'to'. Keep one.")
        destination = _region_of(table, table.column("to"), regions)
        table.refuse(source, (origin * len(regions) + destination).duplicated(), "repeats a pair", "Keep one.")
        matrix[origin, destination] = _shares(table, values[0])
    else:
        table.refuse(source, origin.duplicated(), "has a row already", "Keep one.")
        for header in (header for header in headers if header != source):
            if header not in regions:
                raise InputError(f"Column '{header}' of {table.path} is no region. {suggest(header, regions)}")
            matrix[origin, regions.index(header)] = _shares(table, header)
    if (sent := matrix.sum(axis=1)).max() > 1 + _ROUNDING:
        raise InputError(
            f"In {table.path}, the shares from '{regions[sent.argmax()]}' add up to {sent.max():.3g}. Give the share "
            "of the larvae released in 'from' that settle in each region, and check that the matrix is not transposed."
        )
    if unreached := [region for region, arriving in zip(regions, matrix.sum(axis=0), strict=True) if not arriving]:
        raise InputError(
            f"In {table.path}, no larvae settle in {listing(unreached, 5)}, so no stock could stay there. Add the "
            "regions that supply them, or leave them out with 'only' under [space]."
        )
    return matrix


def _region_of(table: Table, column: str, regions: list[str]) -> pd.Series:
    index = table.cells[column].map({name: number for number, name in enumerate(regions)})
    table.refuse(column, index.isna(), "is no region", f"The regions are {listing(regions, 12)}.")
    return index.fillna(0).astype(int)


def _shares(table: Table, column: str) -> Floats:
    shares = measurements(table, column)
    table.refuse(column, ~shares.between(0, 1), "is not a share", "Give a number from 0 to 1.")
    return shares.fillna(0).to_numpy(float)

"""Each species' yearly landings in tonnes, where the logbook has them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.dates import dates
from geoprawn.io.hauls import species_columns
from geoprawn.io.measures import unit_of
from geoprawn.io.names import words
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table
from geoprawn.io.units import TONNES, factor_in
from geoprawn.logbook.read.located import Logbook
from geoprawn.numerics import ratio
from geoprawn.simulation.settings import Fishery
from geoprawn.study.read.settings import RELATIVE_EFFORT, StudySettings

_OF_LANDINGS = {"catch", "landings", "landed", "retained", "total", "weight"}


@dataclass(frozen=True)
class Landings:
    """The tonnes a year of some fleets, and in words how they were found."""

    tonnes: float
    fleets: list[int]
    basis: str


def _found(table: Table, species: str, alone: bool) -> str | None:
    """The one column that is named for the species, or for the catch of the only one, and for nothing but its unit."""
    subjects = {header: set(words(header)[:-1]) for header in table.cells}
    names = [set(words(species)), *([set()] if alone else [])]
    likely = [header for header, subject in subjects.items() if subject and subject - _OF_LANDINGS in names]
    weighed = [header for header in likely if factor_in(header, TONNES)]
    return weighed[0] if len(weighed) == 1 else None


def rows_of_species(table: Table, species: str) -> pd.Series | bool:
    """Which rows are of the species, in a logbook that has a row for each."""
    for column in (columns := species_columns(table)):
        if (rows := table.cells[column].str.casefold() == species.casefold()).any():
            return rows
    if columns:
        raise InputError(
            f"No row of {table.path} has {columns[0]} = '{species}'. Give the species that name, or keep its rows."
        )
    return True


def _years(table: Table) -> int:
    with collect_notes():  # they were made when the effort was read
        column = table.find("date")
        days = None if column is None else dates(table, column)[0].dropna()
    return 1 if days is None or days.empty else max(int((days.max() - days.min()).days / 365.25 + 0.9), 1)


def logged_landings(books: Mapping[int, Logbook], study: StudySettings) -> dict[str, Landings]:
    """The landings of the fleets that have `books`: at the starting effort, or in a mean year if effort has no unit."""
    by_species = {}
    for name in study.modelled if books else ():
        species, table, gears = study.species[name], books[0].table, study.fishery.gears(name)
        column = table.column(species.landings) if species.landings else _found(table, name, len(study.species) == 1)
        if column is None or not (landing := [fleet for fleet in books if gears[fleet].landed]):
            continue
        unit = species.landings_unit or unit_of(table, column)
        if (factor := factor_in(unit or column, TONNES)) is None:
            raise InputError(
                f"Column '{column}' of {table.path} gives no unit. Add landings_unit = \"kg\", or another."
            )
        try:
            yearly = [_yearly(books[fleet], column, name, study.fishery, fleet) for fleet in landing]
        except InputError:
            if species.landings:
                raise
            continue  # nobody asked for this column
        by_species[name] = Landings(factor * sum(weight for weight, _ in yearly), landing, yearly[0][1])
    return by_species


def _yearly(book: Logbook, column: str, species: str, fishery: Fishery, fleet: int) -> tuple[float, str]:
    """One fleet's landings in a year, and how they were found."""
    weights = measurements(book.table, column) * rows_of_species(book.table, species)
    book.table.refuse(column, weights < 0, "is negative", "Correct it, or leave it blank.")
    if fishery.effort_unit == RELATIVE_EFFORT:
        years = _years(book.table)
        return weights.sum() / years, f"the logbook's '{column}', " + (
            f"over {years} years" if years > 1 else "taken as one year's"
        )
    effort = fishery.fleets[fleet].effort if fleet or fishery.start_effort is None else fishery.start_effort
    basis = f"the logbook's '{column}' for a unit of effort, times the starting effort"
    return float(ratio(weights.sum() * (effort or 0), book.amounts.sum())), basis

"""Each species' yearly landings in tonnes, where the logbook has them."""

from dataclasses import dataclass

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.dates import dates
from geoprawn.io.names import words
from geoprawn.io.numbers import measurements
from geoprawn.io.table import Table
from geoprawn.io.units import TONNES, factor_in, stated_factor
from geoprawn.logbook.read.located import Logbook
from geoprawn.study.read.settings import RELATIVE_EFFORT, StudySettings

_OF_LANDINGS = {"catch", "landings", "landed", "retained", "total", "weight"}


@dataclass(frozen=True)
class Landings:
    """Tonnes a year, and in words how they were found."""

    tonnes: float
    basis: str


def _found(table: Table, species: str, alone: bool) -> str | None:
    """The one column that is named for the species, or for the catch of the only one, and for nothing but its unit."""
    subjects = {header: set(words(header)[:-1]) for header in table.cells}
    names = [set(words(species)), *([set()] if alone else [])]
    likely = [header for header, subject in subjects.items() if subject and subject - _OF_LANDINGS in names]
    weighed = [header for header in likely if factor_in(header, TONNES)]
    return weighed[0] if len(weighed) == 1 else None


def _years(table: Table) -> int:
    with collect_notes():  # they were made when the effort was read
        column = table.find("date")
        days = None if column is None else dates(table, column)[0].dropna()
    return 1 if days is None or days.empty else max(int((days.max() - days.min()).days / 365.25 + 0.9), 1)


def logged_landings(logbook: Logbook, study: StudySettings) -> dict[str, Landings]:
    """The landings at the starting effort, or in a mean year where the study gives effort no unit."""
    table, fishery, by_species = logbook.table, study.fishery, {}
    effort = sum(fleet.effort for fleet in fishery.fleet) + (fishery.start_effort or fishery.effort or 0)
    for name in study.modelled:
        species = study.species[name]
        column = table.column(species.landings) if species.landings else _found(table, name, len(study.species) == 1)
        if column is None:
            continue
        factor = stated_factor(species.landings_unit, TONNES) if species.landings_unit else factor_in(column, TONNES)
        if factor is None:
            raise InputError(
                f"Column '{column}' of {table.path} gives no unit. Add landings_unit = \"kg\", or another."
            )
        try:
            weights = measurements(table, column)
            table.refuse(column, weights < 0, "is negative", "Correct it, or leave it blank.")
            years = _years(table) if fishery.effort_unit == RELATIVE_EFFORT else None
        except InputError:
            if species.landings:
                raise
            continue  # nobody asked for this column
        if years is not None:
            over = f"over {years} years" if years > 1 else "taken as one year's"
            by_species[name] = Landings(factor * weights.sum() / years, f"the logbook's '{column}', {over}")
        elif logged := logbook.amounts.sum():
            basis = f"the logbook's '{column}' for a unit of effort, times the starting effort"
            by_species[name] = Landings(factor * weights.sum() * effort / logged, basis)
    return by_species

"""Reading deck sheets into a value for each tow, for ``geoprawn tally`` and ``[survey.tally]``."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from geoprawn.biology.parameters import Biology
from geoprawn.errors import InputError, listing, plural, suggest
from geoprawn.feedback import assume, collect_notes, inform, warn
from geoprawn.io.biology import read_biology
from geoprawn.io.dates import dates
from geoprawn.io.groups import calendar_months
from geoprawn.io.inputs import Cell, Inputs
from geoprawn.io.measures import in_one_unit, unit_column
from geoprawn.io.names import is_coordinate, key
from geoprawn.io.numbers import numbers
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table, naming, read_table
from geoprawn.settings import Name, Positive
from geoprawn.space.projection import LONLAT
from geoprawn.survey.catch_rates import site_values, weigh
from geoprawn.survey.read.deck_columns import find
from geoprawn.survey.read.deck_sheets import Tows, read_animals, read_tows
from geoprawn.survey.species_rules import FEMALE, SpeciesRules
from geoprawn.survey.weight_and_maturity import fit_length_weight, fit_maturity

MOST_SPECIES = 500
_EFFORT_COLUMNS = {"km2": "swept_km2", "km": "towed_km", "net": "nets"}


class TallySection(SpeciesRules):
    """``[survey.tally]``. Its rules hold for every species, unless `species` has others."""

    animals: Name | None = None
    catch: list[Name] = []
    join: list[Name] = []
    effort_unit: Literal["m2", "ha", "km2", "m", "km", "nm"] | None = None
    width_m: Positive | None = None
    female: list[Cell] = []
    male: list[Cell] = []
    mature: list[Cell] = []
    fill_months: Literal["nearest", "quadratic"] = "nearest"
    species: dict[str, SpeciesRules] = {}

    def rules(self, species: str) -> SpeciesRules:
        """One species' rules."""
        species_rules = next(
            (listed_rules for name, listed_rules in self.species.items() if name.casefold() == species.casefold()),
            SpeciesRules(),
        )
        overrides = {name: getattr(species_rules, name) for name in species_rules.model_fields_set}
        inherited = {"length_weight": None, "eggs": None} if species_rules.biology else {}
        return self.model_copy(update=inherited | overrides)


@dataclass(frozen=True)
class TalliedTows:
    """A row for each tow: its first row in the file, its position, and the `values` that were worked out."""

    table: Table
    points: gpd.GeoSeries
    values: pd.DataFrame
    effort: pd.Series
    per: str
    animals: pd.DataFrame | None
    fits: dict[str, pd.DataFrame]
    section: TallySection

    @classmethod
    def read(cls, file: str, reading: Reading, section: TallySection, inputs: Inputs) -> "TalliedTows":
        """Read the tows in `file`, and their animals."""
        sheet = None
        if section.animals is not None or not section.catch:
            sheet = read_table(inputs.path(section.animals or file), replace(reading, keep={}), tables=["HL"])
        if section.animals is None and sheet is not None and not (sheet.is_datras and find(sheet, "count")):
            raise InputError("There is nothing to tally. Give a file of animals, or the columns that hold catches.")
        tows = read_tows(inputs.path(file), reading, sheet, section.join, section.effort_unit, section.width_m)
        inputs.simulated |= tows.table.simulated or (sheet is not None and sheet.simulated)
        effort = tows.effort.groupby(tows.tow).sum()
        table = _tow_table(tows, section.catch)
        columns = [(_EFFORT_COLUMNS[tows.per], effort)] if tows.per else []
        columns += [column for name in dict.fromkeys(section.catch) for column in _catch_columns(tows, name)]
        animals = None
        fits: dict[str, pd.DataFrame] = {}
        if sheet is not None:
            animals = read_animals(sheet, tows, section.female, section.male, section.mature)
            months = calendar_months(table, "maturity has no season") if animals["mature"].notna().any() else None
            animals = animals.assign(month=np.nan if months is None else animals["tow"].map(months), kg=np.nan)
            animal_columns, fits = _animal_columns(animals, effort, tows.per, section, inputs)
            columns += animal_columns
            if empty := len(effort) - animals["tow"].nunique():
                inform(f"{plural(empty, 'tow')} caught nothing, and stand as zeros.")
        names = pd.Series([name for name, _ in columns])
        if names.duplicated().any():
            raise InputError(
                f"Two results would be called {listing(names[names.duplicated()])}. Rename a class or column."
            )
        return cls(
            table, tows.points[effort.index], pd.DataFrame(dict(columns)), effort, tows.per, animals, fits, section
        )

    def sites(self) -> pd.DataFrame:
        """``sites.csv``: the tows' own columns, then positions in degrees and the values."""
        table, lonlat = self.table, self.points.to_crs(LONLAT)
        kept = {header: _tidied(table, header) for header in table.cells}
        kept = {f"tow_{header}" if header in self.values else header: column for header, column in kept.items()}
        return pd.concat([pd.DataFrame(kept | {"lon": lonlat.x, "lat": lonlat.y}), self.values], axis=1)


def _tow_table(tows: Tows, catch: list[str]) -> Table:
    """Each tow's first row, less the columns that were used up, and those that differ between its nets."""
    table, cells = tows.table, tows.table.cells
    used = {find(table, role) for role in ("net", "valid", "swept_area", "distance", "width")}
    used |= {header for name in map(table.column, catch) for header in (name, unit_column(table, name)[0])}
    used |= {table.column(name) for role, name in table.reading.columns.items() if is_coordinate(role)}
    steady = (cells.to_numpy() == cells.loc[tows.tow].to_numpy()).all(axis=0)
    kept = [header for header in cells.columns[steady] if header not in used and not is_coordinate(header)]
    named = {role: name for role, name in table.reading.columns.items() if key(name) in map(key, kept)}
    return replace(table, cells=cells.loc[np.unique(tows.tow), kept], reading=replace(table.reading, columns=named))


def column_prefix(species: str) -> str:
    """What starts the names of a species' columns."""
    return f"{species}_" if species else ""


def stacked_by_species(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, whose first column is the species."""
    return pd.concat(tables, names=["species"]).reset_index("species").reset_index(drop=True)


def _tidied(table: Table, header: str) -> pd.Series:
    """A column in the form of the results: dates as 2007-05-19, and a point for a decimal comma."""
    text = table.text(header)
    with suppress(InputError), collect_notes():
        if header == table.find("date"):
            return dates(table, header)[0].dt.strftime("%Y-%m-%d")
        if text.str.contains(",").any():
            return numbers(table, header)
    return text


def _catch_columns(tows: Tows, name: str) -> list[tuple[str, pd.Series]]:
    """A catch that the deck sheet gives for each net. A blank net counts for neither catch nor effort."""
    column = tows.table.column(name)
    catch = in_one_unit(tows.table, column)
    tows.table.refuse(column, catch < 0, "is a negative catch", "Correct it, or leave it blank.")
    if catch.isna().any():
        warn(
            f"'{column}' is blank in {catch.isna().sum():,} of the rows, which were left out. Write 0 for an empty net."
        )
    total = catch.groupby(tows.tow).sum(min_count=1)
    rate = total / tows.effort.where(catch.notna()).groupby(tows.tow).sum()
    stem = re.sub(r"\W+", "_", column).strip("_")
    return [(stem, total), *([(f"{stem}_per_{tows.per}", rate)] if tows.per else [])]


def _check_recorded(rules: SpeciesRules, recorded: pd.Series) -> None:
    """Without the columns that it needs, a class would be zero at every site."""
    needs = {f"The class '{name}'": animal_class.columns for name, animal_class in rules.sorting().items()}
    needs |= {"The fecundity index": ["sex", "mature", "length_mm"]} if rules.eggs else {}
    for subject, columns in needs.items():
        for role in (column.removesuffix("_mm") for column in columns if not recorded[column]):
            raise InputError(f"{subject} needs a column for '{role}' among the animals. {naming(role)}")


def _biology(name: str, label: str, inputs: Inputs) -> Biology:
    with collect_notes():  # its warning speaks of projections
        biology = read_biology(label.strip("'"), name, inputs).biology
    if not biology.has_lengths:
        raise InputError(f"'{name}' is of an assessment that has no lengths. Give a length–weight relation instead.")
    if biology.illustrative:
        warn(f"The weights and eggs of {label} come from '{name}', which is illustrative. Give your own if you can.")
    return biology


def _animal_columns(
    animals: pd.DataFrame, effort: pd.Series, per: str, section: TallySection, inputs: Inputs
) -> tuple[list[tuple[str, pd.Series]], dict[str, pd.DataFrame]]:
    """Every species' columns and fits. It fills in the animals' `kg`."""
    caught = list(animals["species"].unique())
    if len(caught) > MOST_SPECIES:
        raise InputError(
            f"There are {len(caught):,} species, and the limit is {MOST_SPECIES}. Check the species column."
        )
    for name in section.species:
        if name.casefold() not in map(str.casefold, caught):
            raise InputError(f"No animal is of the species '{name}'. {suggest(name, caught)}")
    columns: list[tuple[str, pd.Series]] = []
    fits: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    recorded = animals.notna().any()
    for name, of_species in animals.groupby("species"):
        rules, label = section.rules(name), f"'{name}'" if name else "the animals"
        _check_recorded(rules, recorded)
        biology = None if rules.biology is None else _biology(rules.biology, label, inputs)
        if len(curves := fit_length_weight(of_species)):
            fits["length_weight"][name] = curves
        animals.loc[of_species.index, "kg"] = kg = weigh(of_species, rules, biology, curves, label)
        if kg.isna().any():
            assume(f"Nothing gives the weight of {label}, so only numbers were summed. Give a length–weight relation.")
        species_columns = site_values(of_species.assign(kg=kg), effort, per, rules, biology, label)
        columns += [(column_prefix(name) + column, values) for column, values in species_columns]
        females = of_species[of_species["sex"] == FEMALE] if of_species["sex"].notna().any() else of_species
        if (maturity := fit_maturity(females, section.fill_months)) is not None:
            fits["maturity"][name] = maturity
        elif females["mature"].notna().any():
            inform(f"No maturity curve was fitted for {label}: too few mature and immature animals overlap in size.")
    if len(caught) > 1:
        amount = animals["count"] * (animals["kg"] if animals["kg"].notna().all() else 1)
        totals = amount.groupby([animals["tow"], animals["species"]]).sum().unstack(fill_value=0).reindex(effort.index)
        columns += [(f"{name}_share", totals[name] / totals.sum(axis=1)) for name in totals]
    return columns, {name: stacked_by_species(by_species) for name, by_species in fits.items()}

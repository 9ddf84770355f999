"""The ``--rules`` file: how to clean a logbook, and what to add to it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from geoprawn.io.inputs import Inputs, Source
from geoprawn.io.table import Table, read_table
from geoprawn.io.toml import read_toml
from geoprawn.logbook.cleaning import Cleaning, Count
from geoprawn.logbook.privacy import MIN_BOATS
from geoprawn.settings import Month, Name, NotNegative, Positive, Settings, validated

Year = Annotated[int, Field(ge=1800, le=2200)]
Years = Annotated[list[Year], Field(min_length=2, max_length=2)]
Names = Annotated[list[Name], Field(min_length=1)]
_FILE_KEYS = {"file", "regions", "land", "closures", "landings", "regional", "prices", "index", "participation"}


class Join(Source):
    """``[[join]]``: further columns, such as each boat's gear."""

    on: Names


class Daily(Source):
    """``[[daily]]``: a series of daily readings."""

    value: Name
    area: Name | None = None
    station: Name | None = None
    skewed: bool = False
    total: bool = False


class Split(Source):
    """``[split]``: a survey whose weights by species divide a mixed catch."""

    catch: Name
    species: Names


class Target(Settings):
    """``[target]``."""

    prices: dict[str, Positive] | Name
    method: Literal["value", "probability"] = "value"
    only: Name | None = None


class Recreational(Source):
    """``[history.recreational]``."""

    index: Name
    participation: Name | None = None
    species: Name | None = None


class Sensitivity(Settings):
    """``[[history.sensitivity]]``."""

    name: Name
    multiplier: NotNegative
    years: Years | None = None
    sector: Literal["commercial", "recreational"] | None = None


class Gears(Settings):
    """``[history.gears]``."""

    column: Name = "gear"
    rising: Name | None = None
    years: Years | None = None


class History(Settings):
    """``[history]``."""

    file: Name | None = None
    regional: Name | None = None
    only: list[Name] = []
    share_years: Count = 5
    factors: dict[str, NotNegative] = {}
    anchor_years: Count = 1
    first_year: Year | None = None
    incomplete: Years | None = None
    gears: Gears | None = None
    recreational: Recreational | None = None
    sensitivity: list[Sensitivity] = []


class LogbookRules(Settings):
    """The whole file."""

    format_version: Literal[1] = 1
    catch: list[Name] = []
    own_effort: bool = False
    year_start: Month = 1
    grid_minutes: Annotated[float, Field(gt=0, le=600)] | None = None
    grid_km: Annotated[float, Field(gt=0, le=1000)] | None = None
    min_boats: Annotated[int, Field(ge=0)] = MIN_BOATS
    regions: Name | None = None
    land: Name | None = None
    closures: Name | None = None
    landings: Name | None = None
    covariates: list[Name] = []
    clean: Cleaning = Cleaning()
    join: list[Join] = []
    daily: list[Daily] = []
    split: Split | None = None
    target: Target | None = None
    history: History | None = None


def _with_paths_in(keys: Any, folder: Path) -> Any:
    """The keys, with each file's name made relative to the working folder."""
    if isinstance(keys, list):
        return [_with_paths_in(item, folder) for item in keys]
    if not isinstance(keys, dict):
        return keys
    return {
        name: str(folder / value)
        if name in _FILE_KEYS and isinstance(value, str) and value
        else value
        if name in ("columns", "keep", "clean")
        else _with_paths_in(value, folder)
        for name, value in keys.items()
    }


def read_rules(
    source: str | Path | Mapping[str, Any] | None, flags: Mapping[str, object], inputs: Inputs
) -> LogbookRules:
    """The rules in a file or a dict, if there are any. The `flags` that were given replace its keys."""
    if source is None or isinstance(source, Mapping):
        keys = inputs.plain(source or {})
    else:
        keys = _with_paths_in(read_toml(inputs.path(source)), Path(source).parent)
    validated(LogbookRules, keys, "The rules" if isinstance(source, Mapping) else source)
    overrides = {name: value for name, value in inputs.plain(flags).items() if value != []}
    if overrides.keys() & {"grid_minutes", "grid_km"}:
        keys |= {"grid_minutes": None, "grid_km": None}
    return validated(LogbookRules, keys | overrides, "The options")


def read_source(source: Source | str, inputs: Inputs) -> Table:
    """A table that the rules name."""
    source = Source(file=source) if isinstance(source, str) else source
    table = read_table(inputs.path(source.file), source.reading)
    inputs.simulated |= table.simulated
    return table

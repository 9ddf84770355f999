"""The command ``standardise``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import copy_notes, inform, warn
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.reading import Reading
from geoprawn.logbook.formula import Formula, parse_formula
from geoprawn.logbook.index import row_names
from geoprawn.logbook.influence import power_in
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.prepared import PreparedLogbook
from geoprawn.logbook.read.rules import read_rules, read_source
from geoprawn.logbook.results import IndexResults
from geoprawn.logbook.standardisation import FACTORS, RATE, Standardised, standardise
from geoprawn.logbook.zeros import WITH_ZEROS
from geoprawn.numerics import check_level
from geoprawn.settings import Settings, validated

POWER = "fishing_power"
_EFFORTS = ("hours", "effort", "days")


class _IndexSettings(Settings):
    """The arguments that are not rules."""

    logbook: str
    formula: str
    index: Annotated[list[str], Field(min_length=1)]
    family: str
    power: list[str]
    fishing_power: str | None = None
    abundance: list[str]
    area_size: str | None = None
    level: float


def standardise_logbook(
    logbook: FileOrFrame,
    formula: str,
    *,
    index: str | Sequence[str] = "year",
    family: str = "normal",
    power: str | Sequence[str] = (),
    fishing_power: FileOrFrame | None = None,
    abundance: str | Sequence[str] = (),
    area_size: str | None = None,
    rules: str | Path | Mapping[str, Any] | None = None,
    grid_minutes: float | None = None,
    grid_km: float | None = None,
    min_boats: int | None = None,
    regions: FileOrFrame | None = None,
    land: FileOrFrame | None = None,
    closures: FileOrFrame | None = None,
    level: float = 0.9,
    **reading: Any,
) -> IndexResults:
    """Clean a logbook and standardise its CPUE to an index of abundance, as ``geoprawn standardise`` does.

    `geoprawn.logbook.standardise` is the fit alone, for records that are already clean.

    Parameters
    ----------
    logbook : DataFrame, str or Path
        Records of catch and effort. A date gives them a `year` and a `month`, and a position a `cell`.
    formula : str
        As for R's lme4, such as ``"log(catch) ~ C(year) + log(hours) + (1|vessel)"``.
    index : str or list of str, default "year"
        What the index is by, such as ``["year", "month"]``.
    family : {"normal", "gamma", "tweedie", "delta-gamma", "delta-lognormal"}, default "normal"
        The errors. Normal ones need a logged response, and the others have a log link. The last three keep zeros.
    power : str or list of str, optional
        The columns whose terms make up fishing power. By default, those that describe the boats.
    fishing_power : DataFrame, str or Path, optional
        Known relative fishing power, in the columns `year` and `power`, to use as an offset.
    abundance : str or list of str, optional
        Covariates that move the stock, whose effects therefore stay in the index.
    area_size : str, optional
        The column with the size of each record's area, in any one unit, to weight the areas.
    rules : dict, str or Path, optional
        The keys of a rules file: cleaning, covariates and catch history. A frame may stand wherever a file may. The
        options here replace its keys.
    grid_minutes : float, optional
        The side of a cell, in minutes of arc. By default the logbook's own, or 6.
    grid_km : float, optional
        The side of a cell in km, in place of minutes.
    min_boats : int, optional
        Whatever rests on fewer boats is hidden: 5 by default, or 1 to show all.
    regions : GeoDataFrame, str or Path, optional
        Polygons with a `name`, which give each record a `region`.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, to take out of the cells.
    closures : GeoDataFrame, str or Path, optional
        Polygons with `start` and `end` dates, which give each record its cell's `fraction_open`.
    level : float, default 0.9
        The level of the intervals.
    **reading
        How to read the logbook: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["index"]`` holds the index, scaled to a mean of 1, beside the nominal CPUE. Other tables hold each
        term's ``influence``, the ``coefficients`` and the ``variance_components``.

    Examples
    --------
    Simulated catch rates that fall to a third from one year to the next:

    >>> import numpy as np, pandas as pd, geoprawn as gp
    >>> trips = pd.DataFrame({"year": np.repeat([2020, 2021], 300), "hours": 10})
    >>> trips["catch"] = np.where(trips["year"] == 2020, 300, 100) * np.random.default_rng(0).lognormal(0, 0.1, 600)
    >>> gp.standardise_logbook(trips, "log(catch / hours) ~ C(year)").tables["index"]["index"].round(1).tolist()
    [1.5, 0.5]
    """
    check_level(level)
    inputs, options = Inputs(), Reading.of(reading)
    keys: dict[str, Any] = {"logbook": inputs.named(logbook, "logbook"), "formula": formula, "index": listed(index)}
    keys |= {"family": family, "power": listed(power), "fishing_power": fishing_power, "level": level}
    keys |= {"abundance": listed(abundance), "area_size": area_size}
    request = validated(_IndexSettings, inputs.plain(keys), "The options")
    parsed = parse_formula(formula)
    categorical = list(logbook.select_dtypes("category")) if isinstance(logbook, pd.DataFrame) else []
    if request.fishing_power and POWER not in parsed.columns:
        request = request.model_copy(update={"formula": f"{formula} + offset(log({POWER}))"})
    flags: dict[str, Any] = {"grid_minutes": grid_minutes, "grid_km": grid_km, "min_boats": min_boats}
    flags |= {"regions": regions, "land": land, "closures": closures}
    with copy_notes() as notes:
        applied = read_rules(rules, flags, inputs)
        factors = {*parsed.grouping, *request.index} - parsed.arithmetic
        terms = [column for term in parsed.terms for column in term.columns]
        book = PreparedLogbook(request.logbook, options, applied, inputs, factors, parsed.arithmetic, terms)
        if family in WITH_ZEROS and book.record is not None and book.record.value_counts().nunique() > 1:
            raise InputError(
                f"{book.records.table.path} has no row where a species was not caught, so its zeros cannot be "
                "fitted with the species as a term. Fit one species at a time, with --keep species=NAME."
            )
        _read_columns(book, parsed, request)
        bare = set(parsed.columns) - factors - parsed.arithmetic
        coded = [name for name in categorical if name in bare and name.lower() not in FACTORS]
        book.rates = book.rates.astype(dict.fromkeys(coded, "category"))  # the readers take codes for numbers
        fit, tables = _fitted(book, parsed, request)
    settings = request.model_dump() | options.settings() | {"rules": applied.model_dump(exclude_defaults=True)}
    if fit.tweedie_power is not None:
        settings["tweedie_power"] = fit.tweedie_power
    return IndexResults(
        command="standardise",
        title=f"Index of abundance from {Path(request.logbook).name}",
        settings=settings | {"criterion": fit.criterion},
        inputs=inputs,
        level=level,
        notes=notes,
        tables=tables,
        fit=fit,
    )


def _fitted(
    book: PreparedLogbook, formula: Formula, request: _IndexSettings
) -> tuple[Standardised, dict[str, pd.DataFrame]]:
    """The fit, and its tables less whatever is confidential."""
    frame, stored = book.rates, book.records.stored
    if request.fishing_power:
        frame = frame.assign(**{POWER: _known_power(frame["year"], request.fishing_power, book.inputs)})

    def as_written(name: str) -> str:
        """The formula's own spelling of a column."""
        alike = [column for column in formula.columns if stored(column) == stored(name)]
        return name if name in alike or not alike else alike[0]

    if request.fishing_power and as_written("vessel") in formula.columns:
        warn(
            f"The formula has a term for boats. If {Path(request.fishing_power).name} includes the boats' own "
            "effects too, changes in the fleet are taken out twice: drop the term, or give --power only the gear."
        )
    index = [as_written(name) for name in request.index]
    fit = standardise(
        frame,
        request.formula,
        index,
        family=request.family,
        vessel=as_written("vessel"),
        effort=next((column for column in map(as_written, _EFFORTS) if column in formula.columns), None),
        power=[as_written(name) for name in request.power] or None,
        abundance=[as_written(name) for name in request.abundance],
        area_size=request.area_size,
        level=request.level,
    )
    used = frame.loc[fit.residuals.index]
    counts = {"rule": "formula", "removed_from": "catch rates", "records_removed": len(frame) - len(used)}
    caught = formula.response.numerator.numbers
    counts |= {"catch_removed": pd.Series(caught(frame.drop(used.index))).sum(), "records_left": len(used)}
    counts |= {"boats_left": used["vessel"].nunique()} if "vessel" in used else {}
    names = ("index", "fishing_power", "variance_components", "wald_tests", "coefficients", "influence")
    tables = {name: table for name in names if (table := getattr(fit, name)) is not None}
    tables |= {"empty_cells": fit.empty_cells} if len(fit.empty_cells) else {}
    _keep_private(tables, book, used, parse_formula(request.formula), index)
    for name in {"index", "influence", "empty_cells"} & set(tables):
        tables[name] = tables[name].rename(columns=dict(zip(index, request.index, strict=True)))
    return fit, tables | {"cleaning": pd.concat([book.counts, pd.DataFrame([counts])], ignore_index=True)}


def _read_columns(book: PreparedLogbook, formula: Formula, request: _IndexSettings) -> None:
    """Read what the formula needs, and clean the records by the catch in its response."""
    records, catch = book.records, formula.response.numerator.columns
    if book.rules.clean.boat_day and RATE.search(formula.response.numerator.label):
        raise InputError("A boat's day cannot be joined by adding up rates. Use the catch, as in log(catch / hours).")
    for name in (*formula.columns, *request.index, *filter(None, [request.area_size])):
        if name == POWER and request.fishing_power:
            continue
        book.request_column(name, "the formula" if name in formula.columns else "the index", as_amount=name in catch)
    if request.fishing_power or request.power or "year" in records.roles or "date" in records.frame:
        book.request_column("year", "fishing power")
    book.finish([records.stored(name) for name in catch if records.stored(name) in records.frame or name in book.split])


def _known_power(years: pd.Series, file: str, inputs: Inputs) -> pd.Series:
    table = read_source(file, inputs)
    column = columns.header_among(table, ["power", "fishingpower"]) or table.column("power")
    table.refuse(column, columns.amounts(table, column) == 0, "is not above zero", "Correct it, or leave it blank.")
    if not pd.api.types.is_numeric_dtype(years):
        raise InputError("Fishing power needs the logbook's years as numbers, such as 2005. Correct its years.")
    return power_in(years, columns.yearly(table, column).rename("power").reset_index())


def _keep_private(
    tables: dict[str, pd.DataFrame], book: PreparedLogbook, used: pd.DataFrame, formula: Formula, index: list[str]
) -> None:
    """Withhold the effects of single boats and cells, and the index where it is a few boats' catch rate."""
    least, records = book.rules.min_boats, book.records
    if least <= 1 or "vessel" not in used:
        return
    private = {"vessel", "cell", *(records.stored(name) for name in ("grid", "site"))}
    terms = [
        term.label for term in formula.terms if not term.random and private & set(map(records.stored, term.columns))
    ]
    if terms:
        tables["coefficients"] = tables["coefficients"][~tables["coefficients"]["term"].isin(terms)]
        inform(f"The coefficients of {listing(terms)} are confidential. To list them, give --min-boats 1.")
    boats = used.groupby(index, observed=True)["vessel"].nunique().rename("(boats)").reset_index()

    def few(table: pd.DataFrame) -> pd.Series:
        return (table[index].merge(boats, how="left", on=index)["(boats)"] < least).set_axis(table.index)

    thin = tables["index"][few(tables["index"])]
    if len(thin) and private & set(map(records.stored, index)):
        if len(thin) == len(tables["index"]):
            raise InputError(f"Every value of the index is from under {least} boats. To see them, give --min-boats 1.")
        for name in ("index", "influence"):
            tables[name] = tables[name][~few(tables[name])]
        tables.pop("empty_cells", None)
        warn(
            f"{plural(len(thin), 'value')} of the index are from under {least} boats and are hidden, so the rest need "
            "not average 1. To see them, give --min-boats 1."
        )
    elif len(thin):
        warn(
            f"The index for {listing(row_names(thin[index]), 5)} rests on fewer than {least} boats. Trust it less, and "
            "check that it may be shared."
        )

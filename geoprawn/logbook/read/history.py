"""``catch_history.csv``: the logbook's catch, joined to older landings and to the recreational catch."""

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.inputs import Inputs
from geoprawn.logbook.gear_shares import gear_shares
from geoprawn.logbook.history import fill_catches, recreational_catch, regional_catch, scale_catch, species_shares
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.rules import Gears, History, Recreational, read_source

BASE = "base"
_SUSPECT_JUMP = 30
_COLUMNS = ["run", "sector", "species", "year", "month", "catch", "source"]


def catch_history(frame: pd.DataFrame, catch: list[str], history: History, inputs: Inputs) -> pd.DataFrame:
    """Monthly catches by species and sector, for the base run and each sensitivity run."""
    if not catch or not pd.api.types.is_numeric_dtype(frame["year"]):
        raise InputError("[history] needs the logbook's catch, and its years as numbers. Name the catch with --catch.")
    dated = frame.dropna(subset=["year", "month"]).astype({"year": int, "month": int})
    shares = species_shares(dated, catch, history.share_years, history.factors)
    every = pd.MultiIndex.from_product([sorted(dated["year"].unique()), range(1, 13)], names=["year", "month"])
    logged = dated.groupby(["year", "month"])[catch].sum().reindex(every, fill_value=0)
    landed = _landings(history, inputs, int(dated["year"].min()))
    incomplete = landed.index.to_series().between(*history.incomplete) if history.incomplete else landed < 0
    _check_joins(landed, logged.sum(axis=1).groupby("year").sum())
    parts = [logged.reset_index().melt(["year", "month"], var_name="species", value_name="(catch)")]
    parts[0] = parts[0].rename(columns={"(catch)": "catch"}).assign(source="logbook")
    for name in catch:
        species_landings, yearly = landed * shares[name].sum(), logged[name].groupby("year").sum()
        series = fill_catches(
            pd.concat([species_landings[~incomplete], yearly]),
            anchor_years=history.anchor_years,
            first_year=history.first_year or (int(species_landings.index[0]) if len(species_landings) else None),
            at_least=species_landings[incomplete],
        ).drop(yearly.index)
        source = (series == species_landings.reindex(series.index)).map({True: "landings", False: "filled"})
        parts.append(_by_month(series, source, shares[name]).assign(species=name))
    table = pd.concat(parts).assign(sector="commercial")
    if history.gears:
        table = _by_gear(table, dated, history.gears, history.share_years)
    if history.recreational:
        table = pd.concat([table, _recreational(history.recreational, history.first_year, shares, inputs)])
    names = [BASE, *(run.name for run in history.sensitivity)]
    if len(set(names)) < len(names):
        raise InputError(f"The sensitivity runs need different names, and none may be '{BASE}'. Rename one.")
    table = table.sort_values(["sector", "species", "year", "month"], ignore_index=True)
    runs = [scale_catch(table, run.multiplier, years=run.years, sector=run.sector) for run in history.sensitivity]
    table = pd.concat([run_table.assign(run=name) for name, run_table in zip(names, [table, *runs], strict=True)])
    return table[_COLUMNS + ["gear"] * bool(history.gears)]


def _by_gear(table: pd.DataFrame, records: pd.DataFrame, section: Gears, share_years: int) -> pd.DataFrame:
    """A row for each gear: its recorded share of the month's catch, or else the modelled one."""
    gear = records[section.column].dropna().astype(str).str.removesuffix(".0").rename("gear")
    if section.rising and section.rising not in set(gear):
        raise InputError(f"No record has the gear '{section.rising}'. {suggest(section.rising, gear.unique())}")
    first, last = section.years or np.unique(records["year"])[:share_years][[0, -1]]
    known, parts = records.loc[gear.index], []
    for name, rows in table.set_index(["year", "month"]).groupby("species"):
        recorded = known[name].groupby([known["year"], known["month"], gear]).sum().unstack(fill_value=0)
        early = recorded[recorded.index.get_level_values("year").isin(range(first, last + 1))]
        if not early.sum().sum() > 0:
            raise InputError(
                f"No catch of '{name}' from {first} to {last} has a gear. Give other years under [history.gears]."
            )
        shares = recorded.div(recorded.sum(axis=1), axis=0).reindex(rows.index)
        shares = shares.fillna(gear_shares(early, rows.index, section.rising, str(name)))
        parts += [rows.assign(gear=each, catch=rows["catch"] * share) for each, share in shares.items()]
    return pd.concat(parts).reset_index()


def _check_joins(landed: pd.Series, logged: pd.Series) -> None:
    """Warn of missing logbook years, and of a jump from landings to logbook that suggests different units."""
    if absent := sorted(set(range(logged.index[0], logged.index[-1])) - set(logged.index)):
        warn(
            f"The logbook has no records in {listing(absent)}, so the history fills them from their neighbours. If "
            "the fishery was closed, add a record of no catch to each."
        )
    before, after = landed.tail(3).mean(), logged.head(3).mean()
    if min(before, after) > 0 and max(before / after, after / before) > _SUSPECT_JUMP:
        warn(
            f"The last landings average {before:,.6g} a year and the logbook's first {after:,.6g}. Check that they "
            "are in the same unit."
        )


def _by_month(catch: pd.Series, source: pd.Series, pattern: pd.Series) -> pd.DataFrame:
    """Yearly catches, spread over the months in proportion to `pattern`."""
    pattern = pattern / pattern.sum() if pattern.sum() > 0 else pattern + 1 / 12
    table = pd.DataFrame({"catch": catch, "source": source}).rename_axis("year").reset_index()
    table = table.merge(pattern.rename("share").reset_index(), how="cross")
    return table.assign(catch=table["catch"] * table["share"])


def _landings(history: History, inputs: Inputs, first_logged: int) -> pd.Series:
    """The yearly landings of all species in the logbook's regions, before it began."""
    if bool(history.regional) != bool(history.only) or (history.regional and not history.file):
        raise InputError(
            "Under [history], regional needs both file and only = [the logbook's regions]. Give all three."
        )
    if history.file is None:
        return pd.Series(index=pd.Index([], int), dtype=float)
    table = read_source(history.file, inputs)
    landed = columns.yearly(table, table.require("catch")).dropna()
    if history.regional:
        table = read_source(history.regional, inputs)
        regional = {"year": columns.years(table), "region": table.text(table.column("region"))}
        regional["catch"] = columns.amounts(table, table.require("catch"))
        landed = regional_catch(landed, pd.DataFrame(regional), history.only)
    if len(later := landed.index[landed.index >= first_logged]):
        assume(f"The landings of {listing(later)} were not used, since the logbook had begun.")
    if not (landed.index < first_logged).any():
        warn(f"{history.file} has no landings from before the logbook. Check its years.")
    return landed[landed.index < first_logged]


def _recreational(section: Recreational, first_year: int | None, shares: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    species = section.species or (shares.columns[0] if shares.shape[1] == 1 else "")
    if species not in shares:
        raise InputError(f"[history.recreational] needs species = the catch that it is of. {suggest(species, shares)}")
    survey, index, counts = read_source(section, inputs), read_source(section.index, inputs), None
    if section.participation:
        table = read_source(section.participation, inputs)
        counts = columns.yearly(table, table.column("count"))
    surveyed, rate = columns.yearly(survey, survey.require("catch")), columns.yearly(index, index.column("index"))
    rebuilt = recreational_catch(surveyed, rate, counts, first_year=first_year)
    inform("The recreational catch is spread over the months as the commercial catch is.")
    return _by_month(rebuilt["catch"], rebuilt["source"], shares[species]).assign(
        species=species, sector="recreational"
    )

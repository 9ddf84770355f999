"""The report's tables and figures of each scenario's effects, performance and risk."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from geoprawn.report.numbers import change, fixed, interval_label, number, with_limits
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.study.plots.risk import effort_figure, risk_figure
from geoprawn.study.plots.trajectories import compared_trajectories, effects_figure, scenario_trajectories
from geoprawn.study.results import StudyResults

Show = Callable[[float], str]
_PERFORMANCE: dict[str, tuple[str, Show]] = {
    "p_below_msy": ("P(B < B_MSY)", fixed),
    "p_below_limit": ("P(B < limit)", fixed),
    "biomass_to_target": ("B ÷ target", fixed),
    "catch": ("catch (t)", number),
    "discards": ("discards (t)", number),
    "cpue": ("catch rate (kg)", number),
    "fishing_mortality": ("F (a year)", number),
    "effort": ("effort", number),
    "quota_uncaught": ("share of the quota uncaught", fixed),
    "profit": ("profit", number),
}
_EFFECTS = {
    "spawners": "spawners",
    "mature_males": "mature males",
    "biomass_to_target": "biomass",
    "catch": "catch",
    "discards": "discards",
    "effort": "effort",
    "revenue": "revenue",
    "profit": "profit",
}
_MOST_DRAWN = 30


def _wide(rows: pd.DataFrame, keys: list[str], estimate: str, metrics: Mapping[str, tuple[str, Show]]) -> pd.DataFrame:
    """A column for each metric that the rows have."""
    wide = rows[keys].drop_duplicates().reset_index(drop=True)
    for metric, (title, show) in metrics.items():
        limits = rows.loc[rows["metric"] == metric, [estimate, "lower", "upper"]].to_numpy()
        if len(limits):
            plain = metric.startswith("p_") or (metric == "effort" and estimate != "change")
            wide[title] = [
                show(value) if plain else with_limits(value, lower, upper, show) for value, lower, upper in limits
            ]
    return wide


def _effect_blocks(results: StudyResults) -> list[Block]:
    effects, performance = results.tables["effects"], results.tables["performance"]
    if effects.empty:
        return []
    blocks: list[Block] = []
    displaced = performance[performance["metric"].isin(["displaced_effort", "lost_effort"])]
    displaced = displaced.drop_duplicates(["scenario", "metric"])
    scenarios = results.tables["scenarios"]
    effort_is_free = results.effort_is_free
    managed = effects[effects["scenario"].isin(scenarios.loc[scenarios["measures"] != "", "scenario"])]
    if 0 < managed["scenario"].nunique() <= _MOST_DRAWN:
        drawn = {"spawners": "Spawners", "biomass_to_target": "Biomass", "catch": "Catch"}
        if (managed["metric"] == "mature_males").sum() == (managed["metric"] == "spawners").sum():
            drawn = {"mature_males": "Mature males", "biomass_to_target": "Biomass", "catch": "Catch"}
        draw = partial(effects_figure, managed, drawn | ({"effort": "Effort"} if effort_is_free else {}))
        caption = f"Changes, paired by replicate: the median and {interval_label(results.level).strip()}."
        blocks.append(Picture("effects", draw, caption, results.simulated))
    shown = {metric: (title, change) for metric, title in _EFFECTS.items() if metric != "effort" or effort_is_free}
    for species, rows in effects.groupby("species", sort=False):
        blocks.append(
            TableBlock(
                _wide(rows, ["scenario", "baseline"], "change", shown),
                f"Changes: {species}",
                folded=len(scenarios) > 4,
            )
        )
    if displaced["upper"].any():
        titles = {
            "displaced_effort": ("displaced from closed ground", number),
            "lost_effort": ("not fished anywhere", number),
        }
        moved = displaced[displaced.groupby("scenario")["upper"].transform("any")]
        blocks.append(
            TableBlock(
                _wide(moved, ["scenario"], "estimate", titles), f"Effort in a year ({results.fishery.effort_unit})"
            )
        )
        blocks.append(_displaced_text(results))
    return blocks


def _displaced_text(results: StudyResults) -> str:
    """What the table counts, which depends on the fleet's rule and on whether the effort leaves."""
    assert results.model is not None
    fates = {scenario.displaced for scenario in results.scenarios if scenario.closure}
    measured_on_baseline = results.model.is_conditioned and "leaves" in fates
    leaving = "Displaced effort that leaves the fishery is what the closed ground has in the same year with no closure."
    if measured_on_baseline and "moves" not in fates:
        return leaving
    subject = "Displaced effort that moves" if measured_on_baseline else "Displaced effort"
    if results.model.ground.logbook_rule:
        text = f"{subject} is the closed ground's usual share of the effort, in the months when it is closed."
    else:
        text = (
            f"{subject} is what the fleet would send to the closed ground. As stock builds up there, it can be more "
            "than that ground had when open."
        )
    return f"{text} {leaving}" if measured_on_baseline else text


def _mortality_text(performance: pd.DataFrame, compared: list[str]) -> list[Block]:
    rows = performance[performance["metric"] == "fishing_mortality"]
    if rows.empty:
        return []
    text = "F is the fishing mortality of the whole stock, weighted by biomass."
    for scenario in compared:
        rates = rows.loc[rows["scenario"] == scenario, ["species", "estimate"]].to_numpy()
        each = " and ".join(f"{number(value)} a year for {species}" for species, value in rates)
        text += f" Under '{scenario}' it is {each}."
    return [f"{text} On fished ground it can be far higher."]


def _effort_text(results: StudyResults, scenario: str, effort: float) -> str:
    """A scenario's effort as it was set. Under a quota, the effort that it took is among its results."""
    plan = results.plan(scenario)
    if not plan.seeks_quota(results.fishery)[0]:
        return number(effort)
    return "follows the quota" + ("" if plan.effort is None else f", up to {number(plan.effort)}")


def scenario_sections(results: StudyResults) -> list[Section]:
    """Effects, the scenario table, and trajectories."""
    runs, tables = results.datasets["trajectories"], results.tables
    names, level = runs["scenario"].values.tolist(), interval_label(results.level).strip()
    described = tables["scenarios"].loc[
        :, tables["scenarios"].astype(bool).any() | (tables["scenarios"].columns == "effort")
    ]
    efforts = [_effort_text(results, name, effort) for name, effort in described[["scenario", "effort"]].to_numpy()]
    performance: list[Block] = [
        TableBlock(described.assign(effort=efforts).rename(columns=lambda name: name.replace("_", " "))),
        f"Biomass (B) is that of year {runs.sizes['year']}, and the rest are yearly means. Each figure is the "
        "median of "
        f"{runs.sizes['replicate']:,} replicates, with its {level}. Effort is in {runs['effort'].attrs['units']}, "
        "and the catch rate is for one unit of it."
        + " A fleet with its own catch_t counts as the main fleet's effort that would fish as hard."
        * any(gear.catch_t for fleet in results.fishery.fleet for gear in fleet.gear.values()),
    ]
    for species, rows in tables["performance"].groupby("species", sort=False):
        performance.append(TableBlock(_wide(rows, ["scenario"], "estimate", _PERFORMANCE), f"Species: {species}"))
    if "comparison" in tables:
        performance.insert(2, _comparison(tables["comparison"]))
        performance[3:] = [replace(table, folded=True) for table in performance[3:] if isinstance(table, TableBlock)]
    bands, trajectories = f"Lines are medians, and bands hold the {level}.", []
    compared = [name for name in reversed(results.focus or ()) if name in names] or names[:1]
    trajectories.append(
        Picture("trajectories", partial(compared_trajectories, runs, compared, results.level), bands, results.simulated)
    )
    if len(compared) < len(names) <= _MOST_DRAWN:
        trajectories.append(
            Picture(
                "trajectories of every scenario",
                partial(scenario_trajectories, runs, results.level),
                f"Every scenario. {bands}",
                results.simulated,
            )
        )
    performance += _mortality_text(tables["performance"], compared)
    return [
        Section("Effects", _effect_blocks(results)),
        Section("Scenarios", performance),
        Section("Trajectories", trajectories),
        Section("Risk and effort", _risk_blocks(results, compared)),
    ]


def _comparison(table: pd.DataFrame) -> TableBlock:
    """The layout of Turnbull et al. (2009), Table 4.5."""
    target = table[["biomass_to_target", "lower", "upper"]].itertuples(index=False)
    shown = table[["species", "scenario"]].assign(
        **{
            "P(B < B_MSY)": table["p_below_msy"].map(fixed),
            "P(B < limit)": table["p_below_limit"].map(fixed),
            "B ÷ target": [with_limits(middle, lower, upper, fixed) for middle, lower, upper in target],
            "relative catch": table["relative_catch"].map(fixed),
            "relative catch rate": table["relative_cpue"].map(fixed),
        }
    )
    return TableBlock(shown, f"Catch and catch rate are relative to '{table['relative_to'].iloc[0]}'")


def _risk_blocks(results: StudyResults, compared: list[str]) -> list[Block]:
    tables, runs = results.tables, results.datasets["trajectories"]
    unit, scenarios = runs["effort"].attrs["units"], tables["scenarios"]
    blocks: list[Block] = []
    if len(scenarios) <= _MOST_DRAWN:
        effort = runs["effort"].mean("year").median("replicate").to_series()
        steady = scenarios.loc[(scenarios["measures"] == "") & (scenarios["prices"] == ""), "scenario"].tolist()
        caption = "The chance that biomass is below B_MSY."
        if len(steady) > 2:
            caption += " The grey line joins the scenarios of steady effort with no measures."
        blocks.append(
            Picture("risk", partial(risk_figure, tables["risk"], effort, steady, unit), caption, results.simulated)
        )
    if "effort_by_region" in tables:
        draw = partial(effort_figure, tables["effort_by_region"], compared, unit)
        blocks.append(Picture("effort", draw, "Mean effort by month and region.", results.simulated))
    return blocks

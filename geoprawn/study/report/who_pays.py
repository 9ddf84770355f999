"""The report's account of who gains and who loses: when, where, and in which fleet and port."""

from functools import partial
from itertools import groupby

import pandas as pd

from geoprawn.errors import all_of
from geoprawn.report.numbers import change, interval_label, number, percent, with_limits
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.settings import ALL
from geoprawn.study.plots.who_pays import ChangeMap, change_maps, yearly_figure
from geoprawn.study.read.settings import RELATIVE_EFFORT
from geoprawn.study.results import StudyResults
from geoprawn.study.scenarios.equivalent_cut import NO_CHANGE

_MOST_MAPS = 12
_CLEAR = 0.005  # a smaller change in one year is not counted as a loss or a gain


def _years(years: list[int], last: int) -> str:
    """Some of the years from 1 to `last`, in words.

    >>> _years([1, 2, 3, 7], 10), _years([4], 10), _years([1, 2], 2)
    ('years 1 to 3, 7', 'year 4', 'every year')
    """
    if len(years) == last:
        return "every year"
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(
        str(run[0]) if len(run) == 1 else f"{run[0]} {'and' if len(run) == 2 else 'to'} {run[-1]}" for run in runs
    )
    return f"year{'s' * (len(years) > 1)} {spans}"


def loss_sentence(species: str, catch: pd.Series, so_far: pd.Series) -> str:
    """When the catch is lower and higher, and when any loss is made up, from median changes by year."""
    last, subject = int(catch.index[-1]), f"The catch of {species}"
    lower, higher = catch.index[catch <= -_CLEAR].tolist(), catch.index[catch >= _CLEAR].tolist()
    if not lower:
        gain = f"is higher in {_years(higher, last)}, and never over {_CLEAR:.1%} lower"
        return f"{subject} {gain if higher else f'stays within {_CLEAR:.1%} of the baseline in every year'}."
    worst = percent(-catch.min())
    worst = worst if len(lower) == 1 else f"as much as {worst} in year {catch.idxmin()}"
    text = f"{subject} is lower in {_years(lower, last)}, by {worst}"
    if not higher:
        return f"{text}. No gain follows within the {last} years that were projected."
    behind = so_far.index[so_far <= -NO_CHANGE].tolist()
    text += f", and higher in {_years(higher, last)}."
    if not behind:
        return f"{text} Summed from the start, it is never behind."
    if behind[-1] == last:
        return f"{text} The loss is not made up by year {last}."
    return f"{text} The loss is made up in year {behind[-1] + 1}."


def _year_blocks(results: StudyResults) -> list[Block]:
    table, names = results.tables["yearly_effects"], results.proposals
    rows = table[table["scenario"] == next(iter(names))].set_index("year")
    yearly = dict(list(rows.groupby(["species", "metric"], sort=False)["change"]))
    titles: dict[tuple[str, str], str] = {}
    sentences = []
    for species in results.datasets["trajectories"]["species"].values.tolist():
        titles |= {(species, "catch"): f"Catch of {species}"}
        titles |= {(species, "spawners"): f"{results.mature(species).capitalize()} of {species}"}
        if yearly[species, "catch"].notna().all() and not results.collapses(species):
            sentences.append(loss_sentence(species, yearly[species, "catch"], yearly[species, "catch_so_far"]))
    if (effort := yearly[ALL, "effort"]).abs().max() >= _CLEAR:
        titles[ALL, "effort"] = "Effort of all fleets"
        year = effort.abs().idxmax()
        sentences.append(f"Effort changes most in year {year}, by {change(effort.loc[year])}.")
    caption = f"Changes from the baseline in each year: the median and {interval_label(results.level).strip()}."
    picture = Picture("yearly effects", partial(yearly_figure, table, titles, names), caption, results.simulated)
    whose = " These are the first proposal's medians." if len(names) > 1 else " These are medians."
    if (catch := rows[rows["metric"] == "catch"].reset_index().dropna(subset="lower"))["lower"].min() <= -_CLEAR:
        worst = catch.iloc[int(catch["lower"].argmin())]
        reach = f"{change(worst['lower'])}, in year {worst['year']}"
        whose += f" The interval for the catch of {worst['species']} reaches {reach}."
    return [" ".join(sentences) + whose, picture] if sentences else [picture]


def _map_blocks(results: StudyResults) -> list[Block]:
    changes, runs = results.by_place, results.datasets["trajectories"]
    if changes is None or not (names := {s: name for s, name in results.proposals.items() if s in changes.effort}):
        return []
    unit = results.fishery.effort_unit
    maps, unit = [], f"{unit} effort per km²" if unit == RELATIVE_EFFORT else f"{unit} per km² a year"
    for scenario, name in names.items():
        chart, whose = results.chart_of([scenario]), [name] * (len(names) > 1)
        maps.append(ChangeMap(chart, [*whose, "change in effort"], "", changes.fished, changes.effort[scenario], unit))
        for species, tonnes in zip(runs["species"].values.tolist(), changes.biomass_t[scenario], strict=True):
            title = [*whose, f"change in {species}"]
            maps.append(ChangeMap(chart, title, species, changes.places, 1000 * tonnes, "kg per km²"))
    caption = (
        f"Where the effort goes, as a mean of all years, and where the stock gains by year {runs.sizes['year']}, at "
        "best estimates. Orange is more, and purple is less, on a square-root scale."
    )
    if changes.confidential:
        what = "Changes are" if changes.places is changes.fished else "Effort is"
        caption += f" {what} shown only in the logbook's squares that enough boats fished."
    if len(maps) > _MOST_MAPS:
        caption += f" Only the first {_MOST_MAPS} maps are drawn."
    draw = partial(change_maps, maps[:_MOST_MAPS], 2 if len(maps) // len(names) in (2, 4) else 3)
    return [Picture("map changes", draw, caption, results.simulated)]


def _by_rows(results: StudyResults, rows: pd.DataFrame, key: str, shown: list[str]) -> pd.DataFrame:
    """A row for each proposal and value of `key`, and a column for each species' metric."""
    whose = (rows["species"] + " ").where(rows["species"] != ALL, "")
    rows = rows.assign(proposal=rows["scenario"].map(results.proposals), shown=shown)
    rows["what"] = whose + rows["metric"].str.removesuffix("_t").str.replace("_", " ")
    wide = rows.pivot_table("shown", ["proposal", key], "what", "first", fill_value="", sort=False)
    wide = wide.rename_axis(columns=None).reset_index()
    return wide if len(results.proposals) > 1 else wide.drop(columns="proposal")


def _fleet_blocks(results: StudyResults) -> list[Block]:
    rows, fishery = results.tables["fleet_effects"], results.fishery
    rows = rows[rows["scenario"].isin(list(results.proposals))]
    if rows.empty:
        return []
    ports = {
        name: f"{name}, from {all_of(named, 3)}"
        for name, fleet in zip(fishery.fleet_names, fishery.fleets, strict=True)
        if (named := [port.name for port in fleet.ports if port.name])
    }
    limits = rows[["change", "lower", "upper"]].to_numpy()
    shown = [with_limits(middle, lower, upper, change) for middle, lower, upper in limits]
    wide = _by_rows(results, rows.assign(fleet=rows["fleet"].replace(ports)), "fleet", shown)
    return [TableBlock(wide, f"By fleet: changes in yearly means, with the {interval_label(results.level).strip()}")]


def _port_blocks(results: StudyResults) -> list[Block]:
    rows = results.tables["by_port"]
    rows = rows[rows["scenario"].isin(list(results.proposals))]
    if rows.empty:
        return []
    shown = [
        f"{number(after)}{' t' * (metric == 'catch_t')} ({change(share)})"
        for metric, after, share in rows[["metric", "after", "change"]].to_numpy()
    ]
    return [
        TableBlock(_by_rows(results, rows, "port", shown), "By port: yearly means at best estimates, and their change"),
        "Each place's fishing, by all fleets, is counted at the port nearest to it. So a port's loss is that of its "
        "home grounds, and its boats may make some of that up elsewhere.",
    ]


def who_pays_section(results: StudyResults) -> Section:
    """The years of loss and gain, maps of the changes, and each fleet's and port's."""
    if results.focus is None:
        return Section("Who pays", [])
    tables = results.tables
    blocks = [*(_year_blocks(results) if "yearly_effects" in tables else []), *_map_blocks(results)]
    blocks += _fleet_blocks(results) if "fleet_effects" in tables else []
    blocks += _port_blocks(results) if "by_port" in tables else []
    return Section("Who pays", blocks)

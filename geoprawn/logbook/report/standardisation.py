"""The report of ``geoprawn standardise``."""

from functools import partial

import numpy as np
import pandas as pd

from geoprawn.logbook.index import row_names
from geoprawn.logbook.influence import AVERAGING
from geoprawn.logbook.plots.standardisation import (
    MOST_SERIES,
    index_figure,
    influence_figure,
    moves_figure,
    power_figure,
    residual_figure,
    timeline,
)
from geoprawn.logbook.report.summary import cleaning_table
from geoprawn.logbook.results import IndexResults
from geoprawn.report.numbers import change, fixed, interval_label, number, with_limits
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock

_MOST_TERMS = 12


def _answer(results: IndexResults, by: list[str], x: pd.Series) -> list[str]:
    index, label = results.tables["index"], interval_label(results.level)
    timed = pd.api.types.is_numeric_dtype(x) and [name.lower() for name in by] == ["year"]
    order = x if timed else index["index"]
    ends = index.loc[[order.idxmin(), order.idxmax()]]
    first, last = (
        f"{with_limits(row['index'], row['lower'], row['upper'], fixed, words)} in {name}"
        for (_, row), name, words in zip(ends.iterrows(), row_names(ends[by]), (label, ""), strict=True)
    )
    sentences = [f"Against its mean of 1, the index {'goes' if timed else 'ranges'} from {first} to {last}."]
    if timed and ends["index"].iloc[0] > 0:
        moved = ends[["index", "nominal"]].iloc[1] / ends[["index", "nominal"]].iloc[0] - 1
        sentences[0] += (
            f" That is {change(moved['index'])}, where the nominal catch rate gives {change(moved['nominal'])}."
        )
    elif len(by) > 1 and (year := next((name for name in by if name.lower() == "year"), None)):
        # Like is compared with like: only the months or areas that both years have.
        others = [name for name in by if name != year]
        table = index.pivot(index=others, columns=year, values="index")
        if table.shape[1] > 1 and len(both := table.iloc[:, [0, -1]].dropna()):
            sentences.append(
                f"From {both.columns[0]} to {both.columns[1]} it changes by "
                f"{change(both.iloc[:, 1].sum() / both.iloc[:, 0].sum() - 1)}, over each {' and '.join(others)} "
                "that both years have."
            )
    if (power := results.tables.get("fishing_power")) is not None:
        limits = (power[["power", "lower", "upper"]].iloc[-1] - 1).tolist()
        sentences.append(
            f"Fishing power in {power['year'].iloc[-1]} is {with_limits(limits[0], limits[1], limits[2], change)} "
            f"against {power['year'].iloc[0]}, as far as the formula's terms describe the boats."
        )
    return sentences


def _influence(results: IndexResults, by: list[str], x: pd.Series, rest: list[str]) -> list[Block]:
    index, long = results.tables["index"], results.tables["influence"]
    wide = pd.DataFrame(
        {term: rows["influence"].to_numpy() for term, rows in long.groupby("term", sort=False)}, index.index
    )
    if wide.shape[1] > _MOST_TERMS:
        small = np.log(wide).abs().max().nsmallest(wide.shape[1] - _MOST_TERMS + 1).index
        wide = wide.drop(columns=small).assign(**{"the other terms": wide[small].prod(axis=1)})
    steps = wide.cumprod(axis=1).rdiv(index["nominal"], axis=0)
    steps = steps / steps.mean() * index["index"].mean()
    caption = (
        "Each panel takes one more term out of the nominal rate, and the last gives the index. "
        f"'{AVERAGING.capitalize()}' is the change from total catch over total effort to the model's own mean."
    )
    if rest:
        shown = (index[rest] == index[rest].iloc[0]).all(axis=1)
        index, steps, x = index[shown], steps[shown], x[shown]
        caption += f" This is for {row_names(index[rest])[0]}; influence.csv has the others."
    moves = "The same steps side by side. Below zero, a term had flattered the nominal rate."
    return [
        Picture("influence", partial(influence_figure, index["nominal"], steps, x), caption, results.simulated),
        Picture("influence by term", partial(moves_figure, index["nominal"], steps, x), moves, results.simulated),
    ]


def _chance(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p)


def _method(results: IndexResults) -> str:
    family, fit = results.settings["family"], results.fit
    mixed = (results.tables["variance_components"]["component"] != "residual").any()
    methods = {
        "normal": "REML" if mixed else "least squares",
        "gamma": f"a gamma {'GLMM' if mixed else 'GLM'} with a log link",
        "tweedie": f"a Tweedie model with a log link, whose power is {fit.tweedie_power or 0:.2f}",
    }
    delta = f"a {family} model: the chance of a catch (presence), times its size when there is one (positive)"
    measure = "deviance" if family == "gamma" and not mixed else "REML criterion"
    return (
        f"It was fitted to {len(fit.residuals):,} records by {methods.get(family, delta)}. The {measure} is "
        f"{fit.criterion:,.2f}."
    )


def standardise_page(results: IndexResults) -> Page:
    """The index, then why it differs from the nominal rate, then the model and its checks."""
    tables, settings = results.tables, results.settings
    index, within = tables["index"], interval_label(results.level).strip()
    by = list(index.columns[:-4])
    x, rest = timeline(index, by, settings["rules"].get("year_start", 1))
    series = len(index[rest].drop_duplicates()) if rest else 1
    more = f" Only the first {MOST_SERIES} series are drawn." if series > MOST_SERIES else ""
    lead = Picture("index", partial(index_figure, index, x, rest), f"Bars show the {within}.{more}", results.simulated)
    moved = _influence(results, by, x, rest)
    if "fishing_power" in tables:
        caption = "Fishing power. Skill and gear that the formula does not name are still in the index."
        moved.append(
            Picture("fishing power", partial(power_figure, tables["fishing_power"]), caption, results.simulated)
        )
    along = results.fit.residuals.iloc[:, 0]
    residuals = Picture(
        "residuals",
        partial(residual_figure, results.fit.residuals, along),
        "Residuals, in standard deviations of the model's error.",
        results.simulated,
    )
    wald = tables["wald_tests"]
    logit = ", or for presence the logit scale" if "part" in wald else ""
    tests = wald.assign(p=wald["p"].map(_chance), p_dropped=wald["p_dropped"].map(_chance))
    model: list[Block] = [
        f"{settings['formula']}",
        _method(results),
        TableBlock(
            tests.rename(columns={"wald": "Wald, added in turn", "wald_dropped": "Wald, dropped", "p_dropped": "p "}),
            "Wald tests. A term cannot be dropped while a later one holds it.",
        ),
        TableBlock(tables["variance_components"], f"Variance components, with their {within}"),
        TableBlock(tables["coefficients"], "Fixed effects, on the log scale" + logit, folded=True),
    ]
    if "empty_cells" in tables:
        model.append(
            TableBlock(tables["empty_cells"], "Cells with no usable records, and their share of the index", True)
        )
    sections = [
        Section("From the nominal rate to the index", [*moved, TableBlock(index, "The index", folded=True)]),
        Section("The model", model),
        Section("Residuals", [residuals]),
        Section("Cleaning", [cleaning_table(tables["cleaning"])]),
    ]
    return Page(_answer(results, by, x), [lead], sections)

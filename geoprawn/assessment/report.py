"""The report of ``geoprawn assess``."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from geoprawn.assessment import plots as figures
from geoprawn.report.numbers import fixed, interval_label, number, percent, with_limits
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock
from geoprawn.results.base import Results
from geoprawn.settings import ALL

_MODELS = {
    "size-age": "the size- and age-structured model of Turnbull et al. (2009)",
    "delay-difference": "the delay-difference model of Dichmont et al. (2003)",
    "ddust": "the delay-difference model of Fox et al. (2023)",
    "two-gear": "the age-structured model of Tanimoto et al. (2006)",
    "lobster": "the integrated model of Plagányi et al. (2016)",
}
_COMPARED = {
    "depletion": "Biomass ÷ unfished",
    "msy": "MSY (t)",
    "effort_msy": "E_MSY",
    "recommended_catch": "Recommended catch (t)",
}
_MEANINGS = _COMPARED | {
    "biomass_msy": "B_MSY (t)",
    "biomass": "Biomass (t)",
    "biomass_unfished": "Unfished biomass (t)",
    "biomass_to_msy": "Biomass ÷ B_MSY",
    "spawners_to_msy": "Spawners ÷ spawners at MSY",
    "spawners_to_unfished": "Spawners ÷ unfished spawners",
    "msy_to_unfished": "B_MSY ÷ unfished biomass",
    "fishing_mortality_msy": "F_MSY, a year",
    "fishing_to_msy": "Fishing mortality ÷ F_MSY",
    "effort_at_joint_msy": "Targeted effort at the joint MSY",
    "catch_at_joint_msy": "Catch at the joint MSY (t)",
    "forecast_catch": "Forecast of the next recommended catch (t)",
}


def _whole_percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else percent(share)


def _shown(row: pd.Series, show: Callable[[float], str] = number, label: str = "") -> str:
    return with_limits(row["estimate"], row["lower"], row["upper"], show, label)


def _tonnes(value: float) -> str:
    return f"{number(value)} t"


def _answer(name: str, tables: figures.Tables, level: float) -> str:
    rows, year = tables["estimates"].set_index("quantity"), tables["trajectories"]["year"].max()
    if pd.isna(rows.at["depletion", "estimate"]):
        text = f"In {year}, biomass was {_shown(rows.loc['biomass'], _tonnes, interval_label(level))}."
    else:
        depletion = _shown(rows.loc["depletion"], _whole_percent, interval_label(level))
        ratio = _shown(rows.loc["biomass_to_msy"], fixed)
        text = f"In {year}, biomass was {depletion} of unfished, and {ratio} times B_MSY."
        text += f" MSY is {_shown(rows.loc['msy'], _tonnes)}"
        text += f", at an effort of {_shown(rows.loc['effort_msy'])}." if "effort_msy" in rows.index else "."
    if "recommended_catch" in rows.index:
        text += f" The recommended catch for {year + 1} is {_shown(rows.loc['recommended_catch'], _tonnes)}."
    return text if name == ALL else f"{name}: {text}"


def _totals(results: Results) -> Iterator[str]:
    """Sentences on all the stocks together, and on the ensemble."""
    estimates = results.tables["estimates"]
    rows = estimates[estimates["stock"] == ALL].set_index("quantity")
    if estimates["stock"].nunique() > 1 and "effort_msy" in rows.index:
        effort = _shown(rows.loc["effort_msy"])
        yield f"The joint MSY is {_shown(rows.loc['msy'], _tonnes)}, at a total effort of {effort}."
    elif estimates["stock"].nunique() > 1:
        yield f"The stocks' MSYs add up to {_shown(rows.loc['msy'], _tonnes)}."
    if (runs := results.tables.get("sensitivity")) is not None:
        depletions = runs[(runs["stock"] == ALL) & (runs["quantity"] == "depletion")].set_index("run")
        if "ensemble" in depletions.index:
            depletion = _shown(depletions.loc["ensemble"], _whole_percent)
            subject = "total biomass" if runs["stock"].nunique() > 1 else "biomass"
            yield f"Over the ensemble of {depletions['in_ensemble'].sum()} runs, {subject} was {depletion} of unfished."


def _estimate_tables(rows: pd.DataFrame, results: Results) -> list[Block]:
    shown = pd.DataFrame(
        {
            "Quantity": rows["quantity"],
            f"Estimate ({interval_label(results.level).strip()})": rows.apply(_shown, axis=1),
        }
    )
    if results.settings["method"] == "mcmc":
        shown["R-hat"] = rows["rhat"].map(lambda value: "–" if pd.isna(value) else f"{value:.3f}")
        shown["Effective draws"], shown["Geweke's z"] = rows["ess"], rows["geweke"].map(fixed)
    main, yearly = (
        rows["quantity"].isin(_MEANINGS),
        rows["quantity"].str.fullmatch(r"(deviation|recruits|log_recruits)_\d+"),
    )
    details = shown.assign(Unit=rows["unit"], Kind=rows["kind"])
    blocks: list[Block] = [
        TableBlock(shown[main].replace({"Quantity": _MEANINGS}), "The last year, and the reference points"),
        TableBlock(details[~main & ~yearly], "Parameters, and what follows from them"),
    ]
    return blocks + ([TableBlock(details[yearly], "Recruitment by year", folded=True)] if yearly.any() else [])


def _risk_table(tables: figures.Tables, limit: float) -> TableBlock:
    risk, year = tables["risk"], tables["projections"]["year"].max()
    columns = {
        "Planned catch (t)" if risk["unit"].iloc[0] == "t" else "Effort": risk["planned"].astype(float),
        "Mean catch (t)": risk["catch_t"],
        "Biomass ÷ unfished": risk.rename(columns={"depletion": "estimate"}).apply(_shown, axis=1, show=fixed),
        "Below B_MSY": risk["p_below_msy"].map(percent),
        f"Below {limit:.0%} of unfished": risk["p_below_limit"].map(percent),
    }
    return TableBlock(pd.DataFrame(columns), f"The stock in {year}, after the same catch or effort in every year")


def _suffix(rows: pd.DataFrame) -> str:
    """What ends the name of a figure of these rows' stock."""
    return "" if (stock := rows["stock"].iloc[0]) == ALL else f" {stock}"


def _sensitivity(runs: pd.DataFrame, results: Results) -> list[Block]:
    table = runs.assign(shown=runs.apply(_shown, axis=1)).pivot(index="run", columns="quantity", values="shown")
    each = runs.drop_duplicates("run").set_index("run")
    table = table.loc[each.index, [name for name in _COMPARED if name in table]].rename(columns=_COMPARED).fillna("–")
    table["In the ensemble"] = each["in_ensemble"].map({True: "yes", False: "no"}).mask(each.index == "ensemble", "")
    table["Failed checks"] = each["failed_checks"]
    caption = "The ensemble pools the draws of its runs, with equal weight."
    return [
        Picture(
            "sensitivity" + _suffix(runs),
            partial(figures.sensitivity_figure, runs, _COMPARED),
            caption,
            results.simulated,
        ),
        TableBlock(table.reset_index(names="Run")),
    ]


def _sections(tables: figures.Tables, about: Mapping, results: Results) -> Iterator[Section]:
    def picture(name: str, caption: str, draw: Callable[..., Figure], *arguments: object) -> Picture:
        return Picture(name + _suffix(tables["checks"]), partial(draw, *arguments), caption, results.simulated)

    bands = f"Bands are {interval_label(results.level).strip()}s."
    checks = tables["checks"].assign(passed=tables["checks"]["passed"].map({True: "passed", False: "FAILED"}))
    yield Section(
        "Checks", [TableBlock(checks[["check", "passed", "finding"]].set_axis(["Check", "Result", "Finding"], axis=1))]
    )
    yield Section("Estimates", _estimate_tables(tables["estimates"], results))
    yield Section(
        "Fit to the data",
        [
            picture(
                "fit", "The best fit. Residuals should scatter evenly about zero.", figures.fit_figure, tables["fits"]
            )
        ],
    )
    caption = f"Dots are years, and the cross is the last year's interval. {bands}"
    yield Section(
        "History and productivity",
        [
            picture("trajectories", bands, figures.trajectory_figure, tables),
            picture("productivity", caption, figures.productivity_figure, tables, about["spawner_unit"]),
        ],
    )
    if "risk" in tables:
        sigma = tables["estimates"].set_index("quantity").loc["sigma_recruits"]
        origin = "assumed" if sigma["kind"] == "fixed" else "estimated"
        caption = f"The logarithm of future recruitment varies about the curve with an {origin} standard deviation of "
        caption += f"{number(sigma['estimate'])}. A stock that cannot give the planned catch gives what it has."
        yield Section(
            "Projections",
            [
                picture("risk", caption, figures.risk_figure, tables, about["limit"]),
                _risk_table(tables, about["limit"]),
            ],
        )
    if "sensitivity" in tables:
        yield Section("Sensitivity runs", _sensitivity(tables["sensitivity"], results))
    if "profiles" in tables:
        caption = "The best fit with each parameter held. Values under the grey line lie in its likelihood interval."
        yield Section(
            "Likelihood profiles",
            [picture("profiles", caption, figures.profile_figure, tables["profiles"], results.level)],
        )
    if "retrospective" in tables:
        caption = "The best fit to the data up to each dot."
        yield Section(
            "Retrospective runs",
            [picture("retrospective", caption, figures.retrospective_figure, tables["retrospective"])],
        )


def _of_stock(results: Results, name: str) -> dict[str, pd.DataFrame]:
    by_kind = {kind: table[table["stock"] == name] for kind, table in results.tables.items() if "stock" in table}
    return {kind: table for kind, table in by_kind.items() if len(table)}


def assessment_page(results: Results) -> Page:
    """Serious failures, the answer, each stock's depletion, and then each stock in full."""
    from geoprawn.assessment.fit_stocks import failures

    about = results.settings["stocks"]
    stocks = {name: _of_stock(results, name) for name in about}
    models = " and ".join(dict.fromkeys(_MODELS[stock["model"]] for stock in about.values()))
    method = {
        "mle": "Estimates are those of the best fit. Intervals come from its Hessian.",
        "mcmc": "Estimates are posterior medians, from four chains of the No-U-Turn sampler.",
    }[results.settings["method"]]
    draw = partial(figures.status_figure, stocks, {name: stock["limit"] for name, stock in about.items()})
    lead: list[Block] = [Picture("status", draw, f"By {models}. {method}", results.simulated)]
    sections = [
        Section(section.title if name == ALL else f"{name}: {section.title.lower()}", section.blocks)
        for name, tables in stocks.items()
        for section in _sections(tables, about[name], results)
    ]
    if len(stocks) > 1 and "sensitivity" in results.tables:
        sections.append(
            Section("All stocks: sensitivity runs", _sensitivity(_of_stock(results, ALL)["sensitivity"], results))
        )
    if results.texts:
        lead.append(
            "To project a closure from this assessment, name this folder as a species' biology in a study."
            + " Give the species the name of its stock." * (len(stocks) > 1)
        )
    answer = [*(_answer(name, tables, results.level) for name, tables in stocks.items()), *_totals(results)]
    return Page(answer, lead, sections, failures(results.tables["checks"], serious=True))

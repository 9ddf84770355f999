"""What a report shows first: the measure, the fleet, the stock with and without it, and any rival proposals."""

import pandas as pd

from geoprawn.errors import all_of
from geoprawn.report.numbers import change, interval_label, number, signed, with_limits
from geoprawn.report.page import FirstScreen, TableBlock
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.space.projection import KM2
from geoprawn.study.read.settings import RELATIVE_EFFORT
from geoprawn.study.report.doubts import doubts
from geoprawn.study.report.scenarios import when
from geoprawn.study.results import StudyResults

_ROUNDING = 2e-4  # of the baseline
_ALL_INSIDE = 0.99


def _km2(results: StudyResults, closure: Closure) -> str:
    return number(results.closures[closure.area].area / KM2)


def _extent(results: StudyResults, closure: Closure) -> str:
    """The closure's area, and the part in the regions if that is less."""
    assert results.zones is not None
    area = results.closures[closure.area]
    inside = area.intersection(results.zones.domain).area
    part = f" ({number(inside / KM2)} km² of it in the regions)" if inside < _ALL_INSIDE * area.area else ""
    return f"{_km2(results, closure)} km²{part}"


def _measures(results: StudyResults, plan: Scenario) -> list[tuple[str, str]]:
    """What is closed and when, and whatever else the scenario does."""
    facts = (
        [("Scenario", f"{plan.name}, against {results.focus[1]}.")]
        if results.command == "run" and results.focus
        else []
    )
    closed = [
        f"{closure.area}, " * (results.command == "run") + f"{_extent(results, closure)}, {when(closure)}"
        for closure in plan.closure
    ]
    if closed:
        keeping = f" {100 * plan.compliance:g}% of the effort keeps out." if plan.compliance < 1 else ""
        facts.append(("Closed", f"{'; '.join(closed)}.{keeping}"))
    if plan.reopen:
        facts.append(("Reopened", f"{all_of(plan.reopen)}."))
    if plan.end_season_at:
        facts.append(("Season", f"It ends once effort reaches {plan.end_season_at:,.0f}."))
    if plan.rule:
        index = "biomass" if plan.rule.kind == "hockey-stick" else "catch rate"
        facts.append(("Rule", f"A harvest control rule acts when the {index} of {plan.rule.species} is low."))
    return facts


def _fleet(results: StudyResults, plan: Scenario) -> str:
    """Whether effort or a quota limits the fleet, and what becomes of the effort that is shut out."""
    fishery, effort = results.fishery, results.tables["scenarios"].set_index("scenario").loc[plan.name, "effort"]
    amount = f"{number(float(effort))} {fishery.effort_unit} a year"  # type: ignore[arg-type]
    if fishery.effort_unit == RELATIVE_EFFORT:
        amount = "today's level" if effort == 100 else f"{effort:g}% of today's"
    further = any(plan.fleet_effort.get(fleet.name, fleet.effort) for fleet in fishery.fleet)
    amount += " for the main fleet" * further
    if any(plan.seeks_quota(fishery)):
        text = f"Managed by quota: {results.quotas[plan.name]}."
    elif any(plan.open_access(fishery)):
        text = f"Open access, with effort starting at {amount}."
    else:
        text = f"Managed by effort, at {amount}{', of which prices decide how much is used' * bool(plan.prices)}."
    fate = "moves to open ground" if plan.displaced == "moves" else "leaves the fishery"
    return f"{text} Effort that is shut out {fate}." if plan.closure else text


def _in_tonnes(row: pd.Series) -> str:
    """A difference that is lost in the rounding of a quota is none."""
    middle, lower, upper = (t * (abs(t) > _ROUNDING * row["before"]) for t in row[["difference", "lower", "upper"]])
    return with_limits(middle, lower, upper, signed)


def _rows(results: StudyResults, table: str, scenario: str, species: str) -> pd.DataFrame:
    rows = results.tables[table]
    return rows[(rows["scenario"] == scenario) & (rows["species"] == species)].set_index("metric")


def _status_table(results: StudyResults, scenario: str) -> TableBlock:
    runs, shown = results.datasets["trajectories"], []
    species = runs["species"].values.tolist()
    mature = " or ".join(dict.fromkeys(map(results.mature, species)))
    for name in species:
        rows = _rows(results, "absolute_effects", scenario, name)
        stock, risk = (rows.loc[metric, ["before", "after"]].tolist() for metric in ("spawners", "p_below_msy"))
        shown.append(
            {
                "species": name,
                f"{mature}, as a share of unfished": " → ".join(
                    f"{share:.{0 if min(stock) >= 0.1 else 1}%}" for share in stock
                ),
                "chance of biomass below MSY level": " → ".join(f"{chance:.0%}" for chance in risk),
                "change in biomass\u00a0(t)": _in_tonnes(rows.loc["biomass_t"]),  # type: ignore[arg-type]
                "change in yearly catch\u00a0(t)": _in_tonnes(rows.loc["catch_t"]),  # type: ignore[arg-type]
            }
        )
    caption = (
        f"Year {runs.sizes['year']}, without → with. Catch is a mean of all years. Brackets hold the "
        f"{interval_label(results.level).strip()}. Each figure is a median of its own."
    )
    if males := [name for name in species if results.mature(name) == "mature males"]:
        caption += f" Catching males of {all_of(males)} costs no recruits, so their MSY level is only a stand-in."
    return TableBlock(pd.DataFrame(shown), caption)


def first_screen(results: StudyResults) -> FirstScreen | None:
    """The facts, the table and the doubts that stand with the answer, if there is a measure to judge."""
    if results.focus is None:
        return None
    plan = results.plan(results.focus[0])
    table = _status_table(results, plan.name) if "absolute_effects" in results.tables else None
    facts = [*_measures(results, plan), ("Fleet", _fleet(results, plan))]
    if results.unseen is not None and "survey" not in results.settings:
        unknown = f"{results.unseen.overall:.0%} of the water is unknown"
        facts.append(("Stock", f"Mapped from catch rates, with no survey. {unknown}."))
    return FirstScreen(facts, table, doubts(results))


def proposal_tables(results: StudyResults) -> list[TableBlock]:
    """Rival proposals beside the first, in a table for each species."""
    if len(results.proposals) < 2:
        return []
    tables, cuts = [], results.tables["equivalent_cut"].set_index(["scenario", "species"])
    for species in results.datasets["trajectories"]["species"].values.tolist():
        mature, shown = results.mature(species), []
        for scenario, name in results.proposals.items():
            effects, closure = _rows(results, "effects", scenario, species), results.plan(scenario).closure[0]
            amounts = _rows(results, "absolute_effects", scenario, species)
            row = {"proposal": name, "closed": f"{_km2(results, closure)} km², {when(closure)}"}
            if results.collapses(species, scenario):
                row[mature] = "the quota is not safe"
            else:
                for title in (mature, "catch", *["effort"] * results.effort_is_free):
                    middle, lower, upper = effects.loc[title.replace(" ", "_"), ["change", "lower", "upper"]].tolist()
                    row[title] = with_limits(middle, lower, upper, change)
                effort, catch = cuts.loc[(scenario, species)].tolist()
                row["the same by fishing less"] = (
                    "no cut would do" if pd.isna(effort) else f"effort {change(effort)}, catch {change(catch)}"
                )
            row["yearly catch (t)"] = _in_tonnes(amounts.loc["catch_t"])  # type: ignore[arg-type]
            shown.append(row)
        caption = f"Changes in {species}, on the same random numbers, with the {interval_label(results.level).strip()}"
        tables.append(TableBlock(pd.DataFrame(shown).fillna("–"), caption))
    return tables

"""The answer in sentences: what a measure does, and whether fishing less would do as well."""

import pandas as pd

from geoprawn.errors import all_of
from geoprawn.months import months_text
from geoprawn.report.numbers import change, fixed, interval_label, percent, with_limits
from geoprawn.simulation.settings import Closure
from geoprawn.simulation.structural_error import CATCH_HELD
from geoprawn.study.results import StudyResults
from geoprawn.study.scenarios.diagnostics import share_short
from geoprawn.study.scenarios.equivalent_cut import NO_CHANGE

_ALIKE = (0.005, 0.1)  # two changes in catch are not ranked if they are this close: outright, or as a share


def when(closure: Closure) -> str:
    """When a closure holds, and to whom.

    >>> when(Closure(area="Bank", months=[3, 4, 5], fleets=["main"]))
    "in Mar–May, to the fleet 'main' only"
    """
    months, fleets = months_text(closure.months), [f"'{name}'" for name in closure.fleets or ()]
    whom = [f"to the fleet{'s' * (len(fleets) > 1)} {all_of(fleets)} only"] if fleets else []
    conditions = closure.model_copy(update={"fleets": None}).conditions
    return ", ".join([months if months == "all year" else f"in {months}", *conditions, *whom])


def effect_sentences(results: StudyResults) -> list[str]:
    """What the scenario in focus does to each species; or, with none, where each species stands."""
    label, performance = interval_label(results.level), results.tables["performance"]
    years = results.datasets["trajectories"].sizes["year"]
    if results.focus is None:
        first = performance[performance["scenario"] == performance["scenario"].iloc[0]]
        return [
            f"Under '{first['scenario'].iloc[0]}', {species} biomass in year {years} is "
            f"{with_limits(*rows.loc['biomass_to_target'], show=fixed, label=label)} times its target, and the chance "  # type: ignore[misc]
            f"that it is below B_MSY is {rows.loc['p_below_msy', 'estimate']:.0%}."
            for species, rows in _by_species(first, "estimate")
        ]
    scenario, baseline = results.focus
    effects, closures = results.tables["effects"], results.plan(scenario).closure
    subject = f"Compared with '{baseline}', '{scenario}'"
    if partly := [f"{closure.area} closed {when(closure)}" for closure in closures if closure.fleets]:
        subject += f" ({'; '.join(partly)})"
    if results.command != "run":
        subject = "The closure" + f" ({when(closures[0])})" * (when(closures[0]) != "all year")
    sentences: list[str] = []
    for species, rows in _by_species(effects[effects["scenario"] == scenario], "change"):
        mature = results.mature(species)
        if results.collapses(species):
            sentences.append(_collapse(results, species))
            continue
        spawners, catch = (rows.loc[metric].tolist() for metric in (mature.replace(" ", "_"), "catch"))
        named = any(sentence.startswith(subject) for sentence in sentences)
        sentences.append(
            f"{'It' if named else subject} changes {species} {mature} in year {years} by "
            f"{with_limits(spawners[0], spawners[1], spawners[2], change, label)}, and yearly {species} catch by "
            f"{with_limits(catch[0], catch[1], catch[2], change)}."
        )
        if mature == "mature males":
            sentences[-1] += " Only males are caught, so the eggs do not change."
    further = filter(None, [_fishing_less(results, scenario), _rivals(results)])
    return [*sentences, *further, _held_fixed(results, scenario, baseline)]


def _changes(results: StudyResults, scenario: str, species: str) -> tuple[float, float]:
    """The relative changes in spawners and in catch."""
    rows = results.tables["effects"].query("scenario == @scenario and species == @species").set_index("metric")
    return rows["change"][results.mature(species).replace(" ", "_")], rows["change"]["catch"]


def _cut_words(results: StudyResults, scenario: str, effort: float, again: bool) -> str:
    """A cut, by what a manager would change. Said `again`, it is shorter."""
    plan, less = results.plan(scenario), f"{-effort:.1%} less"
    if again:
        return f"{less} effort"
    if any(plan.seeks_quota(results.fishery)):
        return f"a lower quota that takes {less} effort"
    if plan.prices or any(plan.open_access(results.fishery)):
        return f"allowing {less} effort everywhere"
    return f"{less} effort everywhere"


def _fishing_less(results: StudyResults, scenario: str) -> str:
    """The closure beside its equivalent cut, for each species whose changes mean something."""
    if (table := results.tables.get("equivalent_cut")) is None:
        return ""
    clauses, again = [], False
    for _, species, effort, catch in table[table["scenario"] == scenario].to_numpy():
        if results.collapses(species):
            continue
        (gain, own), subject = _changes(results, scenario, species), f"{species} {results.mature(species)}"
        if abs(gain) < NO_CHANGE:
            clauses.append(f"no cut is needed for {subject}, which the closure does not change")
        elif pd.isna(effort):
            why = "the closure lowers them in most runs" if gain < 0 else "none was found to give as many"
            clauses.append(f"no cut would give the same {subject}, since {why}")
        else:
            alike = abs(catch - own) < max(_ALIKE[0], _ALIKE[1] * abs(own))
            amount = "about the same" if alike else "more" if catch > own else "less"
            clauses.append(
                f"{_cut_words(results, scenario, effort, again)} gives the same {subject} with {amount} catch "
                f"({change(catch)}, against {change(own)}{' with the closure' * (not again)})"
            )
            again = True
    return f"Fishing less instead: {'; '.join(clauses)}." if clauses else ""


def _rivals(results: StudyResults) -> str:
    """What each rival does to the first species."""
    species, clauses = results.datasets["trajectories"]["species"].values.tolist()[0], []
    for scenario, name in list(results.proposals.items())[1:]:
        gain, catch = map(change, _changes(results, scenario, species))
        what = f"{species} {results.mature(species)} by {gain} and"
        unsafe = results.collapses(species, scenario)
        effects = results.tables["effects"].query("scenario == @scenario and metric == 'effort'")["change"]
        cost = (
            f"the effort by {change(effects.iloc[0])}"
            if any(results.plan(scenario).seeks_quota(results.fishery))
            else ""
        )
        what = f"{what} the catch by {catch}" + f", and {cost}" * bool(cost)
        clauses.append(f"{name} " + ("leaves the quota unsafe" if unsafe else f"changes {what}"))
    return f"Of the rivals, {'; '.join(clauses)}." if clauses else ""


def _collapse(results: StudyResults, species: str) -> str:
    """Where a quota often collapses a stock, a ratio of what is left misleads. So this gives the levels instead."""
    rows = results.tables["collapse"].query("species == @species and scenario in @results.focus")
    shares = all_of(f"{row.p_collapse:.0%} of the replicates of '{row.scenario}'" for row in rows.itertuples())
    levels = all_of(
        f"{with_limits(level, lower, upper, show=percent)} under '{name}'"
        for name, level, lower, upper in rows[["scenario", "spawners", "lower", "upper"]].to_numpy()
    )
    return (
        f"The quota is not safe: {species} {results.mature(species)} fall by over two thirds in {shares}. A change in "
        "per cent then says little. As a share of unfished, in year "
        f"{results.datasets['trajectories'].sizes['year']} they are {levels}."
    )


def _held_fixed(results: StudyResults, scenario: str, baseline: str) -> str:
    """Whether the comparison is at one effort or at one catch, and what a quota costs in effort."""
    described = results.tables["scenarios"].set_index("scenario").assign(quota=results.quotas)
    effects = results.tables["effects"].query("scenario == @scenario")
    effort, catch = (effects[effects["metric"] == metric] for metric in ("effort", "catch"))
    cost = with_limits(*effort[["change", "lower", "upper"]].iloc[0], show=change)  # type: ignore[misc]
    plan, fishery = results.plan(scenario), results.fishery
    if not (quota := described.loc[scenario, "quota"]):
        if any(plan.open_access(fishery)):
            return f"Effort enters and leaves with profit, and that of all fleets changes by {cost}."
        if plan.closure and plan.displaced == "leaves":
            return f"Shut-out effort is lost, so effort changes by {cost}. Under a quota the effect would differ."
        same = len(described.reindex([scenario, baseline])[["effort", "quota"]].dropna().drop_duplicates()) == 1
        same &= plan.rule is None and not (plan.reopen and abs(effort["change"].iloc[0]) > CATCH_HELD)
        return f"Effort is {'held fixed' if same else 'managed'}, not the catch: under a quota the effect would differ."
    shares = share_short(results.datasets["trajectories"])  # which lacks a baseline that the study does not list
    short = float(shares[scenario])
    efforts = [described.loc[scenario, "effort"], *(plan.fleet_effort.get(f.name, f.effort) for f in fishery.fleet)]
    reasons = {
        "it often cannot be caught": short > 0.5,
        "a cap only limits the effort": any(plan.only_capped(fishery)),
        "the harvest control rule scales it": plan.rule is not None,
        "a fleet has no quota": any(
            fished and not own for fished, own in zip(efforts, plan.quotas(fishery), strict=True)
        ),
    }
    if because := [reason for reason, holds in reasons.items() if holds]:
        return (
            f"There is a quota of {quota}, but the catch is not held fixed, since {' and '.join(because)}. The effort "
            f"of all fleets changes by {cost}."
        )
    first = ", and the first quota to fill stops a fleet" if len(catch) > 1 else ""
    sentence = f"The catch is held at a quota of {quota}{first}. The effort that it takes changes by {cost}."
    if short < (1 - results.level) / 2:
        return sentence
    before = f", and in {shares[baseline]:.0%} of the baseline's" if baseline in shares else ""
    return f"{sentence} Some year falls short in {short:.0%} of the runs{before}."


def _by_species(table: pd.DataFrame, estimate: str) -> list[tuple[str, pd.DataFrame]]:
    groups = table.set_index("metric").groupby("species", sort=False)
    return [(str(species), rows[[estimate, "lower", "upper"]]) for species, rows in groups if "catch" in rows.index]

"""What each scenario is compared with, and how scenarios are described."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geoprawn.simulation.settings import Fishery, Scenario


def is_managed(scenario: Scenario) -> bool:
    """Whether the scenario has any measure beyond its level of effort."""
    return bool(scenario.closure or scenario.reopen or scenario.rule or scenario.end_season_at)


def quota_text(scenario: Scenario, fishery: Fishery) -> str:
    """The scenario's quotas in words, with any limit that it puts on their effort. Without quotas it is empty."""
    names = ["", *(f" for {fleet.name}" for fleet in fishery.fleet)]
    return "; ".join(
        ", ".join(f"{tonnes:,.7g} t of {species}" for species, tonnes in sorted(quota.items()))
        + name
        + (" as a cap on discards" if capped else " within the stated effort" if ceiling == 1 else "")
        for name, quota, ceiling, capped in zip(
            names,
            scenario.quotas(fishery),
            scenario.effort_ceilings(fishery),
            scenario.only_capped(fishery),
            strict=True,
        )
        if quota
    )


def _effort(scenario: Scenario, fishery: Fishery) -> tuple[Any, ...]:
    others = [scenario.fleet_effort.get(fleet.name, fleet.effort) for fleet in fishery.fleet]
    effort = fishery.effort if scenario.effort is None else scenario.effort
    return effort, scenario.prices, quota_text(scenario, fishery), *others


def _terms(scenario: Scenario, fishery: Fishery) -> tuple[Any, ...]:
    """All that a scenario must share with its baseline. Under open access, a stated effort is also a limit."""
    pairs = zip(scenario.open_access(fishery), scenario.effort_ceilings(fishery), strict=True)
    return *_effort(scenario, fishery), *(ceiling for is_open, ceiling in pairs if is_open)


def usual_scenario(scenarios: Sequence[Scenario], fishery: Fishery) -> str:
    """The first scenario that runs the fishery as it is, or else the first of all."""
    usual = _terms(Scenario(name="usual"), fishery)
    return next((s for s in scenarios if not is_managed(s) and _terms(s, fishery) == usual), scenarios[0]).name


def _twin_name(scenario: Scenario, scenarios: Sequence[Scenario], fishery: Fishery) -> str:
    """An added baseline that serves several scenarios is not named after one of them."""
    effort = _terms(scenario, fishery)
    if sum(is_managed(other) and _terms(other, fishery) == effort for other in scenarios) == 1:
        return f"{scenario.name}, unmanaged"
    return f"{effort[2] or f'{effort[0]:,.10g} {fishery.effort_unit}'}, unmanaged"


def with_baselines(scenarios: Sequence[Scenario], fishery: Fishery) -> tuple[list[Scenario], dict[str, str]]:
    """The scenarios followed by any unmanaged copies that they need, and the baseline of each.

    A managed scenario is compared with the same effort or quota unmanaged, and any other with the usual fishery.
    """
    everything, baselines = list(scenarios), {}
    plain = {_terms(s, fishery): s.name for s in reversed(scenarios) if not is_managed(s)}
    usual = usual_scenario(scenarios, fishery)
    for scenario in scenarios:
        baseline = scenario.baseline or (plain.get(_terms(scenario, fishery)) if is_managed(scenario) else usual)
        if baseline is None:
            baseline = _twin_name(scenario, scenarios, fishery)
            while baseline in {other.name for other in everything}:
                baseline += "*"
            plain[_terms(scenario, fishery)] = baseline
            everything.append(
                scenario.model_copy(
                    update={"name": baseline, "closure": [], "reopen": [], "rule": None, "end_season_at": None}
                )
            )
        if baseline != scenario.name:
            baselines[scenario.name] = baseline
    return everything, baselines


def scenario_table(scenarios: Sequence[Scenario], fishery: Fishery, baselines: dict[str, str]) -> pd.DataFrame:
    """The rows of ``scenarios.csv``."""
    rows = []
    for scenario in scenarios:
        measures = [f"{closure.area} closed {closure.timing}" for closure in scenario.closure]
        measures += [f"{area} reopened" for area in scenario.reopen]
        measures += [f"season ends at {scenario.end_season_at:,.0f}"] if scenario.end_season_at else []
        measures += [f"{scenario.rule.kind} on {scenario.rule.species}"] if scenario.rule else []
        measures += [f"displaced effort {scenario.displaced}"] if scenario.closure else []
        measures += (
            [f"{100 * scenario.compliance:g}% compliance"] if scenario.closure and scenario.compliance < 1 else []
        )
        effort, prices, quota, *others = _effort(scenario, fishery)
        rows.append(
            (
                scenario.name,
                effort,
                sum(others),
                prices or "",
                "; ".join(measures),
                baselines.get(scenario.name, ""),
                quota,
            )
        )
    return pd.DataFrame(
        rows, columns=["scenario", "effort", "other_fleets_effort", "prices", "measures", "baseline", "quota"]
    )

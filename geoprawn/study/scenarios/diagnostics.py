"""How far a projection can be trusted: against the survey, and by source of uncertainty."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import listing
from geoprawn.feedback import assume, inform, warn
from geoprawn.numerics import ratio
from geoprawn.settings import ALL
from geoprawn.simulation.arrays import BIOMASS, EGGS
from geoprawn.simulation.conditioning import FittedModel, with_draws
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.equilibrium import equilibrium_year
from geoprawn.simulation.fleet import MOST_CROWDING
from geoprawn.simulation.metrics import measures, relative_change
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.plans import make_plans
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.settings import MOST_EFFORT_FOR_QUOTA, Fishery, Scenario, SimulationSettings
from geoprawn.space.pieces import OUTSIDE
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.settings import RELATIVE_EFFORT
from geoprawn.study.scenarios.life_history_draws import replicate_sets, simulate_sets

HEADLINE_METRICS = ("spawners", "mature_males", "catch")
_SOURCE_REPLICATES = 200
_SOURCE_DRAWS = 16
_HELD_REPLICATES = {"biology": 48, "variation": 48}
_SHORT_OF_QUOTA, _OFTEN_SHORT = 0.01, 0.05  # of the quota, and of the replicates
_MANY_OUTSIDE = 0.15
_SHARES_DIFFER = (0.05, 0.25)


def differ(first: pd.Series, second: pd.Series, margins: tuple[float, float]) -> pd.Series:
    """Where two figures are further apart than the first margin, and than the second as a share of the larger."""
    gap = (first - second).abs()
    return (gap > margins[0]) & (gap > margins[1] * np.maximum(first.abs(), second.abs()))


def check_outside(runs: xr.Dataset, model: OperatingModel, stated_range: bool) -> None:
    """Say how much spawning is beyond the regions, in the scenario where that is most."""
    eggs = runs["regional_eggs"].sum("month")
    shares = (eggs.sel(region=OUTSIDE) / eggs.sum("region")).max("scenario").to_series()
    if (shown := shares[shares > 0.005]).empty:
        return
    each = " and ".join(f"{share:.0%} of {name} eggs" for name, share in shown.items())
    finding = f"Up to {each} are spawned outside the regions"
    if model.is_conditioned and model.places.effort is not None:
        fished = "only the logbook's effort reaches them"
    else:
        fished = (
            "the fleet's effort is a guess" if model.is_conditioned and stated_range else "the model has no fishing"
        )
    if shown.max() < _MANY_OUTSIDE:
        inform(f"{finding}, where {fished}.")
        return
    advice = 'Compare with edge = "closed" under [tags] or [movement].'
    if model.is_conditioned and model.places.inhabited.size > model.places.inhabited.sum():
        advice = "what_if.csv gives each effect if eggs beyond the range do not count."
    if model.is_conditioned and stated_range:
        advice += " If the range reaches beyond the regions, widen them to cover it, since only they are mapped."
    warn(
        f"{finding}, where {fished} and no survey checks them. Such a refuge makes the stock look safer and a closure "
        f"matter less. {advice}"
    )


def check_idle(runs: xr.Dataset, scenarios: Sequence[Scenario]) -> None:
    """Say why a closure has no effect at all, since a mistake looks the same as a finding."""
    displaced = runs["displaced_effort"].max(["replicate", "year"]).to_series()
    displaced = displaced.where(displaced > 1e-5 * runs["effort"].max().item(), 0)
    if idle := [f"'{scenario.name}'" for scenario in scenarios if scenario.closure and displaced[scenario.name] == 0]:
        warn(
            f"The closures of {listing(idle)} never shut out any effort, so they do nothing. Check that they fall in "
            "the season, that any trigger is reached, and that a fleet fishes there."
        )


def say_reopened(model: OperatingModel, scenarios: Sequence[Scenario]) -> None:
    """Say how effort was placed on ground for which no logbook can speak."""
    for scenario in (scenario for scenario in scenarios if scenario.reopen):
        if not model.patterns[(model.standing_closed() & ~model.standing_closed(scenario.reopen)).any(axis=2)].any():
            warn(
                f"'{scenario.name}' reopens ground only in months that have no effort, or that another closure still "
                "shuts, so it does nothing. To move effort into those months, give season and effort_pattern."
            )
    if areas := dict.fromkeys(f"'{area}'" for scenario in scenarios for area in scenario.reopen):
        assume(
            f"No logbook shows how the fleet would fish {listing(areas)}. Once reopened, it is assumed to draw effort "
            "as open ground of the same value does."
        )


def say_relative_effort(scenarios: Sequence[Scenario], fishery: Fishery) -> None:
    """Say how a scenario's efforts were read, in a study that gives none for today."""
    stated = sorted({effort for scenario in scenarios for effort in scenario.efforts} - {fishery.effort})
    if fishery.effort_unit == RELATIVE_EFFORT and stated:
        warn(
            f"Today's effort is 100, since [fishery] gives none, so {stated[-1]:g} was read as {stated[-1] / 100:.3g} "
            "times today's. If it is in days or hours, give today's effort in that unit."
        )


def share_short(runs: xr.Dataset) -> pd.Series:
    """The share of each scenario's replicates that miss a quota in some year."""
    return (runs["quota_uncaught"] > _SHORT_OF_QUOTA).any("year").mean("replicate").to_series()


def often_short(runs: xr.Dataset) -> pd.Series:
    """That share, for the scenarios in which it is large."""
    short = share_short(runs)
    return short[short > _OFTEN_SHORT]


def check_quotas(runs: xr.Dataset, scenarios: Sequence[Scenario], fishery: Fishery) -> None:
    """Say where a quota is often not caught, since the catch is then not held fixed."""
    if not (often := often_short(runs)).empty:
        limited = any(s.effort_ceilings(fishery)[0] == 1 or s.end_season_at for s in scenarios if s.name in often)
        limit = "all the effort that is allowed" if limited else f"{MOST_EFFORT_FOR_QUOTA:g} times the usual effort"
        shares = listing(f"{share:.0%} of the replicates of '{name}'" for name, share in often.items())
        warn(
            f"The quota cannot be caught in some year, even with {limit}, in {shares}. Effort then sets the "
            "catch. Compare with a lower quota."
        )


def check_crowding(model: OperatingModel, scenarios: Sequence[Scenario]) -> None:
    """Say where a scenario leaves so little of the fleet's ground open that the logbook cannot place its effort."""
    if not model.ground.logbook_rule:
        return
    is_open = make_plans(model, scenarios).open[..., 0, model.ground.zone]
    left = (is_open * model.variants.habit[0, 0]).sum(axis=-1)[..., model.pattern > 0]
    room = (is_open * model.ground.access[0]).any(axis=-1)[..., model.pattern > 0]
    crowded = (room & (MOST_CROWDING * left < 1)).any(axis=(1, 2, 3, 4, 5))
    if names := [
        f"'{s.name}'"
        for s, is_crowded in zip(scenarios, crowded, strict=True)
        if is_crowded and s.displaced == "moves" and not s.reopen
    ]:
        warn(
            f"The closures of {listing(names)} shut nearly all the ground that the fleet fishes. Where it would go is "
            "estimated from the value of the open water, although it has kept away from there so far."
        )


def survey_check(data: StudyData, shares: Sequence[pd.DataFrame], fitted: FittedModel) -> pd.DataFrame | None:
    """The rows of ``survey_check.csv``: shares as surveyed, and at equilibrium (Turnbull et al. 2009, 4.2.6)."""
    if data.survey is None:
        return None
    model, months, rows = fitted.model, data.survey.months(), []
    regions, closed = model.area_membership
    settled = equilibrium_year(model, fitted.reference.catchability).stock_by_month[0, 0] * ~regions[-1, :, None]
    inside = closed | dict(zip(model.places.region_names, regions, strict=False))
    surveyed = pd.concat(shares).drop_duplicates(["variable", "group", "region"])
    for index, stock in enumerate(model.species):
        for role, quantity in (("stock", BIOMASS), ("spawners", EGGS)):
            of_role = surveyed[surveyed["variable"] == data.study.species[stock.name].modelled_columns.get(role)]
            for row in of_role[of_role["group"].isin(months or [ALL])].itertuples():
                month = months.get(row.group)
                amount = settled[slice(None) if month is None else [month - 1], index, :, quantity].sum(axis=0)
                if amount.any():
                    limits = row.fraction, row.fraction_lower, row.fraction_upper
                    modelled = amount[inside[row.region]].sum() / amount.sum()
                    rows.append((stock.name, role, row.group, month, row.region, *limits, modelled))
    if not rows:
        return None
    columns = ["species", "variable", "group", "month", "region", "surveyed", "lower", "upper", "modelled"]
    table = pd.DataFrame(rows, columns=columns).astype({"month": "Int64"})
    if not model.is_conditioned:  # conditioning has a finer check
        _warn_of_survey(table)
    return table


def survey_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Where the shares in ``survey_check.csv`` disagree, as means over surveys, since one may differ by chance."""
    mean = table.groupby(["species", "variable", "region"], sort=False)[
        ["surveyed", "lower", "upper", "modelled"]
    ].mean()
    beyond = ~mean["modelled"].between(mean["lower"], mean["upper"])
    return mean[beyond & differ(mean["surveyed"], mean["modelled"], _SHARES_DIFFER)].reset_index()


def _warn_of_survey(table: pd.DataFrame) -> None:
    """Only the gap is given. A mean over surveys is not the pooled map's share, which the report gives elsewhere."""
    for (species, variable), rows in survey_gaps(table).groupby(["species", "variable"], sort=False):
        gaps = zip(rows["region"], 100 * (rows["modelled"] - rows["surveyed"]), strict=True)
        places = [
            f"{abs(gap):.0f} percentage points too {'high' if gap > 0 else 'low'} in {name}" for name, gap in gaps
        ]
        warn(
            f"The model and the survey disagree about {species} {variable}: the model's share is {listing(places)}. "
            "A closure matters more than is shown where the model holds too few, and less where too many. Check the "
            "recruits' map and the movement."
        )


def sources_of_spread(
    fitted: FittedModel, pair: Sequence[Scenario], settings: SimulationSettings, sets: Sequence[FittedModel] = ()
) -> pd.DataFrame:
    """The rows of ``uncertainty.csv``: the spread of a scenario's effect when one source varies and the rest do not.

    `sets` are any draws of life history and status.
    """
    spread = {}
    sources = [
        name for name in SOURCES if name != "fleet" or fitted.model.is_conditioned or fitted.model.ground.logbook_rule
    ]
    for source in sources:
        most = _SOURCE_REPLICATES if not fitted.model.is_conditioned else _HELD_REPLICATES.get(source, _SOURCE_DRAWS)
        fewer = settings.model_copy(update={"replicates": min(settings.replicates, most)})
        if sets and source == "biology":
            runs = simulate_sets(replicate_sets(sets, fewer.replicates, [source]), pair, fewer, [source])
        else:
            model = with_draws(fitted, min(fewer.replicates, _SOURCE_DRAWS), [source])
            runs = simulate(model, fitted.reference, pair, fewer, [source], f"Varying {source} alone")
        by_metric = measures(runs, fewer)
        spread[source] = {
            key: relative_change(*values).std() for key, values in by_metric.items() if key[1] in HEADLINE_METRICS
        }
    rows = []
    for key in spread[SOURCES[0]]:
        sd = np.array([spread[source][key] for source in sources]).round(12)
        shares = ratio(sd**2, (sd**2).sum(), np.nan)
        rows += [(pair[0].name, pair[1].name, *key, *row) for row in zip(sources, sd, shares, strict=True)]
    return pd.DataFrame(rows, columns=["scenario", "baseline", "species", "metric", "source", "sd", "share"])

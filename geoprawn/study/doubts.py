"""How far a projection can be trusted: against the survey, at the other resolution, and by source of spread."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import listing
from geoprawn.feedback import collect_notes, inform, warn
from geoprawn.simulation.arrays import BIOMASS, EGGS
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.equilibrium import settled_by_place
from geoprawn.simulation.metrics import effects_table, measures, relative_change
from geoprawn.simulation.model import Model
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.reference import Reference, reference_points
from geoprawn.simulation.settings import Projection, Scenario
from geoprawn.space.pieces import OUTSIDE
from geoprawn.space.zones import ratio
from geoprawn.study.build import Areas, build, cut_study
from geoprawn.study.cells import coarsened, grid_minutes
from geoprawn.study.loaded import Loaded
from geoprawn.study.results import ALL, Results

JUDGED = ("spawners", "catch")
_SOURCE_REPLICATES = 200
_CHECK_CELLS = 200
_MANY_OUTSIDE = 0.15
# Two figures disagree when they differ by this much outright, and by this share of the larger.
_SHARES_DIFFER = (0.05, 0.25)
_EFFECTS_DIFFER = (0.005, 0.2)


def _differ(first: pd.Series, second: pd.Series, margins: tuple[float, float]) -> pd.Series:
    gap = (first - second).abs()
    return (gap > margins[0]) & (gap > margins[1] * np.maximum(first.abs(), second.abs()))


def check_outside(runs: xr.Dataset) -> None:
    """Say how much spawning is beyond the regions, in the scenario where that is most."""
    eggs = runs["regional_eggs"].sum("month")
    shares = (eggs.sel(region=OUTSIDE) / eggs.sum("region")).max("scenario").to_series()
    if (shown := shares[shares > 0.005]).empty:
        return
    each = " and ".join(f"{share:.0%} of {name} eggs" for name, share in shown.items())
    said = f"Up to {each} are spawned outside the regions"
    if shown.max() < _MANY_OUTSIDE:
        inform(f"{said}, where nobody fishes.")
        return
    warn(
        f"{said}, where the model has no fishing and the survey no sites. That refuge makes the stock look safer and a "
        'closure matter less. Compare with edge = "closed" under [tags] or [movement], or widen the regions.'
    )


def check_idle(runs: xr.Dataset, scenarios: Sequence[Scenario]) -> None:
    """Say why a closure has no effect at all, since a mistake looks the same as a finding."""
    displaced = runs["displaced_effort"].max(["replicate", "year"]).to_series()
    if idle := [f"'{own.name}'" for own in scenarios if own.closure and displaced[own.name] == 0]:
        warn(
            f"The closures of {listing(idle)} never shut out any effort, so they do nothing. Check that they fall in "
            "the season, that any trigger is reached, and that a fleet may fish there."
        )


def survey_check(loaded: Loaded, results: Results, model: Model, reference: Reference) -> pd.DataFrame | None:
    """The rows of ``survey_check.csv``: shares as surveyed, and as the model settles (Turnbull et al. 2009, 4.2.6)."""
    if loaded.survey is None:
        return None
    months, places, rows = loaded.survey.months(), model.places, []
    settled = settled_by_place(model, reference.catchability)
    inside = {name: places.region == index for index, name in enumerate(places.region_names)}
    inside |= {name: places.within[name] for name in results.closures if name not in inside}
    surveyed = pd.concat(results.tables[name] for name in ("fractions", "overlap") if name in results.tables)
    surveyed = surveyed.drop_duplicates(["variable", "group", "region"])
    for index, stock in enumerate(model.species):
        for role, quantity in (("stock", BIOMASS), ("spawners", EGGS)):
            own = surveyed[surveyed["variable"] == results.variables[stock.name].get(role)]
            for row in own[own["group"].isin(months or [ALL])].itertuples():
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
    _warn_of_survey(table)
    return table


def _warn_of_survey(table: pd.DataFrame) -> None:
    """Judge the mean over surveys, since one survey may differ by chance."""
    mean = table.groupby(["species", "variable", "region"], sort=False)[
        ["surveyed", "lower", "upper", "modelled"]
    ].mean()
    beyond = ~mean["modelled"].between(mean["lower"], mean["upper"])
    apart = mean[beyond & _differ(mean["surveyed"], mean["modelled"], _SHARES_DIFFER)].reset_index()
    for (species, variable), rows in apart.groupby(["species", "variable"], sort=False):
        places = [f"{row.modelled:.0%} in {row.region} (surveyed {row.surveyed:.0%})" for row in rows.itertuples()]
        warn(
            f"The model and the survey disagree about {species} {variable}: the model holds {listing(places)}. A "
            "closure matters more than is shown where the model holds too few, and less where too many. Check the "
            "recruits' map and the movement."
        )


def sources_of_spread(
    model: Model, reference: Reference, pair: Sequence[Scenario], settings: Projection
) -> pd.DataFrame:
    """The rows of ``uncertainty.csv``: the spread of a scenario's effect when one source varies and the rest do not."""
    fewer, spread = settings.model_copy(update={"replicates": min(settings.replicates, _SOURCE_REPLICATES)}), {}
    for source in SOURCES:
        found = measures(simulate(model, reference, pair, fewer, [source], f"Varying {source} alone"), fewer)
        spread[source] = {key: relative_change(*values).std() for key, values in found.items() if key[1] in JUDGED}
    rows = []
    for key in spread[SOURCES[0]]:
        sd = np.array([spread[source][key] for source in SOURCES]).round(12)
        shares = ratio(sd**2, (sd**2).sum(), np.nan)
        rows += [(pair[0].name, pair[1].name, *key, *own) for own in zip(SOURCES, sd, shares, strict=True)]
    return pd.DataFrame(rows, columns=["scenario", "baseline", "species", "metric", "source", "sd", "share"])


def resolution_check(
    loaded: Loaded,
    areas: Areas,
    model: Model,
    reference: Reference,
    scenarios: Sequence[Scenario],
    baselines: Mapping[str, str],
) -> pd.DataFrame:
    """The rows of ``resolution.csv``: each closure's effect at best estimates, on regions and on cells."""
    settings = loaded.study.simulation.model_copy(update={"replicates": 1})
    closing = {s.name: baselines[s.name] for s in scenarios if s.closure and s.name in baselines}
    minutes, other = None, "regions"
    if settings.resolution == "regions":
        minutes, other = coarsened(loaded.space.zones, grid_minutes(loaded.study), _CHECK_CELLS), "cells"
        inform(f"The closure's effect was checked on cells of {minutes:g} minutes.")
    with collect_notes():  # its notes would repeat those of the model that was run
        twin = build(loaded, cut_study(loaded, areas, minutes), fine=minutes is not None, draws=False)
        models = {settings.resolution: (model, reference), other: (twin, reference_points(twin))}
    changes = {}
    for name in ("regions", "cells"):
        found = measures(simulate(*models[name], scenarios, settings, vary=()), settings)
        effects = effects_table(found, [scenario.name for scenario in scenarios], closing, settings.level)
        changes[name] = effects[effects["metric"].isin(JUDGED)].set_index(list(effects.columns[:4]))["change"]
    table = pd.DataFrame(changes).reset_index()
    table["agree"] = ~_differ(table["regions"], table["cells"], _EFFECTS_DIFFER)
    if not table["agree"].all():
        apart = table[~table["agree"]]
        worst = apart.loc[(apart["regions"] - apart["cells"]).abs().idxmax()]
        advice = "Run it with --resolution cells." if other == "cells" else "The results are those on cells."
        warn(
            f"The two resolutions disagree: '{worst['scenario']}' changes {worst['species']} {worst['metric']} by "
            f"{worst['regions']:+.1%} on regions and by {worst['cells']:+.1%} on cells. A large region mixes its "
            f"animals at once, so cells judge a closure better. {advice}"
        )
    return table

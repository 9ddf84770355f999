"""Performance measures (Turnbull et al. 2009, 4.2.5), and paired comparisons between scenarios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.numerics import Floats, normal_quantile, ratio
from geoprawn.settings import ALL
from geoprawn.simulation.settings import SimulationSettings

_NOT_RELATIVE = ("p_below_msy", "p_below_limit", "displaced_effort", "lost_effort", "years_index_low", "quota_uncaught")
Measures = dict[tuple[str, str], Floats]  # by species and metric; each is by scenario and replicate


def measures(runs: xr.Dataset, settings: SimulationSettings) -> Measures:
    """Each replicate's value of every metric."""
    by_metric: Measures = {}
    effort = runs["effort"].values.mean(axis=2)
    for index, name in enumerate(runs["species"].values.tolist()):
        biomass, msy = runs["biomass"].values[:, :, -1, index], runs["biomass_msy"].values[:, index]
        catch = runs["catch"].values[..., index].mean(axis=2)
        of_species = {
            "p_below_msy": biomass < msy,
            "p_below_limit": biomass < settings.limit * msy,
            "biomass_to_target": biomass / (settings.target * msy),
            "biomass_to_unfished": biomass / runs["biomass_unfished"].values[:, index],
            "spawners": runs["spawners"].values[:, :, -1, index],
            "catch": catch,
            "cpue": ratio(1000 * catch, effort, np.nan),
            "revenue": runs["revenue"].values[..., index].mean(axis=2),
            "fishing_mortality": runs["fishing_mortality"].values[..., index].mean(axis=2),
            "effort": effort,
            "displaced_effort": runs["displaced_effort"].values.mean(axis=2),
            "lost_effort": runs["lost_effort"].values.mean(axis=2),
        }
        if "discards" in runs and runs["discards"].values[..., index].any():
            of_species["discards"] = runs["discards"].values[..., index].mean(axis=2)
        if "mature_males" in runs and np.isfinite(males := runs["mature_males"].values[:, :, -1, index]).all():
            of_species["mature_males"] = males
        if runs["quota_uncaught"].values.any():
            of_species["quota_uncaught"] = runs["quota_uncaught"].values.mean(axis=2)
        if runs["index_low"].values.any():
            of_species["years_index_low"] = runs["index_low"].values.sum(axis=2)
        by_metric |= {(name, metric): values for metric, values in of_species.items()}
    if "cost" in runs:
        by_metric[ALL, "profit"] = (runs["revenue"].values.sum(axis=3) - runs["cost"].values).mean(axis=2)
    return by_metric


def interval(values: Floats, level: float) -> tuple[float, float, float]:
    """The median and central interval; for yes-or-no values, their share with Wilson's interval."""
    if values.dtype == bool:
        share, z2_over_n = values.mean(), normal_quantile(level) ** 2 / len(values)
        half = np.sqrt(z2_over_n * share * (1 - share) + z2_over_n**2 / 4)
        lower = (share + z2_over_n / 2 - half) / (1 + z2_over_n)
        upper = (share + z2_over_n / 2 + half) / (1 + z2_over_n)
        return float(share), float(np.clip(lower, 0, share)), float(np.clip(upper, share, 1))
    if np.isnan(values).any():
        return np.nan, np.nan, np.nan
    return tuple(np.quantile(values, [0.5, 0.5 - level / 2, 0.5 + level / 2]).tolist())


def relative_change(values: Floats, baseline: Floats) -> Floats:
    """The change as a share of the baseline's size, so that a smaller loss is a rise. From zero to zero is none."""
    return np.where(values == baseline, 0.0, ratio(values - baseline, np.abs(baseline), np.nan))


def performance_table(by_metric: Measures, scenarios: list[str], level: float) -> pd.DataFrame:
    """The rows of ``performance.csv``."""
    rows = [
        (scenario, species, metric, *interval(values[row], level))
        for row, scenario in enumerate(scenarios)
        for (species, metric), values in by_metric.items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "species", "metric", "estimate", "lower", "upper"])


def effects_table(
    by_metric: Measures, scenarios: list[str], baselines: Mapping[str, str], level: float
) -> pd.DataFrame:
    """The rows of ``effects.csv``: each replicate is compared with itself under the baseline."""
    rows = [
        (scenario, baseline, species, metric, *interval(relative_change(*values[pair]), level))
        for scenario, baseline in baselines.items()
        for pair in [[scenarios.index(scenario), scenarios.index(baseline)]]
        for (species, metric), values in by_metric.items()
        if metric not in _NOT_RELATIVE
    ]
    return pd.DataFrame(rows, columns=["scenario", "baseline", "species", "metric", "change", "lower", "upper"])


def comparison_table(performance: pd.DataFrame, usual: str) -> pd.DataFrame:
    """The rows of ``comparison.csv``, after Turnbull et al. (2009), Table 4.5."""
    by_species = performance[performance["species"] != ALL].set_index(["species", "scenario", "metric"])
    order = pd.MultiIndex.from_product([by_species.index.unique("species"), by_species.index.unique("scenario")])
    wide = by_species.unstack("metric").reindex(order)
    table = wide["estimate"][["p_below_msy", "p_below_limit", "biomass_to_target"]].rename_axis(columns=None)
    table = table.assign(**{limit: wide[limit, "biomass_to_target"] for limit in ("lower", "upper")})
    for metric in ("catch", "cpue"):
        values = wide["estimate", metric]
        against = values.xs(usual, level="scenario").reindex(order, level="species")
        table[f"relative_{metric}"] = ratio(values.to_numpy(), against.to_numpy(), np.nan)
    return table.assign(relative_to=usual).reset_index()


def by_area_table(runs: xr.Dataset) -> pd.DataFrame:
    """The rows of ``by_area.csv``: means over the replicates."""
    names = {"area_biomass": "biomass_t", "area_spawners": "spawners", "area_catch": "catch_t", "area_effort": "effort"}
    return runs[list(names)].rename(names).to_dataframe(["scenario", "species", "area", "year"]).reset_index()


def risk_table(runs: xr.Dataset, settings: SimulationSettings) -> pd.DataFrame:
    """The rows of ``risk.csv``: the chance of being below each reference point, year by year."""
    below = {"p_below_msy": 1.0, "p_below_limit": settings.limit}
    risks = xr.Dataset(
        {name: (runs["biomass"] < share * runs["biomass_msy"]).mean("replicate") for name, share in below.items()}
    )
    return risks.to_dataframe(["scenario", "species", "year"]).reset_index()

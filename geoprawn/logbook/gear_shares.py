"""Each gear's share of the catch in years that do not record it (Tanimoto et al. 2006, 5.1 and Appendix 5)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from geoprawn.feedback import assume

_SIGNIFICANT = 0.05
_FEWEST_YEARS = 3


def gear_shares(catches: pd.DataFrame, wanted: pd.MultiIndex, rising: str | None, species: str) -> pd.DataFrame:
    """Each gear's share in the `wanted` years and months, from `catches` by year and month with a column for each gear.

    The logit of the `rising` gear's share is month + year, if that trend is significantly upward. It is carried back in
    time, and never forward. The other gears divide the rest as they did in that month.
    """
    years, months = (wanted.get_level_values(name).to_numpy() for name in ("year", "month"))
    by_month = catches.groupby("month").sum().reindex(range(1, 13), fill_value=0)
    usual = by_month.div(by_month.sum(axis=1), axis=0).fillna(catches.sum() / catches.sum().sum())
    shares = usual.loc[months].set_axis(wanted)
    last = catches.index.get_level_values("year").max()
    trend = None if rising is None else _trend(catches[rising], catches.sum(axis=1), last)
    if rising is None or trend is None:
        assume(f"Each gear's share of '{species}' in a month is taken to have been the same in every earlier year.")
        return shares
    by_logit, slope = trend
    assume(
        f"The odds that '{species}' was caught by {rising} rise {np.expm1(slope):.1%} a year, which was carried back."
    )
    own = pd.Series(expit(by_logit.reindex(months).to_numpy() + slope * np.minimum(years - last, 0)), wanted)
    own = own.fillna(shares[rising])
    others = shares.drop(columns=rising)
    return others.mul((1 - own) / others.sum(axis=1), axis=0).fillna(0).assign(**{rising: own})[catches.columns]


def _trend(own: pd.Series, total: pd.Series, last: int) -> tuple[pd.Series, float] | None:
    """Each month's logit in the `last` year and its yearly rise, if it does rise."""
    from statsmodels.genmod import families, generalized_linear_model

    pooled = own.groupby("month").transform("sum") / total.groupby("month").transform("sum")
    rows = pd.DataFrame({"share": own / total, "total": total})[(total > 0) & (pooled > 0) & (pooled < 1)].reset_index()
    design = pd.get_dummies(rows["month"], dtype=float).assign(year=rows["year"] - last)
    if rows["year"].nunique() < _FEWEST_YEARS or len(rows) <= design.shape[1]:
        return None
    # Kilograms are no independent trials, so the test allows for the shares' own scatter.
    weights = rows["total"] / rows["total"].mean()
    model = generalized_linear_model.GLM(rows["share"], design, families.Binomial(), var_weights=weights)
    fit = model.fit(scale="X2", use_t=True)
    if not (fit.params["year"] > 0 and fit.pvalues["year"] < _SIGNIFICANT):
        return None
    return fit.params.drop("year"), float(fit.params["year"])

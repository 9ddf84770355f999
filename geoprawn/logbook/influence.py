"""What lies between the nominal catch rate and the index: each term's influence, and fishing power."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import expit

from geoprawn.errors import listing
from geoprawn.feedback import assume, warn
from geoprawn.logbook.design_matrix import Factor, combine, group_means
from geoprawn.logbook.index import AbundanceIndex
from geoprawn.logbook.model import UNSETTLED, CatchRateFit
from geoprawn.logbook.strata import Strata
from geoprawn.logbook.zeros import Chances
from geoprawn.numerics import Floats

AVERAGING = "averaging"
_CHANCE = "all terms, through the chance of a catch"
_STEADY = 0.8  # of boat-years: gear is sometimes changed in mid-season


def influences(
    strata: Strata, index: AbundanceIndex, nominal: Floats, effort: pd.Series | None, chances: Chances | None = None
) -> pd.DataFrame:
    """Multipliers that take the index to the nominal rate, each with a geometric mean of 1.

    A term's influence is the mean of its effect over a row's records. The nominal rate already divides by effort,
    so the first term that reads it counts only for the rest. `averaging` is what remains: the nominal rate is a
    ratio of totals, and the model is not.
    """
    fit, stock = strata.fit, {block.term for block in strata.stock if not strata.is_constant(block)}
    fitted, levels = (chances.fit if chances else fit).used, np.where(index.values > 0, index.values, np.nan)

    def by_row(values: Floats) -> Floats:
        means = group_means(values[fitted], strata.row[fitted], strata.shape[0])[index.rows, 0]
        return np.where(index.values > 0, means, np.nan)

    terms = [
        (b.term.label, b.term.columns, b.times(fit.coefficients)) for b in fit.design.blocks if b.term not in stock
    ]
    terms += [(variable.label, set(variable.columns), values) for variable, values in fit.design.offsets.items()]
    logs: dict[str, Floats] = {}
    if strata.factors:
        effects = sum(block.times(fit.coefficients) for block in strata.stock if block.term in stock)
        effects = np.asarray(effects) + (chances.logs[strata.cell] if chances else 0)
        logs[f"spread over {listing(strata.names)}"] = by_row(effects) - np.log(levels)
    for label, columns, values in terms:
        if effort is not None and effort.name in columns - set(fit.design.formula.response.columns):
            values, effort = values - np.log(effort.where(effort > 0, effort.mean()).to_numpy(float)), None
        logs[label] = by_row(values)
    if chances is not None:
        logs[_CHANCE] = np.log(by_row(expit(chances.fit.fitted)) / by_row(np.exp(chances.logs[strata.cell])))
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = np.log(nominal / levels) - sum(logs.values())
    logs = {AVERAGING: np.where(np.isfinite(rest), rest, np.nan)} | logs
    rows = strata.rows.iloc[index.rows]
    return pd.concat(
        [
            rows.assign(term=label, influence=np.exp(log_effect - pd.Series(log_effect).mean()))
            for label, log_effect in logs.items()
        ],
        ignore_index=True,
    )


def boat_columns(records: pd.DataFrame, candidates: Collection[str], vessel: str) -> list[str]:
    """The columns that describe a boat: those that seldom change within a boat's year."""
    group, first = combine([Factor.of(records[name]) for name in (vessel, "year")], len(records))
    several = np.bincount(group) > 1
    steady = []
    for name in candidates:
        codes = pd.factorize(records[name])[0]
        changes = np.bincount(group, codes != codes[first][group]) > 0
        if name == vessel or (several.any() and 1 - changes[several].mean() >= _STEADY):
            steady.append(name)
    return steady


def fishing_power(
    fit: CatchRateFit, years: pd.Series, columns: Collection[str], level: float, chances: Chances | None = None
) -> pd.DataFrame | None:
    """The fleet's geometric mean effect of the terms that read `columns`, against the first year's.

    This is the β₂x₂ of Turnbull et al. (2009, Eq. 5.1), ready to be the offset of their Eq. 5.2.
    """
    design, year = fit.design, Factor.of(years)
    blocks = [block for block in design.blocks if block.term.columns & set(columns)]
    offsets = {variable: offset for variable, offset in design.offsets.items() if set(variable.columns) & set(columns)}
    if not blocks and not offsets:
        return None
    contrasts, mean_offset = np.zeros((len(year.levels), design.columns)), np.zeros(len(year.levels))
    for block in blocks:
        contrasts += block.means(year.codes, design.columns).toarray()
    for values in offsets.values():
        mean_offset += group_means(values, year.codes, len(mean_offset))[:, 0]
    contrasts, mean_offset = contrasts - contrasts[0], mean_offset - mean_offset[0]
    labels = listing([*(block.term.label for block in blocks), *(variable.label for variable in offsets)], 25)
    estimable = np.abs(contrasts @ fit.equations.products.aliases).max(axis=1) < UNSETTLED
    if not estimable.all():
        warn(
            f"Fishing power is left out, since {labels} cannot be told from the other terms in "
            f"{listing(year.levels[~estimable], 5)}. Name all the boat's terms with --power, or make the vessel random."
        )
        return None
    assume(f"Fishing power is the effect of {labels}. To choose other terms, name their columns with --power.")
    logs, variance = contrasts @ fit.coefficients + mean_offset, fit.variance_of(contrasts)
    if chances is not None:
        more, slopes = chances.of_boats(blocks, year.codes)
        logs, variance = logs + more - more[0], variance + chances.fit.variance_of(slopes - slopes[0])
    half_width = fit.quantile(level) * np.sqrt(variance)
    return pd.DataFrame(
        {
            "year": year.levels,
            "power": np.exp(logs),
            "lower": np.exp(logs - half_width),
            "upper": np.exp(logs + half_width),
        }
    )


def power_in(years: pd.Series, power: pd.DataFrame) -> pd.Series:
    """Look up the fishing power of each record's year.

    Gaps are filled on a straight line (Fox et al. 2023, 2.3.3). Beyond its ends the series is held at the nearest
    year's value, with a warning (Turnbull et al. 2009, 5.2.2).

    Parameters
    ----------
    years : Series
        The year of each record.
    power : DataFrame
        The columns `year` and `power`, which is a multiplier of effort, as in the `fishing_power` of `standardise`.

    Returns
    -------
    Series
        The fishing power of each record, with the index of `years`.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> power = pd.DataFrame({"year": [2000, 2004], "power": [1.0, 2.0]})
    >>> logbook.power_in(pd.Series([2000, 2001, 2004]), power).tolist()
    [1.0, 1.25, 2.0]
    """
    power = power.dropna(subset=["year", "power"]).sort_values("year")
    beyond = np.unique(years[(years < power["year"].min()) | (years > power["year"].max())])
    if len(beyond):
        warn(f"Fishing power is not given for {listing(beyond.astype(int))}, and was held at the nearest year's.")
    return pd.Series(np.interp(years.to_numpy(float, na_value=np.nan), power["year"], power["power"]), years.index)

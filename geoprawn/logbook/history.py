"""Rebuilding the catch from before the logbooks, and the recreational catch.

The methods are those of Fox et al. (2023, 2.2.2) and Tanimoto et al. (2006, chapter 4). Series are indexed by year.
"""

import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.logbook.frames import name_list, require


def species_shares(
    records: pd.DataFrame, catch: Sequence[str], years: int = 5, factors: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Give each month's and species' share of the catch in a logbook's first years, to divide older landings by.

    Parameters
    ----------
    records : DataFrame
        Logbook records, with a `year` and a `month` from 1 to 12.
    catch : list of str
        The column of each species' catch, all in one unit, such as kg.
    years : int, default 5
        The number of years to use, from the logbook's first.
    factors : dict of float, optional
        Multipliers of some species' shares, by column: 0.5 halves them. The other species take up the difference in
        proportion.

    Returns
    -------
    DataFrame
        A row for each of the twelve months and a column for each species. The whole table sums to 1.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> records = pd.DataFrame({"year": 1990, "month": [3, 4], "tiger": [10, 30], "king": [40, 20]})
    >>> logbook.species_shares(records, ["tiger", "king"]).loc[[3, 4]].values.tolist()
    [[0.1, 0.4], [0.3, 0.2]]
    """
    catch = name_list(catch)
    require(records, ["year", "month", *catch])
    early = records[records["year"].isin(np.sort(records["year"].dropna().unique())[:years])]
    totals = early.groupby("month")[list(catch)].sum().reindex(range(1, 13), fill_value=0).rename_axis("month")
    if not totals.sum().sum() > 0:
        raise InputError(f"The logbook's first {years} years have no catch to take shares from. Use more years.")
    shares = totals / totals.sum().sum()
    for name, factor in (factors or {}).items():
        if name not in shares:
            raise InputError(f"There is no catch '{name}' to scale. {suggest(name, catch)}")
        shares[name] *= factor
    if factors:
        others = [name for name in catch if name not in factors]
        left = 1 - shares[list(factors)].sum().sum()
        if left < 0 or not shares[others].sum().sum() > 0:
            raise InputError("The other species cannot make up for those factors. Lower them, or scale fewer species.")
        shares[others] *= left / shares[others].sum().sum()
    return shares


def regional_catch(totals: pd.Series, regional: pd.DataFrame, regions: Sequence[str]) -> pd.Series:
    """Give the part of each year's total catch that came from some regions.

    Parameters
    ----------
    totals : Series
        The catch of all regions together, indexed by year, in any unit.
    regional : DataFrame
        Catches from another source, with the columns `year`, `region` and `catch`. Only their shares are used, so they
        may be incomplete. A missing year's share is interpolated, or held at the nearest year's beyond the ends.
    regions : list of str
        The values of `region` to count.

    Returns
    -------
    Series
        Those regions' catch by year, in the unit of `totals`.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> regional = pd.DataFrame({"year": 1970, "region": ["north", "south"], "catch": [10, 30]})
    >>> logbook.regional_catch(pd.Series({1970: 200, 1971: 400}), regional, ["north"]).tolist()
    [50.0, 100.0]
    """
    regions = name_list(regions)
    require(regional, ["year", "region", "catch"], "The regional catches")
    for name in regions:
        if name not in set(regional["region"]):
            raise InputError(
                f"The regional catches have no region '{name}'. {suggest(name, regional['region'].unique())}"
            )
    in_regions = regional["catch"].where(regional["region"].isin(regions), 0)
    share = (in_regions.groupby(regional["year"]).sum() / regional.groupby("year")["catch"].sum()).dropna()
    if share.empty:
        raise InputError("The regional catches are all zero or blank. Fill them in.")
    return totals * np.interp(totals.index, share.index, share)


def fill_catches(
    catch: pd.Series, *, anchor_years: int = 1, first_year: int | None = None, at_least: pd.Series | None = None
) -> pd.Series:
    """Fill the years between known catches on an exponential trend.

    In a gap from year x to year y, d years later, C(x + i) = C(x)^((d − i)/d) × C(y)^(i/d).

    Parameters
    ----------
    catch : Series
        The known catches, indexed by year, in any unit. Blank and missing years are filled.
    anchor_years : int, default 1
        Each end of a gap is the mean of up to this many consecutive known years beside it.
    first_year : int, optional
        Extend the series back to this year, at the mean of its first `anchor_years`.
    at_least : Series, optional
        Catches that are known to be incomplete, by year and in the same unit. A filled year is never below them.

    Returns
    -------
    Series
        The catch of every year, from the first to the last.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> logbook.fill_catches(pd.Series({1981: 100, 1984: 800})).round(6).tolist()
    [100.0, 200.0, 400.0, 800.0]
    """
    known = catch.dropna().sort_index().astype(float)
    if known.empty or known.index.has_duplicates or (known < 0).any():
        raise InputError("A catch history needs at least one year, each once and none negative. Correct it.")
    years = known.index.to_numpy(int)
    filled = known.set_axis(years).reindex(range(min(years[0], first_year or years[0]), years[-1] + 1))
    runs = np.split(np.arange(len(years)), np.flatnonzero(np.diff(years) > 1) + 1)
    filled[filled.index < years[0]] = known.iloc[runs[0][:anchor_years]].mean()
    for before, after in pairwise(runs):
        left, right = known.iloc[before[-anchor_years:]].mean(), known.iloc[after[:anchor_years]].mean()
        x, y = years[before[-1]], years[after[0]]
        if min(left, right) == 0 < max(left, right):
            raise InputError(
                f"An exponential trend cannot join a catch of zero to another, between {x} and {y}. Give those years' "
                "catches, or average more years with anchor_years."
            )
        progress = np.arange(1, y - x) / (y - x)
        filled.loc[x + 1 : y - 1] = left ** (1 - progress) * right**progress
    if at_least is not None:
        filled = filled.where(filled.index.isin(years), np.fmax(filled, at_least.reindex(filled.index)))
    return filled.rename_axis("year")


def _exponential_trend(counts: pd.Series, years: pd.Index) -> pd.Series:
    """The fit of a GLM with a log link and normal errors, on year."""
    from statsmodels.genmod import families, generalized_linear_model

    def columns(at_years: pd.Index) -> np.ndarray:
        return np.column_stack([np.ones(len(at_years)), at_years.to_numpy(float) - np.mean(counts.index)])

    if len(counts) < 3 or (counts <= 0).any():
        raise InputError("The trend in participation needs three or more years, all above zero. Add or correct them.")
    family = families.Gaussian(families.links.Log())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a perfect fit
        fit = generalized_linear_model.GLM(counts.to_numpy(), columns(counts.index), family).fit()
    return pd.Series(np.exp(columns(years) @ fit.params), years)


def recreational_catch(
    surveyed: pd.Series, catch_rate: pd.Series, participation: pd.Series | None = None, *, first_year: int | None = None
) -> pd.DataFrame:
    """Rebuild the recreational catch of each year from a few surveys and a series of catch rates.

    In a surveyed year, effort is the catch over the catch rate. In other years, it is the surveys' mean effort times
    the trend in participation, and the catch is effort × rate.

    Parameters
    ----------
    surveyed : Series
        The recreational catch of the surveyed years, indexed by year, in any unit.
    catch_rate : Series
        Standardised CPUE, indexed by year, on any scale. It must be above zero in every surveyed year.
    participation : Series, optional
        A count such as boat registrations, indexed by year, to which an exponential trend is fitted. It needs three
        years or more, and every surveyed year. By default, effort has no trend.
    first_year : int, optional
        Extend the catch back to this year, on a straight line fitted to the later catches, and never below zero.

    Returns
    -------
    DataFrame
        By year: `effort`, `catch` in the unit of `surveyed`, and its `source`, which is "survey", "rate" or "trend".

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> rates = pd.Series({2000: 1.0, 2001: 2.0, 2002: 0.5})
    >>> logbook.recreational_catch(pd.Series({2001: 100}), rates)["catch"].tolist()  # an effort of 50 in every year
    [50.0, 100.0, 25.0]
    """
    rate, surveyed = catch_rate[catch_rate > 0].sort_index(), surveyed.dropna()
    if surveyed.empty or len(lacking := surveyed.index.difference(rate.index)):
        years = "any year" if surveyed.empty else listing(lacking)
        raise InputError(f"The recreational survey and the catch rates must both have {years}. Add or remove years.")
    effort, trend = surveyed / rate[surveyed.index], pd.Series(1.0, rate.index)
    if participation is not None:
        counts = participation.dropna().sort_index().astype(float)
        if len(lacking := surveyed.index.difference(counts.index)):
            raise InputError(f"Participation is not given for the survey's {listing(lacking)}. Add it.")
        trend = _exponential_trend(counts / counts[surveyed.index].mean(), rate.index)
    table = pd.DataFrame({"effort": effort.reindex(rate.index).fillna(effort.mean() * trend)})
    table = table.assign(catch=table["effort"] * rate, source=np.where(rate.index.isin(effort.index), "survey", "rate"))
    start = int(rate.index[0])
    table = table.reindex(range(min(first_year or start, start), int(rate.index[-1]) + 1)).rename_axis("year")
    early = table.index < start
    if early.any():
        line = np.polynomial.Polynomial.fit(rate.index, table["catch"][rate.index], min(1, len(rate) - 1))
        table.loc[early, ["catch", "source"]] = pd.DataFrame(
            {"catch": np.maximum(line(table.index[early].to_numpy(float)), 0), "source": "trend"}, table.index[early]
        )
    return table.assign(catch=table["catch"].interpolate(), source=table["source"].fillna("trend"))


def scale_catch(
    history: pd.DataFrame, multiplier: float, *, years: Sequence[int] | None = None, sector: str | None = None
) -> pd.DataFrame:
    """Multiply part of a catch history, for a sensitivity run.

    Parameters
    ----------
    history : DataFrame
        Catches, with the columns `year` and `catch`, in any unit.
    multiplier : float
        The factor, such as 1.2 for 20% more.
    years : list of int, optional
        The first and the last year to change, both included. By default, all.
    sector : str, optional
        Change only the rows with this value in the column `sector`, such as "recreational". By default, all.

    Returns
    -------
    DataFrame
        A copy of `history` with the new `catch`.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> history = pd.DataFrame({"year": [1980, 1981, 1982], "catch": [100, 200, 300]})
    >>> logbook.scale_catch(history, 1.5, years=[1980, 1981])["catch"].tolist()
    [150.0, 300.0, 300.0]
    """
    require(history, ["year", "catch"] if sector is None else ["year", "catch", "sector"], "The catches")
    if not multiplier >= 0:
        raise InputError(f"A catch cannot be multiplied by {multiplier:g}. For a fifth less, give 0.8.")
    span = [] if years is None else list(years)
    chosen = history["year"].between(min(span), max(span)) if span else pd.Series(True, history.index)
    if sector is not None:
        chosen &= history["sector"] == sector
    if not chosen.any():
        raise InputError("A sensitivity run changes no catch. Check its years and sector.")
    return history.assign(catch=history["catch"] * np.where(chosen, multiplier, 1))

"""From the rows of a table to arrays by year and step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from geoprawn.assessment.backend import Array, jax, jnp
from geoprawn.assessment.settings import Catch, Column, IndexSeries, Series
from geoprawn.biology.parameters import Biology
from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, warn

FEWEST_YEARS, MOST_YEARS = 5, 300
_STEP_NAMES = {1: "year", 12: "month", 52: "week"}


@dataclass(frozen=True)
class Rows:
    """A series as read: `year`, `step` from 0, `value` and `cv`, with `per_year` steps. `label` names it in errors."""

    frame: pd.DataFrame
    per_year: int
    label: str


class SeriesReader(Protocol):
    """Whatever reads the files that an assessment names."""

    def rows(self, series: Series, steps: int) -> Rows:
        """A series for a model with this many steps a year. Catches are in kg."""

    def season(self, column: Column) -> Array:
        """A column with a row for each step of the year."""

    def biology(self, name: str) -> Biology:
        """A preset or a biology file."""


def step_name(steps: int) -> str:
    """What a step is called."""
    return _STEP_NAMES.get(steps, "step")


def _steps_of(rows: Rows, steps: int, mend: str = "") -> Array:
    if rows.per_year % steps:
        raise InputError(
            f"{rows.label} is by {step_name(rows.per_year)}, and the model needs {steps} steps a year. "
            f"Give the table a column '{step_name(steps)}'{mend}."
        )
    return rows.frame["step"].to_numpy() // (rows.per_year // steps)


def gridded(rows: Rows, years: Array, steps: int, how: str = "sum", column: str = "value") -> Array:
    """Sums or means by year and step; NaN where there is no value."""
    grouped = rows.frame[column].groupby([rows.frame["year"].to_numpy(), _steps_of(rows, steps)])
    values = grouped.sum(min_count=1) if how == "sum" else grouped.mean()
    return values.reindex(pd.MultiIndex.from_product([years, range(steps)])).to_numpy(float).reshape(-1, steps)


def years_of(all_rows: Sequence[Rows]) -> Array:
    """The years of an assessment: the first to the last of its catches."""
    first, last = (pick(pick(rows.frame["year"]) for rows in all_rows) for pick in (min, max))
    if not FEWEST_YEARS <= last - first + 1 <= MOST_YEARS:
        raise InputError(
            f"{all_rows[0].label} runs from {first} to {last}, and an assessment takes {FEWEST_YEARS} to "
            f"{MOST_YEARS} years. Check the years."
        )
    return np.arange(first, last + 1)


def amounts(rows: Rows, years: Array, steps: int, whole: bool = True) -> Array:
    """A known catch or effort, by year and step. A step with no row had none, but a blank or a lost year is an error.

    Unless it must be `whole`, a series may start late or end early.
    """
    frame, name = rows.frame, step_name(rows.per_year)
    if frame["value"].isna().any():
        raise InputError(
            f"{rows.label} is blank in {listing(frame.loc[frame['value'].isna(), 'year'].unique())}. The model takes "
            "it as known: give 0 where there was none, and an estimate where the record is lost."
        )
    expected = years if whole else years[(years >= frame["year"].min()) & (years <= frame["year"].max())]
    if lost := sorted(set(expected.tolist()) - set(frame["year"])):
        raise InputError(f"{rows.label} has no rows for {listing(lost)}. Add them, with 0 where there was none.")
    if len(expected) < len(years):
        say = warn if expected[-1] < years[-1] else assume
        say(f"{rows.label} runs from {expected[0]} to {expected[-1]}, and is taken as 0 in the other years.")
    if absent := len(expected) * rows.per_year - frame["year"].isin(expected).sum():
        assume(f"{rows.label} has no row for {plural(absent, name)}, which count as 0.")
    ends = frame[frame["value"] > 0].groupby("year")["step"].max()
    final = frame.loc[frame["year"] == years[-1], "step"].max()
    if len(ends) > 3 and final < ends.iloc[-4:-1].min():
        warn(
            f"{rows.label} stops at {name} {final + 1} of {years[-1]}, earlier than in the years before. If that year "
            "is not complete, leave it out with `years`, or the stock will look better than it is."
        )
    return np.nan_to_num(gridded(rows, years, steps))


def catches(source: SeriesReader, catch_keys: Sequence[Catch], steps: int) -> tuple[Array, Array]:
    """The years, and the catch in kg by year, step and gear."""
    all_rows = [_by_month(source.rows(catch, steps), catch, steps) for catch in catch_keys]
    years = years_of(all_rows)
    catch = np.stack([amounts(rows, years, steps, whole=len(catch_keys) == 1) for rows in all_rows], axis=-1)
    if not catch.any():
        raise InputError(f"{all_rows[0].label} is zero throughout, so the stock's size cannot be told. Check it.")
    return years, catch


def _by_month(rows: Rows, catch: Catch, steps: int) -> Rows:
    """A yearly catch shared among the months."""
    if catch.pattern is None:
        _steps_of(rows, steps, ", or share a yearly catch among the months with `pattern`")
        return rows
    if rows.per_year != 1 or not any(catch.pattern):
        raise InputError(f"{rows.label} has a `pattern`, which is for yearly catches and not all zero. Remove it.")
    shares = pd.DataFrame({"step": range(12), "share": np.array(catch.pattern) / sum(catch.pattern)})
    frame = rows.frame.drop(columns="step").merge(shares, how="cross")
    return Rows(frame.assign(value=frame["value"] * frame["share"]), 12, rows.label)


def recent(fished: Array, count: int) -> Array:
    """1 for each of the last `count` years that had fishing."""
    return (fished & (np.cumsum(fished[::-1])[::-1] <= count)).astype(float)


def until_year(years: Array, until: int | None) -> Array:
    """1 for each year that is fitted."""
    return (years <= (years[-1] if until is None else until)).astype(float)


class CatchHistory(NamedTuple):
    """The catch by year, step and gear, and the recent years that represent current fishing."""

    catch_kg: Array
    fitted_years: Array
    recent: Array
    effort: Array  # by year, and zero where it is not known
    follows_stock: bool = False

    @classmethod
    def of(
        cls, catch: Array, years: Array, until: int | None, recent_years: int, effort: Rows | None = None
    ) -> "CatchHistory":
        """The fishery up to a year."""
        fitted, yearly = until_year(years, until), np.zeros(len(years))
        recent_fished = recent((catch.sum(axis=(1, 2)) > 0) & (fitted > 0), recent_years)
        if effort is not None:
            recent_effort = effort.frame[effort.frame["year"].isin(years[recent_fished > 0])]
            yearly = np.nan_to_num(gridded(effort, years, 1)[:, 0]) * recent_fished
            if recent_effort["value"].isna().any() or (yearly[recent_fished > 0] <= 0).any():
                if until is None:
                    raise InputError(
                        f"{effort.label} is needed for all of {listing(years[recent_fished > 0])}, to find "
                        "catchability. Fill it, or lower recent_years."
                    )
                yearly *= 0
        return cls(catch, fitted, recent_fished, yearly)

    def harvest(self, catch_kg: Array, vulnerable_kg: Array) -> Array:
        """The share that a catch takes. With `follows_stock`, derivatives hold that share and not the catch."""
        share = catch_kg / vulnerable_kg
        return jnp.where(self.follows_stock, jax.lax.stop_gradient(share), share)

    @property
    def catch_pattern(self) -> Array:
        """The recent share of the catch, by step and gear."""
        catch = (self.catch_kg * self.recent[:, None, None]).sum(axis=0)
        return catch / catch.sum()


class Indices(NamedTuple):
    """Indices by series, year and step. Each period between breaks is a series of its own."""

    log_observed: Array
    has_data: Array
    sd: Array  # of the logarithm, or zero where it is to be estimated
    yearly: Array  # by series: whether it has one value a year, which stands in the first step
    weights: Array  # by step: what a yearly value averages over

    @property
    def observed(self) -> Array:
        """The values, and NaN where there are none."""
        return np.where(self.has_data > 0, np.exp(self.log_observed), np.nan)


def within(rows: Rows, years: Array) -> Rows:
    """The rows with a value in the years of the catch. Any others are left out with a warning."""
    frame = rows.frame[rows.frame["value"].notna()]
    outside = ~frame["year"].isin(years)
    if outside.all():
        raise InputError(f"{rows.label} has no value from {years[0]} to {years[-1]}, the years of the catch. Check it.")
    if outside.any():
        warn(
            f"{rows.label} has values in {listing(frame.loc[outside, 'year'].unique())}, outside the years of the "
            "catch. They are left out."
        )
    return Rows(frame[~outside], rows.per_year, rows.label)


def indices(
    source: SeriesReader,
    index_keys: Mapping[str, IndexSeries],
    years: Array,
    catch: Array,
    until: int | None,
    least: Mapping[str, int] | None = None,
) -> tuple[Indices, list[str], list[str]]:
    """The indices in use, each series' name, and the name of the index that it is a period of.

    A series needs three values, or the `least` given for its index.
    """
    steps, parts, names, index_names = catch.shape[1], [], [], []
    for name, index in index_keys.items():
        if not index.use:
            continue
        rows, fewest = within(source.rows(index, steps), years), (least or {}).get(name, 3)
        if (zero := rows.frame["value"] == 0).any():
            warn(f"{rows.label} is zero {plural(zero.sum(), 'time')}. Zero has no logarithm, so those are left out.")
            rows = Rows(rows.frame[~zero], rows.per_year, rows.label)
        yearly = rows.per_year == 1 and steps > 1
        value, cv = np.full((2, len(years), steps), np.nan)
        index_steps = 1 if yearly else steps
        value[:, :index_steps], cv[:, :index_steps] = (
            gridded(rows, years, index_steps, "mean", column) for column in ("value", "cv")
        )
        period = np.searchsorted(sorted(index.breaks), years, side="right")
        for number in range(len(index.breaks) + 1):
            observed = np.isfinite(value) & (period == number)[:, None]
            if observed.sum() < fewest:
                mend = "Remove a break." if index.breaks else "Give more."
                raise InputError(
                    f"{rows.label} has {plural(observed.sum(), 'value')} for one catchability, and needs "
                    f"{fewest}. {mend}"
                )
            first, last = years[observed.any(axis=1)][[0, -1]]
            names.append(f"{name} {first}–{last}" if index.breaks else name)
            index_names.append(name)
            observed &= until_year(years, until)[:, None] > 0
            parts.append(
                (
                    np.log(np.where(observed, value, 1)),
                    observed * 1.0,
                    np.sqrt(np.log1p(np.nan_to_num(cv) ** 2)),
                    yearly,
                )
            )
    if not parts:
        raise InputError("The assessment has no index in use. Add one as [index.NAME].")
    weights = catch.sum(axis=(0, 2)) / catch.sum()
    return Indices(*map(np.array, zip(*parts, strict=True)), weights), names, index_names  # type: ignore[call-arg]


def season(source: SeriesReader, given: Sequence[float] | Column, steps: int, name: str) -> Array:
    """A value for each step of the year, from as many or from twelve. Months are averaged over a step."""
    values = np.array(source.season(given) if isinstance(given, Column) else given, float)
    if len(values) not in (12, steps) or not values.any():
        counts = " or ".join(dict.fromkeys(("12", str(steps))))
        raise InputError(f"'{name}' has {plural(len(values), 'value')}, and needs {counts}, not all zero. Correct it.")
    return np.repeat(values, steps).reshape(steps, -1).mean(axis=1)

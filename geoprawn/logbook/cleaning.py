"""Cleaning a logbook, with a count of what each rule removed.

The rules are those of Fox et al. (2023, 2.3.1), Tanimoto et al. (2006, Table 3.1) and Campbell (in Plagányi et al.
2016). They read the columns `vessel`, `date`, `year`, `hours`, `days` (that a record spans) and `cell`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, inform, warn
from geoprawn.logbook.frames import leave_out, name_list, require
from geoprawn.settings import Name, NotNegative, Positive, Settings, validated

Count = Annotated[int, Field(ge=1)]
Portion = Annotated[float, Field(gt=0, le=1)]
EVERYTHING, EFFORT, RATES = "everything", "effort and catch rates", "catch rates"
_MOST_OVERLONG = 0.25  # beyond this share of records over 24 hours, the records are trips and not days


class Cleaning(Settings):
    """``[clean]``. By default only exact duplicates and impossible hours go."""

    exclude: dict[str, list[str | int]] = {}
    duplicates: bool | list[Name] = True
    hours: Annotated[list[NotNegative], Field(min_length=2, max_length=2)] | None = None
    agree: list[Name] = []
    boat_day: Literal["max", "sum"] | None = None
    apart: list[Name] = []
    max_days: Positive | None = None
    max_catch: Positive | None = None
    max_rate: Positive | None = None
    min_years: Count | None = None
    min_records: Count | None = None
    top_boats: Portion | None = None
    top_grids: Portion | None = None

    @model_validator(mode="after")
    def _rising_hours(self) -> "Cleaning":
        if self.hours is not None and self.hours[0] >= self.hours[1]:
            raise ValueError("hours must be the fewest and then the most in a day, as in [0.5, 12].")
        return self

    @property
    def columns(self) -> list[str]:
        """The columns that the rules need."""
        needs = [
            (self.boat_day or self.agree, ["vessel", "date"]),
            (self.hours or self.max_rate, ["hours"]),
            (self.max_days, ["days"]),
            (self.min_years, ["vessel", "year"]),
            (self.min_records or self.top_boats, ["vessel"]),
            (self.top_grids, ["cell"]),
            (True, self.duplicates if isinstance(self.duplicates, list) else []),
        ]
        implied = [name for rule, names in needs if rule for name in names]
        return list(dict.fromkeys([*implied, *self.exclude, *self.agree, *self.apart]))


@dataclass(frozen=True)
class Cleaned:
    """The `records` that count towards totals and maps, and those of them that are fit for catch `rates`.

    Impossible hours are blank in `records`. `conflicting` records add to the catch but not to the effort. `counts`
    is ``cleaning.csv``.
    """

    records: pd.DataFrame
    rates: pd.DataFrame
    conflicting: pd.DataFrame
    counts: pd.DataFrame


class CleaningLog:
    """Applies rules one after another, and counts."""

    def __init__(self, records: pd.DataFrame, catch: Sequence[str]) -> None:
        self.records, self._catch = records, list(catch)
        self.rows: list[dict[str, object]] = []
        self.count("read", "", records)

    @property
    def catch(self) -> pd.Series:
        """Each record's total catch."""
        return self.records[self._catch].sum(axis=1)

    def count(self, rule: str, scope: str, left: pd.DataFrame) -> None:
        """Keep the records that are `left`, and log what the rule removed."""
        before, caught, self.records = len(self.records), self.catch.sum(), left
        boats = left["vessel"].nunique() if "vessel" in left else np.nan
        self.rows.append(
            {"rule": rule, "removed_from": scope, "records_removed": before - len(left)}
            | {
                "catch_removed": round(float(caught - self.catch.sum()), 6),
                "records_left": len(left),
                "boats_left": boats,
            }
        )

    def drop(self, rule: str, scope: str, dropped: pd.Series, reason: str, warning: bool = False) -> None:
        """Apply one rule."""
        where = "" if scope == EVERYTHING else f", from {scope} only"
        self.count(rule, scope, leave_out(self.records, dropped, reason + where, warning))


def clean(
    records: pd.DataFrame, catch: str | Sequence[str] = "catch", *, summed: Sequence[str] = (), **rules: Any
) -> Cleaned:
    """Clean logbook records, and count what each rule removed.

    By default, exact duplicates are removed and impossible hours are made blank.

    Parameters
    ----------
    records : DataFrame
        Logbook records. As they need them, the rules read the columns `vessel`, `date`, `year`, `hours`, `cell` and
        `days`, which is the number of days that a record spans.
    catch : str or list of str, default "catch"
        The columns of catch, in one unit, such as kg. The rules judge a record by their total.
    summed : list of str, optional
        Further columns to add up, as the catches are, when `boat_day` joins records.
    **rules
        The keys of ``[clean]`` in a rules file. Those from `max_days` on remove records from the catch rates only.

        - `exclude` (dict of lists): remove the records with these values, by column. ``*`` stands for any text.
        - `duplicates` (bool or list of str, default True): remove repeats of a whole row that has a vessel and a date,
          or repeats in these columns.
        - `hours` (two floats): the fewest hours in a record, and the most for each day that it spans. Other values, and
          zero, become blank, and leave the catch rates. By default 0 and 24, with no upper limit if there is no `days`
          and over a quarter of the records exceed 24.
        - `agree` (list of str): set aside the boat-days whose records differ in these columns.
        - `boat_day` ("max" or "sum"): join a boat's records of one day, with the largest or the sum of their effort.
        - `apart` (list of str): further columns that tell boat-days apart.
        - `max_days` (float): the most days that a record may span.
        - `max_catch` (float): the largest catch of a record, in the unit of `catch`.
        - `max_rate` (float): the largest catch an hour.
        - `min_years` (int): the fewest years that a boat must have fished.
        - `min_records` (int): the fewest records that a boat must have.
        - `top_boats` (float): keep the boats with the most catch, up to this share of it, from 0 to 1.
        - `top_grids` (float): the same for cells.

    Returns
    -------
    Cleaned
        Four frames: the `records` that count towards totals and maps; those of them that are fit for catch `rates`; the
        `conflicting` records that `agree` set aside; and the `counts` of what each rule removed.

    Examples
    --------
    The second record repeats the first, and the last has 30 hours in a day.

    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> records = pd.DataFrame({"vessel": ["A", "A", "B", "C"], "hours": [8, 8, 10, 30], "catch": [40, 40, 60, 90]})
    >>> cleaned = logbook.clean(records.assign(date="2020-03-01"), hours=[0.5, 24])
    >>> cleaned.records["catch"].tolist(), cleaned.rates["catch"].tolist()
    ([40, 60, 90], [40, 60])
    """
    summed = name_list(summed)
    settings, catch = validated(Cleaning, rules, "The cleaning rules"), [catch] if isinstance(catch, str) else catch
    require(records, [*catch, *summed, *settings.columns])
    if not catch and any([settings.max_catch, settings.max_rate, settings.top_boats, settings.top_grids]):
        raise InputError("The cleaning rules weigh records by their catch, but none was found. Name it with --catch.")
    log = CleaningLog(records if records.index.is_unique else records.reset_index(drop=True), catch)
    _remove_repeats(log, settings)
    conflicting = log.records[:0]
    day = ["vessel", "date", *settings.apart]
    if settings.agree:
        groups = log.records.groupby(day, dropna=False, observed=True)[settings.agree]
        mixed = (groups.transform("nunique") > 1).any(axis=1)
        conflicting = log.records[mixed]
        log.drop("agree", EFFORT, mixed, f"of boat-days that disagree on {listing(settings.agree)}")
    impossible = _impossible_hours(log.records, settings.hours)
    if impossible.any():
        log.records = log.records.assign(hours=log.records["hours"].mask(impossible))
    if settings.boat_day:
        joined, spoilt = _boat_days(log, day, [*dict.fromkeys([*catch, *summed])], settings.boat_day, impossible)
        log.count("boat_day", "nothing: joined", joined)
        again = _impossible_hours(joined, settings.hours)
        impossible = spoilt | again
        if again.any():
            log.records = joined.assign(hours=joined["hours"].mask(again))
    elif {"vessel", "date"} <= set(records):
        repeats = int(log.records.dropna(subset=day[:2]).duplicated(day).sum())
        if repeats:
            warn(
                f"A boat's day is repeated in {plural(repeats, 'record')}. If each repeats the day's effort too, "
                'it is counted twice: join them with boat_day = "max" under [clean] in --rules.'
            )
    for_totals = log.records
    if "hours" in records:
        log.drop("hours", RATES, impossible, "with impossible hours", warning=settings.hours is None)
    _filter(log, settings)
    return Cleaned(for_totals, log.records, conflicting, pd.DataFrame(log.rows))


def _remove_repeats(log: CleaningLog, settings: Cleaning) -> None:
    """Records that belong to another logbook, or that were entered twice."""
    for column, values in settings.exclude.items():
        pattern = "|".join(".*".join(map(re.escape, str(value).split("*"))) for value in values)
        text = log.records[column].astype("string").str.removesuffix(".0")
        matches = text.str.fullmatch(pattern, case=False).fillna(False).astype(bool)
        if not matches.any():
            warn(f"No record has {column} = {listing(values)}, so that rule removed nothing. Check its spelling.")
        log.drop(f"exclude {column}", EVERYTHING, matches, f"with {column} = {listing(values)}")
    if isinstance(settings.duplicates, list) and settings.duplicates:
        repeated = log.records.duplicated(settings.duplicates)
        log.drop("duplicates", EVERYTHING, repeated, f"that repeat another's {listing(settings.duplicates)}")
    elif settings.duplicates and {"vessel", "date"} <= set(log.records):
        # Without a boat and a day, two records may well be alike and both be true.
        repeated = log.records.duplicated() & log.records[["vessel", "date"]].notna().all(axis=1)
        log.drop("duplicates", EVERYTHING, repeated, "that repeat another in every column", warning=True)


def _impossible_hours(records: pd.DataFrame, limits: list[float] | None) -> pd.Series:
    """Hours of zero or less, or beyond the limits for each day that the record spans."""
    if "hours" not in records:
        return pd.Series(False, records.index)
    hours, (fewest, most) = records["hours"], limits or (0, 24)
    if "days" in records:
        most *= np.ceil(records["days"]).clip(lower=1)
    elif limits is None and (hours > most).mean() > _MOST_OVERLONG:
        assume("Many records have over 24 hours, so they were taken for trips, and their hours have no upper limit.")
        most = np.inf
    return (hours <= 0) | (hours < fewest) | (hours > most)


def _boat_days(
    log: CleaningLog, day: list[str], summed: list[str], how: str, impossible: pd.Series
) -> tuple[pd.DataFrame, pd.Series]:
    """One record for each boat-day, in the cell that gave the most catch, and which lost their hours as impossible."""
    records, catch = log.records, log.catch
    keys = [records[name] for name in day]
    if "days" in records:
        keys.append(np.ceil(records["days"]).fillna(1).clip(lower=1))  # a bulk record is no part of its first day
    group = records.groupby(keys, dropna=False, observed=True).ngroup()
    group = group.mask(records[day[:2]].isna().any(axis=1), -1 - np.arange(len(records)))
    place = [records["cell"]] if "cell" in records else []
    weight = pd.DataFrame(
        {"cell": catch.groupby([group, *place], observed=True).transform("sum").fillna(-1), "record": catch}
    )
    main_record = group[weight.sort_values(["cell", "record"], ascending=False, kind="stable").index].drop_duplicates()
    main_record = main_record[records.index[records.index.isin(main_record.index)]]
    joined, groups = records.loc[main_record.index].copy(), records.groupby(group)
    for name in summed:
        joined[name] = groups[name].sum(min_count=1)[main_record].to_numpy()
    for name in {"hours", "effort", "days"} & set(records):
        total = groups[name].max() if how == "max" else groups[name].sum(min_count=1)
        if how == "sum":  # a sum with a part missing would pass for the whole
            total = total.where(groups[name].count() == groups.size())
        if name == "days":
            total = np.fmin(total, np.ceil(groups[name].max()))
        joined[name] = total[main_record].to_numpy()
    inform(f"{len(records):,} records were joined into {plural(len(joined), 'boat-day')}, adding up {listing(summed)}.")
    spoilt = pd.Series(impossible.groupby(group).any()[main_record].to_numpy(), joined.index)
    return joined, spoilt & joined["hours"].isna() if "hours" in joined else spoilt


def _outside_top(catch: pd.Series, owner: pd.Series, share: float) -> pd.Series:
    """The records of the smallest owners, once the largest make up `share` of the catch. Equals stay together."""
    totals = catch.groupby(owner, observed=True).sum().sort_values(ascending=False)
    needed = totals[totals.cumsum() - totals < share * totals.sum() * (1 - 1e-12)]
    return ~owner.isin(totals.index[totals >= needed.min()])


def _filter(log: CleaningLog, rules: Cleaning) -> None:
    """The rules that choose records for catch rates."""
    if rules.max_days:
        bulk = log.records["days"] > rules.max_days
        log.drop("max_days", RATES, bulk, f"in bulk, of more than {rules.max_days:g} days".replace(" 1 days", " 1 day"))
    if rules.max_catch:
        log.drop("max_catch", RATES, log.catch > rules.max_catch, f"with a catch over {rules.max_catch:g}")
    if rules.max_rate:
        high = log.catch > rules.max_rate * log.records["hours"]
        log.drop("max_rate", RATES, high, f"with a catch over {rules.max_rate:g} an hour")
    if rules.min_years:
        years = log.records.groupby("vessel", observed=True)["year"].transform("nunique")
        log.drop("min_years", RATES, ~(years >= rules.min_years), f"of boats with under {rules.min_years} years")
    if rules.min_records:
        count = log.records.groupby("vessel", observed=True)["vessel"].transform("size")
        reason = f"of boats with under {rules.min_records} records"
        log.drop("min_records", RATES, ~(count >= rules.min_records), reason)
    for rule, column, share in (("top_boats", "vessel", rules.top_boats), ("top_grids", "cell", rules.top_grids)):
        if share:
            small = _outside_top(log.catch, log.records[column], share)
            log.drop(rule, RATES, small, f"outside the {rule[4:]} that gave {share * 100:g}% of the catch")

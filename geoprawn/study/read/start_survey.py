"""Which of a study's surveys its projections start from."""

from dataclasses import dataclass

import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import assume, collect_notes
from geoprawn.io.dates import dates
from geoprawn.io.groups import calendar_months, groups_of
from geoprawn.settings import ALL
from geoprawn.survey.read.survey import Survey

_LATEST = "latest"
_MID_YEAR, _SAME_SEASON = 7, 1  # months
_LONGEST = pd.Timedelta(days=366)


@dataclass(frozen=True)
class StartSurvey:
    """A group of the survey, the month of most of its tows, and the groups of that season, itself among them."""

    group: str
    month: int
    alike: list[str]


def start_survey_of(survey: Survey, asked: str | int) -> StartSurvey:
    """The survey that was named, or else the latest: by its dates, or by its number."""
    table, name = survey.table, str(asked)
    groups = groups_of(table, survey.by)
    with collect_notes():  # they were made when the survey was mapped
        months = calendar_months(table, "")
        column = None if months is None else table.find("date")
        days = None if column is None else dates(table, column)[0]
    if name == _LATEST and name not in groups:
        name = _latest(survey, groups, days)
    if name not in groups:
        raise InputError(f"start_survey is '{name}', which is no survey of {table.path}. {suggest(name, groups)}")
    if days is not None and (own := days[groups[name]]).max() - own.min() > _LONGEST:
        raise InputError(
            f"start_survey needs one survey, but the tows that it would take run from {own.min():%Y-%m} to "
            f"{own.max():%Y-%m}. Name the column that tells the surveys apart, as by under [survey]."
        )
    month = {group: _usual_month(months, rows) for group, rows in groups.items()}
    alike = [group for group in groups if abs((month[group] - month[name] + 6) % 12 - 6) <= _SAME_SEASON]
    which = "the survey" if name == ALL else f"the survey '{name}'"
    judged = f"Its year class is judged against {listing(alike, 12)}."
    assume(
        f"Projections start in the January after {which}, from its maps and at the stated status. "
        + (
            judged
            if len(alike) > 1
            else "No other survey is of its season, so its year class is taken to be a usual one."
        )
    )
    return StartSurvey(name, month[name], alike) if len(groups) > 1 else StartSurvey(ALL, month[name], [ALL])


def _usual_month(months: pd.Series | None, rows: pd.Index) -> int:
    usual = pd.Series() if months is None else months[rows].mode()
    return int(usual.iloc[0]) if len(usual) else _MID_YEAR


def _latest(survey: Survey, groups: dict[str, pd.Index], days: pd.Series | None) -> str:
    if len(groups) == 1:
        return next(iter(groups))
    if days is not None:
        middles = pd.Series({name: days[rows].median() for name, rows in groups.items()})
        if middles.notna().all():
            return str(middles.idxmax())
    if pd.to_numeric(pd.Series(list(groups)), errors="coerce").isna().any():
        raise InputError(
            f"The surveys of {survey.path} have no dates or years to say which is the latest. Name it, as "
            f'start_survey = "{list(groups)[-1]}".'
        )
    return list(groups)[-1]

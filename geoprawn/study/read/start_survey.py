"""Which of a study's surveys its projections start from."""

from dataclasses import dataclass

import pandas as pd

from geoprawn.errors import InputError, suggest
from geoprawn.feedback import assume, collect_notes
from geoprawn.io.dates import dates
from geoprawn.io.groups import calendar_months, groups_of
from geoprawn.settings import ALL
from geoprawn.survey.read.survey import Survey

_LATEST = "latest"
_MID_YEAR = 7


@dataclass(frozen=True)
class StartSurvey:
    """A group of the survey, and the month of most of its tows."""

    group: str
    month: int


def start_survey_of(survey: Survey, asked: str | int) -> StartSurvey:
    """The survey that was named, or else the latest: by its dates, or by its number."""
    table, name = survey.table, str(asked)
    groups = groups_of(table, survey.by)
    with collect_notes():  # they were made when the survey was mapped
        months = calendar_months(table, "")
        if name == _LATEST and name not in groups:
            name = _latest(survey, groups, dated=months is not None)
    if name not in groups:
        raise InputError(f"start_survey is '{name}', which is no survey of {table.path}. {suggest(name, groups)}")
    usual = pd.Series() if months is None else months[groups[name]].mode()
    which = "the survey" if name == ALL else f"the survey '{name}'"
    assume(
        f"Projections start in the January after {which}, from its maps. The status is taken to be that of "
        "then, and the habitat is that of all the surveys."
    )
    return StartSurvey(name if len(groups) > 1 else ALL, int(usual.iloc[0]) if len(usual) else _MID_YEAR)


def _latest(survey: Survey, groups: dict[str, pd.Index], dated: bool) -> str:
    if len(groups) == 1:
        return next(iter(groups))
    if dated and (column := survey.table.find("date")) is not None:
        days = dates(survey.table, column)[0]
        middles = pd.Series({name: days[rows].median() for name, rows in groups.items()})
        if middles.notna().all():
            return str(middles.idxmax())
    if pd.to_numeric(pd.Series(list(groups)), errors="coerce").isna().any():
        raise InputError(
            f"The surveys of {survey.path} have no dates or years to say which is the latest. Name it, as "
            f'start_survey = "{list(groups)[-1]}".'
        )
    return list(groups)[-1]

"""The keys that every assessment file shares. Each model adds its own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from geoprawn.assessment.backend import Array
from geoprawn.assessment.parameters import Choice
from geoprawn.assessment.problem import BiasCorrection, StockAssessment
from geoprawn.errors import suggest
from geoprawn.settings import Name, NotNegative, Positive, Settings, Share

if TYPE_CHECKING:
    from geoprawn.assessment.series import SeriesReader

TIME_ROLES = ("year", "month", "week", "step")
Cell = str | int | float
Keep = dict[str, Cell | list[Cell]]


def _in_order(span: list[int]) -> list[int]:
    if len(span) != 2 or span[0] > span[1]:
        raise ValueError("give [first year, last year].")
    return span


def _time_roles(columns: dict[str, str]) -> dict[str, str]:
    for role in columns:
        if role not in TIME_ROLES:
            raise ValueError(f"there is no role '{role}'. {suggest(role, TIME_ROLES)}")
    return columns


Span = Annotated[list[int], AfterValidator(_in_order)]
TimeColumns = Annotated[dict[str, str], AfterValidator(_time_roles)]
Levels = Annotated[list[NotNegative], Field(min_length=1, max_length=30)]


class Column(Settings):
    """A column of a table. Without a `file` or a `keep` of its own, it takes those at the top of the assessment."""

    column: Name
    file: Name | None = None
    keep: Keep | None = None
    columns: TimeColumns = {}


class Multiplier(Settings):
    """A factor on some years' values, or on all."""

    by: Positive
    years: Span | None = None


class Series(Column):
    """A column by year, and by month, week or step where the table has those."""

    years: Span | None = None
    multiply: list[Multiplier] = []


class Catch(Series):
    """Catch by weight. `pattern` shares a yearly catch among the months."""

    unit: Literal["kg", "t"] | None = None
    pattern: Annotated[list[NotNegative], Field(min_length=12, max_length=12)] | None = None


class IndexSeries(Series):
    """An index of abundance. A new catchability starts in each year of `breaks`. `cv` is a number or a column."""

    column: Name = "index"
    cv: Positive | Name | None = None
    breaks: list[int] = []
    use: bool = True


class CatchRate(IndexSeries):
    """With `kg_per_effort`, the index is catch over effort, and its last period gives the catchability."""

    kg_per_effort: bool = False


class ProjectionKeys(Settings):
    """``[projection]``: the constant levels to try, and the depletion that is the limit."""

    years: Annotated[int, Field(ge=1, le=100)] = 10
    catch_t: Levels | None = None
    effort: Levels | None = None
    limit: Share = 0.2


class AssessmentKeys(Settings):
    """One stock's assessment, after its own keys and a sensitivity run's have been laid over the file's."""

    format_version: Literal[1] = 1
    name: str = ""
    model: str
    simulated: bool = False
    file: Name | None = None
    keep: Keep = {}
    columns: TimeColumns = {}
    parameters: dict[str, Choice] = {}
    recent_years: Annotated[int, Field(ge=1)] = 5
    starts: Annotated[int, Field(ge=1, le=100)] = 5
    retrospective: Annotated[int, Field(ge=0, le=20)] = 0
    profile: dict[str, Annotated[list[float], Field(max_length=50)]] = {}
    projection: ProjectionKeys = ProjectionKeys()

    def case(self, source: "SeriesReader", until: int | None = None) -> StockAssessment:
        """The model with its data. Nothing after the year `until` is fitted, but the shapes stay the same."""
        raise NotImplementedError


class CurveKeys(AssessmentKeys):
    """The keys of a model that takes the catch as known, and has recruitment deviate from a curve."""

    deviations: Literal["none", "penalised", "random"] = "none"
    deviation_years: Span | None = None
    bias_correction: BiasCorrection = "effort"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        sigma = self.parameters.get("sigma_recruits")
        if sigma is not None and sigma.fixed is None and self.deviations != "random":
            raise ValueError(
                'sigma_recruits can be estimated only with deviations = "random". Set that, or fix it at a number.'
            )
        if self.projection.effort is not None:
            raise ValueError("this model is projected by catch. Give projection.catch_t in place of effort.")
        return self


class CatchRateKeys(CurveKeys):
    """The keys of a model whose catchability comes from its effort, or from a catch rate."""

    effort: Series | None = None
    index: Mapping[str, CatchRate]

    @model_validator(mode="after")
    def _one_catchability(self) -> Self:
        if sum(index.kg_per_effort and index.use for index in self.index.values()) + (self.effort is not None) > 1:
            raise ValueError("catchability comes from [effort] or from one index with kg_per_effort. Keep only one.")
        return self

    def catch_rate(self, index_names: Sequence[str]) -> Array:
        """By series, given the index that each is a period of: 1 for the one that gives the catchability."""
        chosen = np.zeros(len(index_names))
        chosen[np.flatnonzero([self.index[name].kg_per_effort for name in index_names])[-1:]] = 1
        return chosen

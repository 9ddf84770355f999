"""The age-structured model with a selectivity for each gear (Tanimoto et al. 2006, 5.1)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from geoprawn.assessment import likelihood as shared
from geoprawn.assessment import series as records
from geoprawn.assessment.backend import Array
from geoprawn.assessment.models.ages import AgeData, AgeModel, biomass_per_recruit
from geoprawn.assessment.parameters import chosen
from geoprawn.assessment.problem import FittingProblem, StockAssessment
from geoprawn.assessment.settings import Catch, CatchRate, CatchRateKeys
from geoprawn.biology.curves import logistic_selectivity
from geoprawn.biology.growth import fecundity, mean_length, weight_kg
from geoprawn.biology.parameters import Sex, Spawning
from geoprawn.errors import InputError, suggest
from geoprawn.settings import Name, NotNegative, Positive, Share


class Gear(Catch):
    """A gear's catch and its logistic selectivity, by age in months.

    Where adults leave its ground, selectivity falls in a straight line from `age_95` to `adult_share` at `adult_age`.
    """

    age_50: NotNegative
    age_95: Positive
    adult_age: Positive | None = None
    adult_share: Share = 1.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.age_50 < self.age_95 < (self.adult_age or np.inf):
            raise ValueError("age_50, age_95 and adult_age must rise in that order. Correct them.")
        if (self.adult_age is None) != ("adult_share" not in self.model_fields_set):
            raise ValueError("give adult_age and adult_share together.")
        return self

    def selectivity(self, ages: Array) -> Array:
        """The share of each age that is selected."""
        present = np.interp(ages, [self.age_95, self.adult_age or np.inf], [1, self.adult_share])
        return logistic_selectivity(ages, self.age_50, self.age_95) * present


class GearIndex(CatchRate):
    """A catch rate of the gear `of`, which by default has the index's own name."""

    of: Name | None = None


class TwoGearBiology(Sex):
    """Both sexes together. Juveniles grow no faster than a straight line, and maturity is knife-edged."""

    first_age_months: Annotated[int, Field(ge=1, le=17)]
    last_age_months: Annotated[int, Field(le=1200)]
    juvenile_mm_per_month: Positive | None = None
    mature_mm: NotNegative
    eggs_per_mm: Positive | None = None
    eggs_constant: float = 0.0
    spawning: Annotated[list[NotNegative], Field(min_length=12, max_length=12)]


class TwoGearKeys(CatchRateKeys):
    """``model = "two-gear"``. Each sub-stock is a ``[stock.NAME]``."""

    biology: TwoGearBiology
    catch: Annotated[dict[str, Gear], Field(min_length=1)]
    index: dict[str, GearIndex]
    minimum_harvest: Share = 0.0

    @model_validator(mode="after")
    def _known_gears(self) -> Self:
        for name, index in self.index.items():
            if (index.of or name) not in self.catch:
                raise ValueError(
                    f"say with `of` which gear the index '{name}' is of. {suggest(index.of or name, self.catch)}"
                )
        return self

    def _at_age(self) -> tuple[Array, Array, Array]:
        """Ages, weights, and eggs by month and age for an animal of either sex."""
        biology = self.biology
        ages = np.arange(biology.first_age_months, biology.last_age_months + 1.0)
        lengths = np.minimum(mean_length(ages, biology), ages * (biology.juvenile_mm_per_month or np.inf))
        eggs = biology.model_dump(include={"eggs_per_mm", "eggs_constant"})
        eggs_at_age = fecundity(lengths, Spawning.model_construct(**eggs), biology) * (lengths > biology.mature_mm) / 2
        if len(ages) < 2 or not (eggs_at_age.any() and any(biology.spawning)):
            raise InputError("With this [biology] no animal ever spawns. Check its ages, mature_mm, eggs and spawning.")
        return ages, weight_kg(lengths, biology), np.outer(biology.spawning, eggs_at_age) / sum(biology.spawning)

    def case(self, source: records.SeriesReader, until: int | None = None) -> StockAssessment:
        """The model with its data."""
        ages, weights, eggs = self._at_age()
        years, catch = records.catches(source, list(self.catch.values()), 12)
        effort = None if self.effort is None else source.rows(self.effort, 12)
        indices, names, index_names = records.indices(source, self.index, years, catch, until)
        size = shared.stock_size("unfished_recruits", catch, biomass_per_recruit(weights, 4 / len(ages)), "a year")
        yearly_parameters, recruiting = shared.yearly_recruits(self, years, 0.3, size.value, until or years[-1])
        seasonal = not indices.yearly.all()
        defaults = [
            size,
            shared.steepness(0.5, estimated=True),
            shared.mortality("month"),
            *shared.recruit_season(1.0, float(seasonal), 2 if seasonal else 0),
            *yearly_parameters,
        ]
        data = AgeData(
            records.CatchHistory.of(catch, years, until, self.recent_years, effort),
            indices,
            np.array([list(self.catch).index(self.index[index_name].of or index_name) for index_name in index_names]),
            self.catch_rate(index_names),
            recruiting,
            float(self.minimum_harvest),
            weights,
            eggs,
            np.array([gear.selectivity(ages) for gear in self.catch.values()]),
        )
        model = AgeModel()
        problem = FittingProblem(model, data, chosen(defaults, self.parameters))
        unit = "eggs" if self.biology.eggs_per_mm else "kg"
        return StockAssessment(
            problem, model, years, names, indices.observed, indices.yearly, unit, bias_correction=self.bias_correction
        )

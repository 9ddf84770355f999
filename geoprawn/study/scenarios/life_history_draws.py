"""Carrying ranges of life history and status into the replicates.

Another growth or mortality is another model. So a few sets of values are drawn, each is conditioned on the data, and
each takes its share of the replicates and of the draws of maps, movement and fleet.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from geoprawn.biology.life_history import biology_of
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, track
from geoprawn.numerics import antithetic
from geoprawn.simulation.conditioning import DRAWS, FittedModel, fit, with_draws
from geoprawn.simulation.draws import SOURCES
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.reference import ReferencePoints
from geoprawn.simulation.settings import Scenario, SimulationSettings
from geoprawn.study.read.settings import StudySettings

SETS = 16


def _quantiles(seed: int, species: int, key: str) -> list[float]:
    """One value from each equal part of a range, in pairs about its middle. Each key has an order of its own."""
    rng = np.random.default_rng([seed, species, *key.encode()])
    offsets = (rng.permutation(SETS // 2) + 0.5) / SETS * rng.choice([-1, 1], SETS // 2)
    return (0.5 + antithetic(offsets)).tolist()


def conditioned_sets(fitted: FittedModel, study: StudySettings) -> list[FittedModel]:
    """The model conditioned at each drawn set of values, or at none if the study has no ranges."""
    if not any(species.has_ranges for species in study.species.values()) or study.simulation.replicates == 1:
        return []
    numbers = range(min(SETS, study.simulation.replicates))
    return [_conditioned_set(fitted, study, number) for number in track(numbers, "Conditioning each life history")]


def _conditioned_set(fitted: FittedModel, study: StudySettings, number: int) -> FittedModel:
    stocks, values = [], []
    for index, stock in enumerate(fitted.model.species):

        def quantile(key: str, index: int = index) -> float:
            return _quantiles(study.simulation.seed, index, key)[number]

        section = study.species[stock.name]
        for given in filter(None, (section.life_history, section.status)):
            values += [f"{key} = {getattr(given.drawn(quantile), key):.3g}" for key in given.ranges]
        if section.life_history:
            stock = replace(stock, biology=biology_of(section.life_history.drawn(quantile)))
        stocks.append(replace(stock, status=section.status and section.status.drawn(quantile)))
    try:
        with collect_notes():  # the best estimates have made them
            return fit(replace(fitted.model, species=stocks, conditioned=None), like=fitted)
    except InputError as error:
        raise InputError(f"With {', '.join(values)}, drawn from the ranges: {error} Or narrow the ranges.") from None


@dataclass(frozen=True)
class ReplicateSet:
    """A model with its draws, and the replicates that it runs: `count` of them, after those that are `skipped`."""

    model: OperatingModel
    reference: ReferencePoints
    count: int
    skipped: int = 0


def replicate_sets(sets: Sequence[FittedModel], replicates: int, vary: Collection[str]) -> list[ReplicateSet]:
    """The replicates, and the draws of maps, movement and fleet, shared among the sets."""
    counts, draws_each = (
        [len(part) for part in np.array_split(range(replicates), len(sets)) if len(part)],
        DRAWS // SETS,
    )
    return [
        ReplicateSet(
            with_draws(sets[number], draws_each, vary, skipped=number * draws_each),
            sets[number].reference,
            counts[number],
            sum(counts[:number]),
        )
        for number in track(range(len(counts)), "Drawing for each life history")
    ]


def simulate_sets(
    sets: Sequence[ReplicateSet],
    scenarios: Sequence[Scenario],
    settings: SimulationSettings,
    vary: Collection[str] = SOURCES,
    description: str = "Simulating",
) -> xr.Dataset:
    """`simulate`, with each set's replicates run on its own model."""
    runs, counts = [], [part.count for part in sets]
    for part in track(sets, f"{description}, for each life history"):
        share = settings.model_copy(update={"replicates": part.count})
        runs.append(simulate(part.model, part.reference, scenarios, share, vary, description, part.skipped))
    if len(runs) == 1:
        return runs[0]
    joined = xr.concat(runs, "replicate", data_vars="minimal", coords="minimal", compat="override")
    for name in (name for name, values in joined.items() if "replicate" not in values.dims):
        joined[name].values = np.average([part[name].values for part in runs], axis=0, weights=counts)
    return joined

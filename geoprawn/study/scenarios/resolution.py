"""Choosing the model's cells, and checking its effects on other ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geoprawn.errors import InputError
from geoprawn.feedback import Note, collect_notes, inform, record, warn
from geoprawn.simulation.conditioning import FittedModel, fit
from geoprawn.simulation.larval_reference import fit_with_larvae
from geoprawn.simulation.metrics import effects_table, measures
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.settings import Scenario, SimulationSettings
from geoprawn.space.projection import KM2
from geoprawn.study.operating_model.builder import ModelBuilder, SpatialModel
from geoprawn.study.operating_model.cells import MOST_CELLS, cells_in, coarsened, grid_minutes
from geoprawn.study.operating_model.turnbull import Areas, cut_study, turnbull_model
from geoprawn.study.scenarios.diagnostics import HEADLINE_METRICS, differ
from geoprawn.study.scenarios.equivalent_cut import cut_curve

_FEWEST_CELLS, _FIRST_CELLS, _CHECK_CELLS = 30, 100, 200
_REMEMBERED = 4  # conditioned models
# In places times slots: the most that halving may reach, and the most that is run where coarser cells would do.
_MOST_NUMBERS, _FEW_NUMBERS = 50_000, 5_000
_HALVING = 3  # the least that halving the cells multiplies those by
_FLEET_SLOTS = 10  # placing the fleet costs about as much as this many
# Two effects differ when they are this far apart outright, and by this share of the larger. Halving the cells
# quarters the error, so the finer of two is off by about a third of their difference.
_ALIKE, _SETTLED, _DISAGREE = (0.005, 0.05), (0.005, 0.1), (0.005, 0.2)
_LARGE_GAIN, _CUTS_APART = 0.1, 0.015  # as shares of the spawners


@dataclass(frozen=True)
class Comparison:
    """Scenarios, with the baseline of each that has one."""

    scenarios: Sequence[Scenario]
    baselines: Mapping[str, str]
    settings: SimulationSettings

    def effects(self, fitted: FittedModel) -> pd.Series:
        """The change in spawners and in catch at best estimates, by scenario, baseline, species and metric."""
        settings = self.settings.model_copy(update={"replicates": 1})
        by_metric = measures(simulate(fitted.model, fitted.reference, self.scenarios, settings, vary=()), settings)
        table = effects_table(by_metric, [scenario.name for scenario in self.scenarios], self.baselines, settings.level)
        return table[table["metric"].isin(HEADLINE_METRICS)].set_index(list(table.columns[:4]))["change"].astype(float)


@dataclass(frozen=True)
class ResolutionTrial:
    """A model on one set of places, its effects at best estimates, and what was noted in making it.

    Its `cache` is for further work on the model, which other trials on the same places share.
    """

    fitted: FittedModel
    effects: pd.Series
    minutes: float | None
    spatial_model: SpatialModel | None = None
    notes: list[Note] = field(default_factory=list)
    cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def numbers(self) -> int:
        """A measure of how long the model takes to run."""
        return len(self.fitted.model.places.region) * int(self.fitted.model.stocks.slots.sum() + _FLEET_SLOTS)


def for_checks(run: ResolutionTrial, other: ResolutionTrial | None) -> ResolutionTrial:
    """The model that the many runs of the checks use: the coarser one, where the one that was run is large."""
    return other if other is not None and run.numbers > max(other.numbers, 2 * _FEW_NUMBERS) else run


def _conditioned(
    builder: ModelBuilder, areas: Areas, minutes: float | None
) -> tuple[SpatialModel, FittedModel, list[Note], dict[Any, Any]]:
    """None of this depends on the scenarios, so a closure's first look, its other terms and its report share it."""
    recent, key = builder.data.cache.setdefault("conditioned", {}), (*areas.items(), minutes)
    if key not in recent:
        with collect_notes() as notes:
            spatial_model = builder.model(areas, minutes)
            recent[key] = spatial_model, fit_with_larvae(spatial_model.model), notes, {}
        if len(recent) > _REMEMBERED:
            del recent[next(iter(recent))]
    return recent[key]


def _trial(
    builder: ModelBuilder, areas: Areas, comparison: Comparison, minutes: float | None, draws: bool = True
) -> ResolutionTrial:
    if (data := builder.data).study.simulation.conditioning == "data":
        spatial_model, fitted, notes, cache = _conditioned(builder, areas, minutes)
        return ResolutionTrial(fitted, comparison.effects(fitted), minutes, spatial_model, notes, cache)
    with collect_notes() as notes:
        fitted = fit(turnbull_model(data, cut_study(data, areas, minutes), minutes is not None, draws))
    return ResolutionTrial(fitted, comparison.effects(fitted), minutes, notes=notes)


def _first_size(builder: ModelBuilder) -> float:
    """Whichever of the sizes that halving tries is nearest to a hundred cells over the stock."""
    return min(_cell_sizes(builder), key=lambda size: abs(math.log(_occupied_cells(builder, size) / _FIRST_CELLS)))


def _occupied_cells(builder: ModelBuilder, minutes: float) -> float:
    inhabited = builder.stock_range.range
    return cells_in(inhabited, builder.data.space.zones, minutes) * builder.occupied_km2 * KM2 / inhabited.area


def _cell_sizes(builder: ModelBuilder) -> list[float]:
    """Ever halved cells, which nest with the logbook's, from a few dozen over the stock to the most that can be run."""
    study, zones, inhabited = builder.data.study, builder.data.space.zones, builder.stock_range.range
    base = (study.logbook and study.logbook.grid_minutes) or grid_minutes(study)
    finest = math.floor(math.log(MOST_CELLS / cells_in(inhabited, zones, base), 4))
    coarsest = math.ceil(math.log(_FEWEST_CELLS / _occupied_cells(builder, base), 4))
    return [base / 2**halvings for halvings in range(min(coarsest, finest - 1), finest + 1)]


def chosen_trials(
    builder: ModelBuilder, areas: Areas, comparison: Comparison, coarse: bool = False
) -> tuple[ResolutionTrial, ResolutionTrial | None]:
    """The model that is run and, where its cells were chosen by halving, the one that it was compared with.

    Cells that may be `coarse` are taken with no halving.
    """
    study, other = builder.data.study, None
    if not study.simulation.chooses_cells:
        chosen = _trial(
            builder, areas, comparison, grid_minutes(study) if study.simulation.resolution == "cells" else None
        )
    elif coarse:
        chosen = _trial(builder, areas, comparison, _first_size(builder))
    else:
        chosen, other = _by_halving(builder, areas, comparison)
    for note in chosen.notes:
        record(note)
    return chosen, other


def _cuts_alike(coarse: ResolutionTrial, fine: ResolutionTrial, comparison: Comparison) -> bool:
    """Whether the cuts in fishing that match the closures on the coarse cells would do the same on the fine ones."""
    closing = [scenario.name for scenario in comparison.scenarios if scenario.closure]
    gains = coarse.effects.rename("gain").reset_index()
    gains = gains[gains["scenario"].isin(closing) & (gains["metric"] != "catch") & (gains["gain"] > _LARGE_GAIN)]
    for baseline in comparison.scenarios:
        if len(rows := gains[gains["baseline"] == baseline.name]):
            first, second = (cut_curve(trial.fitted, baseline, comparison.settings) for trial in (coarse, fine))
            for species, gain in zip(rows["species"], rows["gain"], strict=True):
                if abs((1 + second.effect(species, first.depth(species, gain))) / (1 + gain) - 1) > _CUTS_APART:
                    return False
    return True


def _blurred(
    builder: ModelBuilder, trial: ResolutionTrial, finer: Sequence[float], on_cells: Callable[[float], ResolutionTrial]
) -> float | None:
    """The `finer` size nearest to the logbook's squares, if it fits and gives other effects than the trial's cells.

    Two coarse sizes may agree only because both blur the logbook's hot spots and refuges.
    """
    if (logbook := builder.data.logbook) is None or logbook.footprints.are_points:
        return None
    squares = sorted(logbook.footprints.shapes, key=lambda square: square.area)
    finer = [size for size in finer if cells_in(squares[len(squares) // 2], builder.data.space.zones, size) < 2]
    if not (finer := [size for more, size in enumerate(finer, 1) if _HALVING**more * trial.numbers <= _MOST_NUMBERS]):
        return None
    try:
        return finer[-1] if differ(trial.effects, on_cells(finer[-1]).effects, _SETTLED).any() else None
    except InputError:  # noise in small cells may be beyond conditioning
        return None


def _by_halving(
    builder: ModelBuilder, areas: Areas, comparison: Comparison
) -> tuple[ResolutionTrial, ResolutionTrial | None]:
    trials: list[ResolutionTrial] = []
    sizes, on_cells, needed = _cell_sizes(builder), partial(_trial, builder, areas, comparison), None
    for step, minutes in enumerate(sizes):
        try:
            trials.append(on_cells(minutes))
        except InputError:
            if step > 0:  # the coarsest cells may blur the records into a contradiction
                raise
            continue
        if len(trials) == 1 or minutes > (needed or math.inf):
            continue
        numbers = trials[-1].numbers
        if not differ(trials[-2].effects, trials[-1].effects, _SETTLED).any():
            if needed := _blurred(builder, trials[-1], sizes[step + 1 :], on_cells):
                continue
            coarse, fine = trials[-2:]
            needless = numbers > _FEW_NUMBERS and not differ(coarse.effects, fine.effects, _ALIKE).any()
            chosen, other = (coarse, fine) if needless and _cuts_alike(coarse, fine, comparison) else (fine, coarse)
            gap = 100 * (chosen.effects - other.effects).abs().max()
            within = f" Those of {other.minutes:g} give effects within {gap:.1f} points." if len(chosen.effects) else ""
            inform(f"The model ran on cells of {chosen.minutes:g} minutes.{within}")
            return chosen, other
        if _HALVING * numbers > _MOST_NUMBERS:
            break
    inform(f"The model ran on cells of {trials[-1].minutes:g} minutes. Finer ones would take too long.")
    if len(trials) == 1:
        return trials[0], None
    other, chosen = trials[-2:]
    if (apart := differ(other.effects, chosen.effects, _DISAGREE)).any():
        key = (other.effects - chosen.effects)[apart].abs().idxmax()
        warn(
            f"The effect has not settled on the finest cells: '{key[0]}' changes {key[2]} {key[3]} by "
            f"{other.effects[key]:+.1%} on cells of {other.minutes:g} minutes, and by {chosen.effects[key]:+.1%} on "
            f"those of {chosen.minutes:g}, which were run. A smaller range under [space] allows finer cells."
        )
    return chosen, other


def resolution_table(
    builder: ModelBuilder, areas: Areas, comparison: Comparison, run: ResolutionTrial, other: ResolutionTrial | None
) -> pd.DataFrame:
    """The rows of ``resolution.csv``: each closure's effect at best estimates, on regions and on cells."""
    data, minutes = builder.data, None
    if run.minutes is None:
        minutes = coarsened(data.space.zones, grid_minutes(data.study), _CHECK_CELLS)
        inform(f"The closure's effect was checked on cells of {minutes:g} minutes.")
    try:
        second = _trial(builder, areas, comparison, minutes, draws=False).effects
    except InputError:
        second = run.effects * np.nan
    regions, cells = (run.effects, second) if minutes else (second, run.effects)
    table = pd.DataFrame({"regions": regions, "cells": cells, "agree": ~differ(regions, cells, _DISAGREE)})
    table["agree"] = table["agree"].astype("boolean").where(second.notna())
    table["cell_minutes"] = minutes or run.minutes
    if other is not None:
        table = table.assign(other_cells=other.effects, other_minutes=other.minutes)
    table = table.reset_index()
    table = table[table["scenario"].isin([scenario.name for scenario in comparison.scenarios if scenario.is_spatial])]
    if not table["agree"].all() and (minutes or not run.fitted.model.is_conditioned):
        apart = table[~table["agree"].fillna(True)]
        worst = apart.loc[(apart["regions"] - apart["cells"]).abs().idxmax()]
        advice = "Run it with --resolution cells." if minutes else "The results are those on cells."
        warn(
            f"The two resolutions disagree: '{worst['scenario']}' changes {worst['species']} {worst['metric']} by "
            f"{worst['regions']:+.1%} on regions and by {worst['cells']:+.1%} on cells. A large region mixes its "
            f"animals at once, so cells judge a closure better. {advice}"
        )
    return table.reset_index(drop=True)

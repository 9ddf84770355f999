"""A closure's rough effect, to show while `evaluate` chooses its cells and runs its replicates."""

import geopandas as gpd
import pandas as pd

from geoprawn.feedback import collect_notes
from geoprawn.simulation.settings import Scenario
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.read.data import StudyData
from geoprawn.study.scenarios.baselines import with_baselines
from geoprawn.study.scenarios.resolution import Comparison, first_effects
from geoprawn.study.workflows.closures import CLOSURE


def first_look(data: StudyData, polygons: gpd.GeoDataFrame, scenarios: list[Scenario]) -> pd.Series | None:
    """The change by species and metric, at best estimates on coarse cells, if the study chooses its own cells."""
    study, settings = data.study, data.study.simulation
    if not data.species or (settings.conditioning, settings.resolution) != ("data", "auto"):
        return None
    with collect_notes():  # the answer repeats them
        areas = {CLOSURE: data.space.water_in(polygons, "that was given")}
        comparison = Comparison(*with_baselines(scenarios, study.fishery), settings)
        effects = first_effects(ModelBuilder.of(data), areas, comparison)
    return effects.droplevel(["scenario", "baseline"])

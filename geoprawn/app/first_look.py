"""A closure's effect from a short run, to show while `evaluate` chooses its cells and runs all its replicates."""

import geopandas as gpd

from geoprawn.feedback import collect_notes
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.settings import Scenario
from geoprawn.study.read.data import StudyData
from geoprawn.study.report.scenarios import effect_sentences
from geoprawn.study.workflows.closures import evaluate_closure

_REPLICATES = 2 * DRAWS


def first_look(data: StudyData, polygons: gpd.GeoDataFrame, scenarios: list[Scenario]) -> str:
    """The effects and their intervals in words, from the first replicates. A study with few has no need of it."""
    settings = data.study.simulation
    if not data.species or settings.replicates <= _REPLICATES:
        return ""
    with collect_notes():  # the answer repeats them
        results = evaluate_closure(data.with_replicates(_REPLICATES), polygons, scenarios, brief=True, coarse=True)
        cells = " on coarse cells" * settings.chooses_cells
        return " ".join([f"A first look, from {_REPLICATES} runs{cells}.", *effect_sentences(results)])

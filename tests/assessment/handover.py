"""A study that is fed by an assessment, beside that assessment's own projection and yield curve."""

import tomllib
from dataclasses import replace

import numpy as np

from geoprawn.assessment.backend import jax
from geoprawn.assessment.outlook import AT_MSY, SHARES_OF_MSY, future
from geoprawn.assessment.workflows.study_biology import biologies_for_study
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.biology import read_biology
from geoprawn.io.inputs import Inputs
from geoprawn.io.write import write_csv
from geoprawn.simulation.conditioning import fit
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.settings import Scenario, SimulationSettings
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from tests.simulation.models import surveyed


def best_run(model, effort, years):
    with collect_notes():
        fitted = fit(model)
    scenario, settings = Scenario(name="same", effort=effort), SimulationSettings(replicates=1, years=years)
    runs = simulate(fitted.model, fitted.reference, [scenario], settings, vary=())
    return runs.isel(scenario=0, replicate=0, species=0), fitted.reference.table(model).iloc[0]


def one_cell():
    """One well-mixed area, conditioned as a study is by default."""
    return surveyed(rows=1, columns=1, spread_km=0)


def spatial_model(example):
    """The example's endeavour prawns with its survey, logbook and tags, on cells of 12 minutes."""
    study, inputs = open_study(example / "study.toml")
    coarse = {
        "species": {"endeavour": study.species["endeavour"]},
        "space": study.space.model_copy(update={"cell_km": 3}),
    }
    with collect_notes():
        return ModelBuilder.of(load_study(study.model_copy(update=coarse), inputs)).model({}, 12).model


def fed(model, life, effort, **more):
    fishery = model.fishery.model_copy(update={"effort": effort, "start_effort": effort, "power_trend": 0.0} | more)
    stock = replace(model.species[0], biology=life.biology, posterior=life.posterior)
    return replace(model, species=[stock], fishery=fishery)


def best_fit_alone(fitted):
    """The estimate with its best fit as its only draw, so that a study starts from just that."""
    values, outlook = jax.tree.map(lambda by_draw: by_draw[[0, 0]], (fitted.values, fitted.outlook))
    return replace(fitted, values=values, outlook=outlook)


def handed_over(fitted, assessed, folder):
    """The biology as a study reads it, the keys of [fishery] that its file advises, and what was said."""
    with collect_notes() as notes:
        texts, tables = biologies_for_study({"all": fitted}, {"all": assessed}, "Test", False)
        assert texts, notes
        (folder / "biology.toml").write_text(texts["biology.toml"], "utf-8")
        write_csv(tables["draws"], folder / "draws.csv")
        life = read_biology("prawn", ".", Inputs(folder))
    advice = tomllib.loads("\n".join(line[2:] for line in texts["biology.toml"].splitlines()[1:3]))
    return life, advice, notes


def differences(fitted, life, advice, model):
    """The study over the assessment, less one: in the next year at the recent effort, and steady at shares of F_MSY.

    A model that is projected by catch is given the study's, and its error in fishing mortality stands for the catch's.
    """
    outlook, catchability, found = fitted.outlook, life.biology.fishing.catchability, {}

    def study(effort, years):
        season = {"season": [1, 12], "effort_pattern": advice["effort_pattern"]}
        last = best_run(fed(model, life, effort, **season), effort, years)[0].isel(year=-1)
        return 1000 * last["catch"].item(), last["spawners"].item(), (last["biomass"] / last["biomass_unfished"]).item()

    def compare(label, ours, catch_kg, theirs, index):
        spawners, biomass = (
            getattr(theirs, name)[0, index] / getattr(outlook.unfished, name)[0] for name in ("spawners", "biomass_kg")
        )
        errors = np.divide(ours, [catch_kg, spawners, biomass]) - 1
        found[label] = dict(zip(("catch", "spawners", "biomass"), errors, strict=True))

    ours, mortality = study(advice["start_effort"], 1), catchability * advice["start_effort"]
    level = mortality / outlook.run.catchability if fitted.case.by_effort else np.full(2, ours[0])
    quiet = fitted.draws | dict.fromkeys(("sigma_recruits", "autocorrelation"), np.zeros(2))
    year = future(fitted.case, quiet, outlook.run, level, np.zeros((2, 1)))
    compare("next year", ours, year.catch_kg[0, 0] * mortality / year.fishing_mortality[0, 0], year, 0)
    for point in (AT_MSY // 2, AT_MSY):
        try:
            ours = study(SHARES_OF_MSY[point] * outlook.mortality_msy[0] / catchability, 40)
        except InputError:  # the fleet's map cannot fish the stock so hard
            ours = [np.nan] * 3
        compare(f"{SHARES_OF_MSY[point]:g} F_MSY", ours, outlook.curve.catch_kg[0, point], outlook.curve, point)
    return found

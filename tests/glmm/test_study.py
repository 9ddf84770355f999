"""A study whose survey is mapped by the GLMM."""

import pickle

import numpy as np
import pytest

from tests.making import amend
from tests.study.fisheries import SLOPE, changes, evaluated
from tests.worlds import FISH, build, write


def test_a_closure_has_the_simulators_effect(tmp_path):
    world = build(SLOPE, life=FISH, pressure=1)
    study = amend(write(world, tmp_path, by_life_history=True) / "study.toml", "survey", method="glmm")
    results = evaluated(amend(amend(study, "simulation", replicates=32), "space", cell_km=3))
    assert changes(results)[0] == pytest.approx(world.spawners, rel=0.25)
    assert results.tables["uncertainty"].set_index("source")["sd"]["maps"].max() > 0
    # The drawing page hands a study's maps to the process that makes a report.
    layer = results.layers[0]
    assert np.array_equal(pickle.loads(pickle.dumps(layer)).glmm.draws(2, [1]), layer.glmm.draws(2, [1]))

"""A stated share of residents, against the simulator."""

import numpy as np
import pytest

import geoprawn as gp
from tests.export import receivers
from tests.making import even_study
from tests.study.fisheries import SLOPE, changes, steady_study
from tests.worlds import build


def test_residents_have_the_simulator_s_effect(tmp_path):
    world = build(SLOPE, resident_share=0.8, spread_km=9)
    study = steady_study(world, tmp_path, movement={"spread_km": 9, "resident_share": 0.8})
    results = gp.evaluate(study, tmp_path / "closure.geojson")
    assert changes(results) == pytest.approx((world.spawners, world.catch), rel=0.1)
    assert results.tables["conditioning"]["misplaced"].max() < 0.01
    found = receivers.admb(gp.export_results(results, "admb", tmp_path / "export"))
    np.testing.assert_allclose(found["resident_movement"][0], np.eye(len(found["movement"])), atol=1e-9)
    np.testing.assert_allclose(found["resident_share"], 0.8)


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ("resident_share = 95", "resident_share.* less than 1"),
        ("resident_spread_km = 1", "Give a resident_share too"),
        ("resident_share = 0.5\nresident_spread_km = 6", "as far as the travellers"),
    ],
)
def test_impossible_residents_are_refused(tmp_path, keys, error):
    with pytest.raises(gp.InputError, match=error):
        gp.run(even_study(tmp_path, f"[movement]\nspread_km = 6\n{keys}"))

"""Larvae that do not come from one pool, against the simulator."""

import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.io.inputs import Inputs
from geoprawn.study.read.larvae import read_larval_matrix
from tests.making import value
from tests.study.fisheries import SLOPE, changes, first_year, steady_study
from tests.worlds import build

DOWNSTREAM = ((0.2, 0.3, 0.3), (0, 0.1, 0.2), (0, 0, 0.1))


def pooled(results):
    return value(results.tables["what_if"], "change", setting="one pool", metric="spawners")


def test_larvae_that_drift_have_the_simulator_s_effect_and_msy(tmp_path):
    """The closed ground is the hardest fished, so its recruits have the most to gain."""
    world = build(SLOPE, spread_km=0, retention=1, larval_km=4, pressure=1.1)
    study = steady_study(world, tmp_path, species={"stock": {"larval_km": 4}}, movement=None)
    results = gp.evaluate(study, tmp_path / "closure.geojson")
    assert changes(results) == pytest.approx((world.spawners, world.catch), rel=0.1)
    assert abs(pooled(results) - world.spawners) > 2 * abs(changes(results)[0] - world.spawners)
    assert results.tables["reference_points"]["effort_msy"].item() == pytest.approx(1000, rel=0.05)


def test_a_matrix_has_the_simulator_s_effect(tmp_path):
    world = build(SLOPE, regions=3, connectivity=DOWNSTREAM, pressure=1.1)
    strips = [f"strip {number}" for number in (1, 2, 3)]
    matrix = pd.DataFrame(DOWNSTREAM, pd.Index(strips, name="from"), strips).reset_index()
    study = steady_study(world, tmp_path, species={"stock": {"larval_matrix": matrix}})
    results = gp.evaluate(study, tmp_path / "closure.geojson")
    assert changes(results)[0] == pytest.approx(world.spawners, rel=0.2)
    assert first_year(results, "spawners") == pytest.approx(world.depletion, rel=0.01)
    assert results.tables["reference_points"]["effort_msy"].item() == pytest.approx(1000, rel=0.05)
    assert abs(pooled(results) - world.spawners) > 2 * abs(changes(results)[0] - world.spawners)


def read(folder, text, only=False):
    (folder / "larvae.csv").write_text(text)
    return read_larval_matrix("larvae.csv", Inputs(folder), ["a", "b"], only)


def test_a_matrix_may_be_long_or_wide(tmp_path):
    for text in "From,To,share\nb,a,0.1\na,b,0.7\na,a,0.3", "from,b,a\na,0.7,0.3\nb,0,0.1":
        assert read(tmp_path, text).tolist() == [[0.3, 0.7], [0.1, 0]]
    assert read(tmp_path, "from,a,b,c\na,0.3,0.2,0.5\nb,0.1,0,0\nc,0,0,1", only=True).tolist() == [[0.3, 0.2], [0.1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,a,b\na,0.7,0.7\nb,0.3,0.3", "not transposed"),
        ("from,a,b\na,70,30\nb,30,70", "is not a share"),
        ("from,a,c\na,0.1,0.1", "'c' of .* is no region"),
        ("from,to,p\na,a,0.5\nb,a,0.5", "no larvae settle in b"),
        ("from,to,p\na,b,0.5\na,b,0.5", "repeats a pair"),
        ("from,to,p\na,B,0.5", "is no region"),
    ],
)
def test_a_matrix_that_cannot_be_right_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)

import itertools

import numpy as np
import pytest
import shapely

from geoprawn.design.evaluator import CandidateEvaluator
from geoprawn.design.planning_units import PlanningUnits
from geoprawn.design.search import Candidate, Search, spans_of
from geoprawn.design.shapes import corners
from geoprawn.errors import InputError
from geoprawn.simulation.metrics import relative_change
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.reference import reference_points
from geoprawn.simulation.settings import Scenario, SimulationSettings
from tests.simulation.models import chequered

ROWS, COLUMNS, YEARS = 3, 4, 5
SEASON = {"season": [5, 8], "effort_pattern": [0.3, 0.3, 0.2, 0.2]}
SPANS = spans_of([5, 6, 7, 8])


def raster(cells):
    return np.isin(np.arange(ROWS * COLUMNS), list(cells)).reshape(ROWS, COLUMNS)


def planning_units(locked_in=(), locked_out=(), most_km2=np.inf, most_corners=12, beyond=()):
    area = np.full((ROWS, COLUMNS), 120.0)
    return PlanningUnits(area, ~raster(beyond), raster(locked_in), raster(locked_out), most_km2, most_corners)


@pytest.fixture(scope="module")
def every_shape():
    """Each set of cells, with the corners that shapely finds in its outline."""
    squares = [shapely.box(column, row, column + 1, row + 1) for row, column in np.ndindex(ROWS, COLUMNS)]
    found = {}
    for bits in itertools.islice(itertools.product([0, 1], repeat=ROWS * COLUMNS), 1, None):
        outline = shapely.union_all(list(itertools.compress(squares, bits))).normalize().simplify(0)
        rings = shapely.get_rings(shapely.get_parts(outline))
        found[frozenset(np.flatnonzero(bits).tolist())] = int((shapely.get_num_coordinates(rings) - 1).sum())
    return found


def evaluator_of(model, **uncertainty):
    scenario, cells = Scenario(name="open", effort=12000), np.arange(ROWS * COLUMNS)
    return CandidateEvaluator(model, reference_points(model).catchability, cells, 0, scenario, YEARS, **uncertainty)


def test_corners_are_those_of_the_outline(every_shape):
    assert {cells: corners(raster(cells)) for cells in every_shape} == every_shape


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_the_optimum_of_all_closures(seed, every_shape):
    evaluate = evaluator_of(chequered(ROWS, COLUMNS, seed, ["tiger"], **SEASON))
    everything = [Candidate(cells, span) for cells, count in every_shape.items() if count <= 12 for span in SPANS]
    gain, loss = evaluate(everything).T
    locks = {"locked_in": {0, 3}, "locked_out": {1}}
    for limit, limits in ((0.05, {}), (0.15, {"most_corners": 6}), (0.1, locks), (0.05, {"most_km2": 500})):
        keeps = np.array(
            [
                limits.get("locked_in", set()) <= cells
                and not limits.get("locked_out", set()) & cells
                and 120 * len(cells) <= limits.get("most_km2", np.inf)
                and every_shape[cells] <= limits.get("most_corners", 12)
                for cells, _ in everything
            ]
        )
        search = Search(planning_units(**limits), SPANS, evaluate, seed)
        search.start()
        optimum = pytest.approx(gain[keeps & (loss <= limit)].max(), abs=1e-9)
        for count in range(500, 3001, 500):
            search.improve(limit, count)
            if search.tried[search.best(limit)][0] == optimum:
                break
        assert search.tried.keys() <= set(itertools.compress(everything, keeps))
        assert search.tried[search.best(limit)][0] == optimum
        assert search.spent < len(everything) / 10


@pytest.mark.parametrize("replicates", [1, 5])
def test_the_evaluator_agrees_with_a_projection(replicates):
    model = chequered(ROWS, COLUMNS, 0, ["tiger"], **SEASON)
    closed = Scenario(name="closed", effort=12000, closure=[{"area": "b", "months": [6, 7]}])
    settings = SimulationSettings(replicates=replicates, years=YEARS, seed=3)
    vary = {} if replicates > 1 else {"vary": ()}
    runs = simulate(model, reference_points(model), [Scenario(name="open", effort=12000), closed], settings, **vary)
    spawners, catch = runs["spawners"].values[::-1, :, -1, 0], runs["catch"].values[::-1, ..., 0].mean(axis=2)
    scores = evaluator_of(model, replicates=replicates, seed=3).by_replicate([Candidate(frozenset([0, 4, 8]), (6, 7))])
    np.testing.assert_allclose(scores[0].T, [relative_change(*spawners), -relative_change(*catch)])


def counting(*wanted):
    return lambda candidates: np.array([(len(candidate.cells & set(wanted)), 0.0) for candidate in candidates])


def test_water_that_makes_no_difference_is_left_open_unless_it_spares_corners():
    search = Search(planning_units(), [(1,)], counting(0, 6))
    search.start()
    whole = max(search.tried, key=lambda candidate: len(candidate.cells), default=None)
    assert search.trimmed(whole).cells == {0, 1, 2, 4, 5, 6}


def test_water_beyond_the_regions_counts_towards_the_area():
    search = Search(planning_units(most_km2=250, most_corners=4, beyond={1}), [(1,)], counting(0, 2))
    search.start()
    search.improve(0, 300)
    assert search.tried[search.best(0)][0] == 1


def test_locks_are_kept_with_as_many_corners_as_they_need():
    around = {"locked_in": {0, 4, 8, 9, 10, 6, 2}, "locked_out": {1}}
    assert planning_units(**around, most_corners=8).cores[0].tolist() == raster(around["locked_in"]).tolist()
    with pytest.raises(InputError, match="No shape of up to 6 corners"):
        _ = planning_units(**around, most_corners=6).cores

import numpy as np
import pytest

from geoprawn.feedback import collect_notes
from geoprawn.kriging.totals import AreaTotals
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.places import Places
from geoprawn.simulation.projection import simulate
from geoprawn.simulation.reference import reference_points
from geoprawn.simulation.settings import Fishery, Scenario, SimulationSettings
from geoprawn.simulation.stock import Stock
from tests.simulation.models import TORRES, endeavour, single_area, tangled

STEEPER = {
    "recruitment": {"unfished": 2.098e8, "steepness": 0.7, "mode_month": 0.801, "concentration": 2.484},
    "fishing": {"effort_msy": 12476},
}


@pytest.mark.parametrize(
    ("changes", "effort", "msy_t", "depletion"), [({}, 10079, 1105, 0.43), (STEEPER, 12476, 1368, 0.38)]
)
def test_endeavour_prawns_meet_turnbull_s_table_5_9(changes, effort, msy_t, depletion):
    model = single_area(endeavour(**changes))
    points = reference_points(model).table(model).iloc[0]
    assert points["effort_msy"] == pytest.approx(effort, rel=1e-3)
    assert points["msy_t"] == pytest.approx(msy_t, rel=0.15)
    assert points["msy_to_unfished"] == pytest.approx(depletion, abs=0.02)


def test_a_long_run_at_e_msy_yields_msy_and_more_than_its_neighbours():
    model = tangled(0)
    model = OperatingModel(
        model.places, model.species, model.fishery.model_copy(update={"power_trend": 0.0, "fleet": []})
    )
    reference = reference_points(model)
    scenarios = [Scenario(name=str(share), effort=10079 * share) for share in (0.95, 1.0, 1.05)]
    last = (
        simulate(model, reference, scenarios, SimulationSettings(replicates=1, years=150), vary=())
        .sel(species="endeavour")
        .isel(year=-1, replicate=0)
    )
    assert last["catch"].values.argmax() == 1
    assert last["catch"].values[1] == pytest.approx(reference.msy[0, 1] / 1000, rel=2e-3)
    assert last["biomass"].values[1] == pytest.approx(last["biomass_msy"].item(), rel=5e-3)


def test_a_stock_mostly_out_of_reach_takes_one_area_s_reference_points_and_says_so():
    places, shares = Places(np.ones(2), np.arange(2), ["fished", "refuge"]), AreaTotals(np.array([1.0, 9.0]))
    biology = endeavour(fishing={"catchability": 1e-4})
    model = OperatingModel(
        places,
        [Stock("prawn", biology, shares, shares, MonthlyMatrices.none(2))],
        Fishery(**TORRES, excluded_regions=["refuge"]),
    )
    with collect_notes() as notes:
        points = reference_points(model)
    assert "one well-mixed area" in notes[0].text
    np.testing.assert_allclose(points.msy, reference_points(single_area(biology)).msy, rtol=1e-6)

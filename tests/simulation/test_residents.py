"""Residents and travellers as two lasting parts of a stock."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geoprawn.simulation.conditioning import fit, with_draws
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import STEADY as NO_MEASURE
from geoprawn.simulation.equilibrium import starting_state
from geoprawn.simulation.settings import Scenario
from geoprawn.simulation.stock import LatestSurvey
from tests.simulation.models import endeavour, long_lived, surveyed, tangled, unpooled, with_residents
from tests.simulation.test_conditioning import STEADY, prawn, runs_of, shares
from tests.simulation.test_kernel import SCENARIOS, check_against_twin
from tests.simulation.twin import habitat_moves

CLOSED = Scenario(name="closed", closure=[{"area": "b"}])


def test_turnbull_s_model_equals_its_twin():
    model = tangled(2)
    first, tiger = model.species
    residents = [[0.1 * matrix + 0.9 * sparse.eye_array(7) for matrix in kinds] for kinds in tiger.moves.matrices]
    moves = replace(tiger.moves, residents=residents, resident_share=np.array([0.5, 0.2, 0.9]))
    model = model.with_species([first, replace(tiger, moves=moves)])
    check_against_twin(model, sample(model, np.array([1e-4, 1.5e-4]), SCENARIOS[2:], range(2), 3, 0), SCENARIOS[2:])


def test_the_conditioned_model_equals_its_twin():
    older = endeavour(plus_group=True, fishing={"catchability": 1e-4, "selectivity": [0.1, 0.4, 1.0]})
    fitted = fit(with_residents(surveyed(older, prawn(), spawners=True)))
    model = unpooled(fitted.model)
    moves = [
        habitat_moves(model, stock, solution.problem.surveyed, solution.habitat.log_weight[0])
        for stock, solution in zip(model.species, fitted.solved, strict=True)
    ]
    assert [bool(monthly.residents) for monthly in moves] == [True, False]
    drawn = sample(model, fitted.reference.catchability, SCENARIOS[2:], range(2), 3, 0)
    check_against_twin(model, drawn, SCENARIOS[2:], moves)


@pytest.mark.parametrize("recruits", [False, True])
@pytest.mark.parametrize("share", [0.3, 0.95])
def test_each_draw_starts_steady_at_its_survey_with_its_own_share(share, recruits):
    model = with_residents(surveyed(prawn(), **STEADY), (share, share - 0.2, share + 0.04), spread_km=0)
    maps = dict(model.species[0].observations.maps)
    if recruits:
        maps["recruits"] = maps["stock"] * np.random.default_rng(0).lognormal(0, 0.4, 6)
    fitted = fit(model.with_species([model.species[0].with_observations(maps=maps)]))
    drawn = with_draws(fitted, 2, ["movement"])
    assert_allclose(drawn.variants.resident_share[:, 0], [share, share - 0.2, share + 0.04])
    runs = runs_of(fitted, model=drawn, vary=["movement"], replicates=2, years=3).isel(scenario=0, species=0)
    assert_allclose(*np.broadcast_arrays(runs["area_biomass"], runs["area_biomass"].isel(year=[0])), rtol=1e-9)
    modelled = runs["area_biomass"].isel(year=0).sel(area=model.places.region_names)
    assert np.abs(shares(modelled.values) - shares(maps["stock"][0])).sum() / 2 < 0.005


def test_residents_that_move_as_travellers_do_change_nothing():
    """Pooled ages, a latest survey and a quota each treat the two parts as they treat the whole."""
    quota = {"quota_t": {"prawn": 150}}
    model, rng = surveyed(long_lived(), **STEADY | quota), np.random.default_rng(0)
    maps = {role: rng.lognormal(0, 0.3, (1, 6)) for role in ("stock", "recruits")}
    latest = LatestSurvey({role: rng.lognormal(0, 0.3, (1, 6)) for role in maps}, 5, dict.fromkeys(maps, 1.2))
    model = model.with_species([model.species[0].with_observations(maps=maps, latest=latest)])
    whole, parted = fit(model), fit(with_residents(model, (1e-9,), spread_km=4))
    # The share is raised after conditioning, in which it would also change how far the map of recruits gives way.
    conditioned = parted.model.conditioned
    variants = conditioned.variants._replace(resident_share=np.full((1, 1), 0.4))
    parted = replace(parted, model=replace(parted.model, conditioned=replace(conditioned, variants=variants)))
    assert len(parted.model.slots[0].decay) > 1
    for name in ("area_biomass", "area_catch", "spawners"):
        assert_allclose(*(runs_of(fitted, CLOSED, years=4)[name] for fitted in (parted, whole)), rtol=1e-6)


def test_residents_that_never_move_are_left_as_their_own_place_s_fishing_leaves_them():
    fitted = fit(with_residents(surveyed(prawn(), **STEADY), (0.6,), spread_km=0))
    model, biology = fitted.model, fitted.model.species[0].biology
    drawn = sample(model, fitted.reference.catchability, NO_MEASURE, [0], 1, 0, vary=())
    travellers, residents = np.split(starting_state(model, drawn).numbers[0, 0], 2, axis=1)
    # The last cell is never fished, so January's residents there have met only natural mortality.
    age = np.arange(1, biology.ages)
    arrived = drawn.draws.season[0, 0, -age % 12] * np.exp(-biology.natural_mortality_per_month * age)
    assert_allclose(shares(residents[-1, 1:]), shares(arrived), rtol=1e-9)
    assert not np.allclose(shares(travellers[-1, 1:]), shares(arrived), rtol=1e-3)

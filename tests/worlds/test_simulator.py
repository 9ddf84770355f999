"""The simulator against algebra, since nothing else judges the judge."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from tests.worlds import FISH, PRAWN, Settings, box, build, make_world, write
from tests.worlds.informed import blind_effects, informed_effects, survey_error
from tests.worlds.movement import Step
from tests.worlds.population import NoEquilibriumError, Population
from tests.worlds.sea import Sea
from tests.worlds.world import ALWAYS

EVERYTHING = Settings(
    life=replace(PRAWN, last_age=14, plus_group=True, selectivity=(0.2, 0.6, 1), recruit_concentration=2),
    shore=lambda x: 0.3 * x,
    habitat=lambda x, y: 0.1 + x,
    nursery=lambda x, y: np.exp(-3 * y),
    spawning_ground=lambda x, y: 1.1 - x,
    spread_km=3,
    resident_share=0.4,
    shift_km=10,
    retention=0.5,
    ports=((0, 0),),
    effort_by_month=(0, 0, 1, 2, 3, 3, 2, 1, 1, 1, 1, 0),
    memory=0.5,
)


def per_recruit(life, fishing):
    """Eggs and yield in one area, with recruits and effort even through the year."""
    caught = np.array(life.selected) * fishing / 12
    dying = caught + life.mortality
    alive = np.exp(dying - dying.cumsum())
    alive[-1] /= 1 - life.plus_group * np.exp(-dying[-1])
    return alive @ life.eggs, alive @ (life.weight_kg * caught / dying * (1 - np.exp(-dying)))


def one_area(life, fishing):
    """Eggs and yield at equilibrium, for an unfished recruitment of one."""
    eggs, catch = per_recruit(life, fishing)
    ratio, steepness = eggs / per_recruit(life, 0)[0], life.steepness
    recruits = (4 * steepness * ratio - 1 + steepness) / ((5 * steepness - 1) * ratio)
    return recruits * ratio, recruits * catch


@pytest.mark.parametrize("life", [PRAWN, replace(FISH, plus_group=True, last_age=48, selectivity=(0.1, 0.5, 1))])
def test_an_even_sea_has_the_equilibrium_and_the_msy_of_one_area(life):
    world = build(life=life, spread_km=2, pressure=1.3)
    peak = minimize_scalar(lambda fishing: -one_area(life, fishing)[1], bounds=(0, 5)).x
    assert world.fishing_msy == pytest.approx(peak, rel=0.01)
    assert (world.depletion, world.start.catch) == pytest.approx(one_area(life, 1.3 * world.fishing_msy), rel=1e-5)


def test_closing_a_third_of_a_sedentary_stock_gives_the_eggs_of_two_areas():
    life = replace(PRAWN, steepness=1)
    population = Population(Settings(life=life, fleet="habit"))
    start = population.equilibrium(2)
    last = population.project(start, 2, ALWAYS)[-1]
    (eggs, catch), (unfished_eggs, _), (open_eggs, open_catch) = (per_recruit(life, fishing) for fishing in (2, 0, 3))
    assert last.eggs.sum() / start.eggs.sum() == pytest.approx((unfished_eggs + 2 * open_eggs) / 3 / eggs)
    assert last.catch / start.catch == pytest.approx(2 / 3 * open_catch / catch)


def test_movement_loses_no_animal_and_puts_none_on_land():
    population = Population(EVERYTHING)
    still = Population(Settings(life=EVERYTHING.life))
    numbers = population.unfished.numbers
    assert numbers.sum(axis=(0, 2, 3)) == pytest.approx(still.unfished.numbers.sum(axis=(0, 2, 3)), rel=1e-5)
    assert not numbers[..., ~population.sea.water].any()


def test_animals_settled_in_their_habitat_stay_so():
    sea = Sea(EVERYTHING)
    habitat = sea.shares(lambda x, y: (abs(x - 0.5) > 0.2) * (1 + y))
    assert Step(sea, 4, habitat)(habitat) == pytest.approx(habitat)


@pytest.mark.parametrize("fleet", ["habit", "power", "logit", "ideal-free"])
def test_the_equilibrium_stays_put_and_a_closure_moves_all_its_effort(fleet):
    population = Population(replace(EVERYTHING, fleet=fleet, line_share=0.5))
    start = population.equilibrium(1)
    assert population.project(start, 1, ())[-1].biomass == pytest.approx(start.biomass, rel=1e-4)
    effort = np.array([year.effort for year in population.project(start, 1, ALWAYS)])
    assert effort.sum(axis=(2, 3)) == pytest.approx(1)
    assert not effort[..., population.fleet.closed].any()


def test_closing_ground_that_nobody_fishes_does_nothing():
    world = build(access=lambda x, y: x > 1 / 6, closure=box(0, 0, 1 / 6, 1), spread_km=5, line_share=0.5, memory=0.3)
    assert (world.spawners, world.catch) == pytest.approx((0, 0), abs=1e-6)


def test_a_stock_that_is_mostly_out_of_reach_has_no_msy():
    with pytest.raises(NoEquilibriumError, match="no peak"):
        build(life=replace(PRAWN, steepness=1, selectivity=(0,) * 12 + (1,)), access=lambda x, y: x > 0.5)


def test_tags_show_the_stated_spread():
    population = Population(Settings(south=55, habitat=lambda x, y: 0.2 + x * y, spread_km=3))
    sea, (_, step) = population.sea, population.moves[0][0]
    squares = 0
    for cell, share in np.ndenumerate(population.nursery):
        tags = np.zeros(sea.shape)
        tags[cell] = share
        squares += (step(tags) * sea.km_from([(sea.x[cell], sea.y[cell])]) ** 2).sum()
    assert np.sqrt(squares / 2) == pytest.approx(3, rel=1e-4)
    assert population.tag_spread_km(population.unfished, 0) == pytest.approx(3, rel=1e-4)


def test_records_are_exact_without_noise_and_unbiased_with_it(tmp_path):
    def totals(**changes):
        folder = write(build(EVERYTHING, logbook_cells=2, **changes), tmp_path)
        return pd.read_csv(folder / "survey.csv").kg.mean(), pd.read_csv(folder / "logbook.csv").days.sum()

    exact = totals()
    noisy = totals(survey_months=tuple(range(1, 13)), survey_sites=500, logbook_cv=0.1, logbook_dated=True)
    assert exact[1] == pytest.approx(EVERYTHING.effort_msy, rel=1e-5)
    assert noisy == pytest.approx(exact, rel=0.08)


def test_a_seed_gives_the_same_files(tmp_path):
    first, second = (write(make_world(0), tmp_path / name) for name in "ab")
    assert all(path.read_text() == (second / path.name).read_text() for path in first.iterdir())


def test_it_imports_nothing_from_geoprawn():
    script = "import sys, tests.worlds; sys.exit('geoprawn' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)


def test_the_informed_yardstick_is_right_where_its_two_guesses_are():
    world = build(habitat=lambda x, y: 1.5 - x, spread_km=2, memory=0.3, survey_months=(3, 9), survey_sites=20_000)
    assert survey_error(world) == pytest.approx(1, abs=0.02)
    truths = [world.spawners, world.effects(quota_t=world.catch_t)["spawners"]]
    assert informed_effects(world, 1) == pytest.approx(truths, abs=1e-3)
    assert informed_effects(world, 1.3)[0] > 1.1 * world.spawners


def test_the_blind_yardstick_finds_the_habitat_and_knows_nothing_of_larvae():
    world = build(habitat=lambda x, y: 1.5 - x, spread_km=2, memory=0.3)
    assert blind_effects(world, 1)[0] == pytest.approx(world.spawners, rel=0.02)
    retaining = build(world.settings, retention=0.9, larval_km=3)
    assert blind_effects(retaining, 1)[0] < 0.9 * retaining.spawners

"""The families that keep zero catches, against glmmTMB, algebra and a known stock."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import geoprawn as gp
from geoprawn.errors import GeoprawnWarning
from geoprawn.feedback import collect_notes
from geoprawn.likelihoods import HIGHEST_POWER, LOWEST_POWER, Tweedie
from geoprawn.logbook import standardise
from geoprawn.logbook.zeros import WITH_ZEROS
from tests.logbook.fleet import crossed, emptying_sets, relative

MIXED = "catch ~ year + log(hours) + (1|vessel) + (1|grid)"
# From glmmTMB 1.1.14 with REML = TRUE: −2 log likelihood; the variances; the effects of 2008 and of log(hours).
PRESENCE = 7657.897016, [0.047782, 0.206484], [-0.991368, 1.475829]
POSITIVE = {
    "tweedie": (41647.034706, [0.038861, 0.092782, 15.070265], [-1.011964, 1.046615]),
    "delta-gamma": (34118.170948, [0.007638, 0.021669, 0.704680**2], [-0.570153, 0.505363]),
    "delta-lognormal": (8477.628797, [0.004538, 0.019205, 0.755906**2], [-0.536252, 0.416401]),
}


@pytest.fixture(scope="module")
def sets():
    return emptying_sets()


@pytest.mark.parametrize("family", WITH_ZEROS)
def test_the_fits_are_glmmtmbs(sets, family):
    found, (criterion, variances, effects) = standardise(sets, MIXED, family=family), POSITIVE[family]
    if family != "tweedie":
        criterion, variances, effects = criterion + PRESENCE[0], variances + PRESENCE[1], effects + PRESENCE[2]
    if family == "delta-lognormal":  # glmmTMB was given the logs
        criterion += 2 * np.log(sets.query("catch > 0")["catch"]).sum()
    assert found.criterion == pytest.approx(criterion, abs=2e-3)
    assert found.tweedie_power == (pytest.approx(1.257766, abs=1e-4) if family == "tweedie" else None)
    np.testing.assert_allclose(found.variance_components["variance"], variances, rtol=1e-3)
    ours = found.coefficients.query("level == '2008' or term == 'log(hours)'")
    np.testing.assert_allclose(ours["estimate"], effects, atol=1e-4)


def test_a_gamma_model_takes_random_terms(sets):
    assert standardise(sets, MIXED, family="gamma").criterion == pytest.approx(POSITIVE["delta-gamma"][0], abs=2e-3)


@pytest.mark.parametrize("family", WITH_ZEROS)
def test_a_stock_that_falls_through_empty_sets_is_followed(family):
    sets = emptying_sets(2, 20_000)
    found = standardise(sets, "catch ~ year + grid + vessel + offset(log(hours))", family=family)
    np.testing.assert_allclose(found.index["index"], relative(sets.groupby("year")["stock"].first()), rtol=0.12)
    power = np.log(sets["power"]).groupby(sets["year"]).mean()
    np.testing.assert_allclose(found.fishing_power["power"], np.exp(power - power.iloc[0]), rtol=0.12)
    moved = found.influence.groupby("year")["influence"].prod().to_numpy() * found.index["index"]
    np.testing.assert_allclose(relative(moved), found.index["nominal"])


def test_where_a_delta_model_is_true_its_limits_hold_the_fleet_s_catch_and_its_residuals_are_normal():
    """One boat never has an empty set, so its logit is infinite."""
    records, errors = crossed(40, year=range(4), vessel=range(5)), []
    chance = special.expit(1.5 - records["year"] + np.array([-2, -1, 0, 1, 40])[records["vessel"]])
    size = np.exp(-0.1 * records["year"] + 0.2 * records["vessel"])
    truth = relative((chance * size).groupby(records["year"]).mean())
    for seed in range(25):
        rng = np.random.default_rng(seed)
        catch = (rng.random(len(size)) < chance) * rng.gamma(8, size / 8)
        found = standardise(records.assign(catch=catch), "catch ~ year + vessel", family="delta-gamma")
        errors += list(np.log(found.index["index"] / truth) / np.log(found.index["upper"] / found.index["index"]))
    assert np.sqrt(np.mean(np.square(errors))) * stats.norm.ppf(0.95) == pytest.approx(1, abs=0.2)
    assert stats.kstest(found.residuals["residual"], "norm").pvalue > 0.01


@pytest.mark.parametrize("family", ["tweedie", "delta-gamma"])
def test_ground_and_years_with_no_catch_count_as_zero(family):
    records = crossed(4, year=range(4), area=list("AB"), vessel=range(3))
    rate = np.array([[4, 4], [3, 1], [2, 0], [0, 0]])[records["year"], (records["area"] == "B").astype(int)]
    records["catch"] = rate * np.resize([0, 0.5, 1, 2.5], len(records)) * np.array([1, 2, 0])[records["vessel"]]
    with pytest.warns(GeoprawnWarning, match="Nothing was caught in 3"):
        found = standardise(records, "catch ~ year * area + vessel", family=family)
    np.testing.assert_allclose(found.index["index"], relative([8, 4, 2, 0]), atol=1e-4)


@pytest.mark.parametrize(("power", "phi"), [(1.1, 2), (1.5, 0.01), (1.5, 3), (1.9, 0.5)])
def test_the_tweedie_distribution_is_a_poisson_number_of_gamma_weights(power, phi):
    rng, shape, scale, schools = (
        np.random.default_rng(0),
        (2 - power) / (power - 1),
        phi * (power - 1),
        1 / phi / (2 - power),
    )
    catches = rng.gamma(rng.poisson(schools, 3000) * shape, scale)
    law, counts = Tweedie(catches), np.arange(1, 400)[:, None]
    share = (power - LOWEST_POWER) / (HIGHEST_POWER - LOWEST_POWER)
    free = np.array([np.log(phi / catches.mean() ** (2 - power)), special.logit(share)])
    chances, each = stats.poisson.pmf(counts, schools), stats.gamma(counts * shape, scale=scale)
    density = (chances * each.pdf(catches[catches > 0])).sum(axis=0)
    expected = np.log(density).sum() - schools * (catches == 0).sum()
    assert law.slopes(np.zeros(3000), free).total == pytest.approx(expected, abs=1e-3)
    below = np.exp(-schools) + (chances * each.cdf(catches)).sum(axis=0)
    np.testing.assert_allclose(law.below(np.zeros(3000), free), below, atol=2e-3)


@pytest.mark.parametrize(("family", "said"), [("tweedie", "whose power is 1."), ("delta-lognormal", "(presence)")])
def test_the_report_names_the_model(sets, tmp_path, family, said):
    book = sets[:2000].assign(catch=lambda own: own["catch"].where(own["year"] > 2001, 0))
    results = gp.standardise_logbook(book.drop(columns="grid"), "catch ~ year + (1|vessel)", family=family)
    gp.write_results(results, tmp_path / "out")
    assert said in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "out" / "index.csv")["index"].iloc[0] == 0


def test_grids_that_never_had_a_catch_shrink_their_area():
    records = crossed(4, year=range(3), grid=range(6)).assign(area=lambda own: own["grid"] // 3)
    rate = np.array([[3, 9], [3, 3], [3, 6]])[records["year"], records["area"]] * (records["grid"] < 4)
    records["catch"] = rate * np.resize([0, 0.5, 1, 2.5], len(records))
    found = standardise(records, "catch ~ year * area + grid", family="tweedie")
    np.testing.assert_allclose(found.index["index"], relative([6, 4, 5]), atol=1e-4)


@pytest.mark.parametrize("family", ["delta-gamma", "delta-lognormal"])
def test_where_every_catch_is_one_animal_the_index_is_the_chance(family):
    records = crossed(year=range(3), vessel=range(6), haul=range(10))
    records["catch"] = (records["haul"] < np.array([4, 2, 1])[records["year"]]) * 1
    found = standardise(records, "catch ~ year + (1|vessel)", family=family)
    np.testing.assert_allclose(found.index["index"], relative([4, 2, 1]), atol=1e-3)


def check_the_stated_change_against_fixed_boats(sets, formula):
    with pytest.warns(GeoprawnWarning, match=r"later boats are better.* lower .*C\(vessel\)") as told:
        found = standardise(sets, formula, family="delta-lognormal").index["index"]
    fixed = standardise(sets, formula.replace("(1|vessel)", "vessel"), family="delta-lognormal").index["index"]
    change = fixed.iloc[-1] / fixed.iloc[0] / (found.iloc[-1] / found.iloc[0]) - 1
    said = next(re.search(r"(\d+)% lower", str(each.message)) for each in told if "later boats" in str(each.message))
    assert -int(said[1]) / 100 == pytest.approx(change, abs=0.03)


def test_random_boats_that_hide_the_fleet_s_improvement_are_named():
    sets = emptying_sets(2, 4000)
    check_the_stated_change_against_fixed_boats(sets, MIXED)
    shuffled = sets.assign(vessel=np.random.default_rng(0).permutation(sets["vessel"]))
    with collect_notes() as notes:
        standardise(shuffled, MIXED, family="delta-lognormal")
    assert not any("later boats" in note.text for note in notes)


def test_the_change_from_random_boats_allows_for_grids_that_never_had_a_catch():
    """Most of the area whose stock rises is barren, and one boat fished nowhere else."""
    sets = emptying_sets(2, 4000).assign(area=lambda own: own["grid"] // 13)
    sets["catch"] *= 1.3 ** (sets["area"] * (sets["year"] - 2001))
    barren = sets.assign(area=1, grid=99, catch=0.0, vessel=sets["vessel"].replace(0, 99))
    check_the_stated_change_against_fixed_boats(
        pd.concat([sets, barren]), "catch ~ year * area + grid + log(hours) + (1|vessel)"
    )

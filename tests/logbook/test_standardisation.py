"""The index against a known stock."""

import numpy as np
import pandas as pd
import pytest

from geoprawn.errors import GeoprawnWarning, InputError
from geoprawn.logbook import power_in, standardise
from tests.logbook.fleet import FORMULA, STOCK, creeping_fleet, crossed, relative
from tests.making import value


@pytest.fixture(scope="module")
def fleet():
    return creeping_fleet()


@pytest.fixture(scope="module")
def found(fleet):
    return standardise(fleet, FORMULA)


def test_the_index_follows_the_stock_where_the_nominal_rate_does_not(found):
    assert np.abs(found.index["index"] / relative(STOCK) - 1).max() < 0.05
    assert np.abs(found.index["nominal"] / relative(STOCK) - 1).max() > 0.25
    assert list(found.index) == ["year", "nominal", "index", "lower", "upper"]


def test_the_gamma_model_follows_it_too(fleet):
    found = standardise(fleet, "catch/hours ~ year + month + grid + vessel + log(hp) + gps", family="gamma")
    assert np.abs(found.index["index"] / relative(STOCK) - 1).max() < 0.05


def test_the_nominal_rate_is_total_catch_over_total_effort(fleet, found):
    totals = fleet.groupby("year").sum()
    np.testing.assert_allclose(found.index["nominal"], relative(totals["catch"] / totals["hours"]))


def test_fishing_power_is_that_of_the_boats_and_their_gear(fleet, found):
    truth = np.exp(np.log(fleet["power"]).groupby(fleet["year"]).mean())
    np.testing.assert_allclose(found.fishing_power["power"], truth / truth.iloc[0], rtol=0.05)
    assert found.fishing_power.iloc[0].tolist() == [2001, 1, 1, 1]


def test_fishing_power_as_an_offset_gives_the_same_index(fleet, found):
    fleet = fleet.assign(known=power_in(fleet["year"], found.fishing_power))
    again = standardise(fleet, "log(catch) ~ year + month + log(hours) + offset(log(known)) + (1|grid)")
    np.testing.assert_allclose(again.index["index"], found.index["index"], rtol=0.015)


def test_power_is_interpolated_within_its_years_and_held_beyond():
    with pytest.warns(GeoprawnWarning, match="2007"):
        power = power_in(pd.Series([2004, 2005, 2007]), pd.DataFrame({"year": [2006, 2004], "power": [1.4, 1.2]}))
    assert power.tolist() == pytest.approx([1.2, 1.3, 1.4])


def test_a_net_a_tenth_smaller_costs_three_percent():
    """Turnbull et al. (2009) give 0.312 for the log of net size."""
    records = crossed(year=[2003, 2004], vessel=range(6), night=[0.9, 1.1])
    records["net"] = (20 + records["vessel"]) * np.where(records["year"] == 2004, 0.9, 1)
    records["catch"] = records["night"] * records["net"] ** 0.312
    found = standardise(records, "log(catch) ~ year + log(net)")
    assert found.fishing_power["power"][1] == pytest.approx(0.9**0.312)
    assert round(1 - found.fishing_power["power"][1], 2) == 0.03
    np.testing.assert_allclose(found.index["index"], 1)


def test_the_influences_lead_from_the_index_to_the_nominal_rate(found):
    table = found.influence.pivot(index="year", columns="term", values="influence")
    np.testing.assert_allclose(relative(found.index["index"] * table.prod(axis=1).to_numpy()), found.index["nominal"])
    none_to_all = np.exp(value(found.coefficients, "estimate", term="gps"))
    assert table["gps"].iloc[-1] / table["gps"].iloc[0] == pytest.approx(none_to_all)
    assert np.abs(table[["averaging", "month", "(1|grid)", "log(hours)"]] - 1).max(axis=None) < 0.03


def test_intervals_hold_the_truth_nine_times_in_ten():
    held = []
    for seed in range(60):
        index = standardise(creeping_fleet(seed, 1500, 60).eval("catch = catch / power * hp**0.5"), FORMULA).index
        held.append((index["lower"] < relative(STOCK)) & (relative(STOCK) < index["upper"]))
    assert np.mean(held) == pytest.approx(0.9, abs=0.03)


@pytest.fixture
def areas():
    """Two years alike, then the north halves. `night` is noise that cancels in every cell."""
    records = crossed(year=[1, 2, 3], month=[3, 4, 5], area=["north", "south"], night=[0.99, 1 / 0.99])
    density = np.where(records["area"] == "north", np.where(records["year"] == 3, 5, 10), 2)
    return records.assign(catch=density * records["month"] * records["night"], km2=np.where(density == 2, 3, 1))


def test_strata_are_summed_as_rates_whatever_their_effort(areas):
    crowded = pd.concat([areas, *[areas.query("year == 3 and area == 'north'")] * 5], ignore_index=True)
    for formula in ("log(catch) ~ year*month*area", "log(catch) ~ year:area + month:area"):
        np.testing.assert_allclose(standardise(crowded, formula).index["index"], relative([12, 12, 7]))
    weighted = standardise(crowded, "catch ~ year*area + month", family="gamma", area_size="km2")
    np.testing.assert_allclose(weighted.index["index"], relative([16, 16, 11]))


def test_grids_nested_in_areas_are_averaged_within_them(areas):
    areas["grid"] = areas["area"] + (areas["month"] > 3).astype(str)
    found = standardise(areas, "log(catch) ~ year*area + grid")
    np.testing.assert_allclose(found.index["index"], relative([12, 12, 7]))


def test_empty_cells_are_filled_and_reported(areas):
    areas = areas.assign(catch=areas["year"] * areas["month"] * areas["km2"] * areas["night"])
    gappy = areas.query("not (year == 2 and month == 5 and area == 'south') and not (month == 3 and area == 'north')")
    with pytest.warns(GeoprawnWarning, match="1 of 15 year × month × area cells"):
        found = standardise(gappy, "log(catch) ~ year*month*area")
    np.testing.assert_allclose(found.index["index"], relative([1, 2, 3]))
    assert found.empty_cells.to_numpy().tolist() == [[2, 5, "south", "filled", pytest.approx(15 / 45)]]


def test_intervals_allow_for_what_was_filled():
    cells, held = crossed(year=range(8), area=range(6)), []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        truth = cells.assign(rate=np.exp(cells["area"] / 4 + rng.normal(0, 0.2, 48)))
        records = truth.drop(rng.choice(48, 10, replace=False)).sample(frac=30, replace=True, random_state=seed)
        records = records.assign(catch=records["rate"] * rng.lognormal(0, 0.3, len(records)))
        index, stock = (
            standardise(records, "log(catch) ~ year*area").index,
            relative(truth.groupby("year")["rate"].sum()),
        )
        held.append((index["lower"] < stock) & (stock < index["upper"]))
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


def test_a_monthly_index_has_only_the_months_that_were_fished(areas):
    found = standardise(areas.query("year != 2 or month != 4"), "log(catch) ~ year*month + area", ["year", "month"])
    assert len(found.index) == 8
    assert value(found.index, "index", year=1, month=5) / value(found.index, "index", year=2, month=3) == pytest.approx(
        5 / 3
    )


def test_a_lone_boat_in_a_lone_cell_spoils_only_that_cell(areas):
    lone = (areas["year"] == 1) & (areas["month"] == 3) & (areas["area"] == "north")
    areas = areas.assign(
        vessel=np.where(lone, "odd", "usual"), catch=areas["year"] * areas["night"] * np.where(lone, 9, 1)
    )
    found = standardise(areas, "log(catch) ~ year*month*area + vessel")
    np.testing.assert_allclose(found.index["index"], relative([1, 2, 3]))
    assert found.empty_cells["treatment"].tolist() == ["filled"]


def test_random_cells_and_flow_are_part_of_the_stock():
    """The model of Tanimoto et al. (2006, Table 3.8)."""
    rng, cells = np.random.default_rng(2), crossed(year=range(8), month=range(1, 7), area=list("abc"))
    cells["flow"] = rng.lognormal(cells["year"] % 3, 0.3)
    cells["stock"] = (
        cells["flow"] ** 0.3 * rng.lognormal(0, 0.2, len(cells)) * cells["area"].map({"a": 1, "b": 2, "c": 4})
    )
    records = cells.sample(12_000, replace=True, random_state=1).assign(vessel=rng.integers(0, 30, 12_000))
    records["catch"] = records["stock"] * rng.lognormal(0, 0.3, 30)[records["vessel"]] * rng.lognormal(0, 0.3, 12_000)
    formula = "log(catch) ~ area + area:log(flow) + (1|vessel) + (1|year:month:area)"
    truth = relative(cells.groupby("year")["stock"].sum())
    np.testing.assert_allclose(standardise(records, formula, abundance=["flow"]).index["index"], truth, rtol=0.03)
    assert np.ptp(standardise(records, formula).index["index"]) < np.ptp(truth) / 2


def test_a_trend_in_the_year_is_followed(areas):
    found = standardise(areas.assign(catch=2.0 ** areas["year"] * areas["night"]), "log(catch) ~ I(year)")
    np.testing.assert_allclose(found.index["index"], relative([1, 2, 4]))


@pytest.mark.parametrize("terms", ["year + soi", "soi + year", "year + C(soi)"])
def test_a_covariate_that_only_changes_with_the_year_is_refused(areas, terms):
    with pytest.raises(InputError, match=r"cannot be told apart.*soi"):
        standardise(areas.assign(soi=np.sqrt(areas["year"])), f"log(catch) ~ {terms}")


def test_zero_catches_are_counted_not_hidden(areas):
    areas.loc[areas.query("year == 3 and month == 3").index, "catch"] = 0
    with pytest.warns(GeoprawnWarning, match="0% to 33% of the records.*tweedie, delta-gamma or delta-lognormal"):
        assert len(standardise(areas, "log(catch) ~ year + month").residuals) == 32


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("catch ~ year", {}, r"log\(catch\)"),
        ("log(catch) ~ year", {"family": "gamma"}, "without log"),
        ("log(catch + 1) ~ year", {"family": "delta-lognormal"}, "without log"),
        ("I(0 * catch) ~ year", {"family": "tweedie"}, "Every catch is zero"),
        ("log(catch) ~ month", {}, r"Add C\(year\)"),
        ("log(catch) ~ year + mnth", {}, "Did you mean 'month'"),
        ("log(catch) ~ year + log(area)", {}, "holds text"),
        ("log(catch) ~ year*month", {"area_size": "km2"}, "one size"),
    ],
)
def test_a_bad_request_names_its_mend(areas, formula, options, message):
    with pytest.raises(InputError, match=message):
        standardise(areas, formula, **options)


@pytest.mark.parametrize("formula", ["log(catch/hooks) ~ year", "log(catch/fp) ~ year + offset(log(hooks))"])
def test_any_measure_of_effort_is_found_for_the_nominal_rate(areas, formula):
    areas = areas.assign(hooks=areas["year"] * areas["month"], fp=areas["year"])
    np.testing.assert_allclose(standardise(areas, formula).index["nominal"], relative([12, 12 / 2, 7 / 3]))

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import expit

import geoprawn as gp
from tests.making import STRIP, boxes, even_study, unconditioned, value, warned

SPREAD = "[movement]\nspread_km = 6\ngrid_minutes = 10\n"
NUMBERS = ["change", "lower", "upper"]


def effects(study, areas, **options):
    return gp.evaluate(study, boxes(areas), **options).tables["effects"]


@pytest.mark.parametrize("resolution", ["regions", "cells"])
def test_unconditioned_two_halves_are_the_whole(tmp_path, resolution):
    halves = {"a": (150.3, -19.9, 150.47, -19.6), "b": (150.47, -19.9, 150.8, -19.6)}
    for name, box in halves.items():
        boxes({name: box}, tmp_path / f"{name}.geojson")
    scenario = '[[scenario]]\nname = "halves"\nclosure = [{ area = "a.geojson" }, { area = "b.geojson" }]'
    study = unconditioned(even_study(tmp_path, SPREAD + scenario))
    whole = effects(study, {"whole": (150.3, -19.9, 150.8, -19.6)}, resolution=resolution)
    assert abs(value(whole, "change", metric="spawners")) > 0.01
    for table in (
        effects(study, halves, resolution=resolution),
        gp.run(study, resolution=resolution).tables["effects"],
    ):
        np.testing.assert_allclose(table[NUMBERS], whole[NUMBERS], atol=1e-5)


@pytest.mark.parametrize("extra", ["", SPREAD])
def test_a_hectare_changes_nothing(tmp_path, extra):
    table = effects(even_study(tmp_path, extra), {"hectare": (150.7, -19.7, 150.70095, -19.6991)})
    assert table[NUMBERS].abs().max().max() < 1e-5


def test_closing_everything_ends_the_catch_and_restores_the_stock(tmp_path):
    results = gp.evaluate(even_study(tmp_path, SPREAD), boxes(STRIP), replicates=200)
    closed = results.tables["performance"].query("scenario == 'closed'")
    assert value(closed, "upper", metric="catch") == 0
    assert value(closed, "estimate", metric="lost_effort") == pytest.approx(9000)
    assert value(closed, "estimate", metric="biomass_to_unfished") == pytest.approx(1, abs=0.06)


def test_without_movement_or_pattern_the_resolutions_agree(tmp_path):
    results = gp.evaluate(even_study(tmp_path), boxes({"patch": (150.33, -19.9, 150.8, -19.6)}))
    table = results.tables["resolution"]
    np.testing.assert_allclose(table["cells"], table["regions"], atol=1e-6)
    assert not warned(results, "resolutions disagree")


def test_a_region_that_spreads_a_fleet_over_ground_it_never_fishes_is_flagged(tmp_path):
    cells = pd.MultiIndex.from_product([150.05 + np.arange(10) / 10, -19.95 + np.arange(5) / 10], names=["lon", "lat"])
    pd.DataFrame({"nights": 10}, cells).to_csv(tmp_path / "logbook.csv")
    extra, sea = '[logbook]\nfile = "logbook.csv"\n[movement]\nspread_km = 6', {"sea": (150, -20, 151.5, -19.5)}
    study = unconditioned(even_study(tmp_path, extra, "habit_weight = 1", sea))
    results = gp.evaluate(study, boxes({"unfished": (151, -20, 151.25, -19.5)}))
    assert results.tables["resolution"]["agree"].all()
    results = gp.evaluate(study, boxes({"half of the ground": (150, -20, 150.5, -19.5)}))
    catch = results.tables["resolution"].query("metric == 'catch'").iloc[0]
    assert catch["cells"] < catch["regions"]  # on cells, displaced boats crowd onto the other half alone
    assert warned(results, "Run it with --resolution cells")


def test_an_open_edge_is_a_refuge_and_is_flagged(tmp_path):
    still, closed, leaking = (gp.run(even_study(tmp_path, own)) for own in ("", SPREAD, SPREAD + 'edge = "open"'))
    found, expected = (
        own.tables["performance"].query("metric != 'p_below_msy'")["estimate"] for own in (closed, still)
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)
    assert not warned(closed, "outside the regions")
    assert warned(leaking, "of prawn eggs are spawned outside the regions")


def test_a_twin_that_is_shared_is_named_by_its_effort(tmp_path):
    scenarios = "".join(f'[[scenario]]\nname = "{n}"\nclosure = [{{ area = "{n}" }}]\n' for n in ("west", "east"))
    effects = gp.run(even_study(tmp_path, scenarios)).tables["effects"]
    assert set(effects["baseline"]) == {"9,000 units of effort, unmanaged"}


def test_a_grid_too_fine_for_the_model_is_refused(tmp_path):
    with pytest.raises(gp.InputError, match="Raise grid_minutes"):
        gp.run(even_study(tmp_path, "[movement]\nspread_km = 0\ngrid_minutes = 1"), resolution="cells")


def test_unconditioned_a_spread_with_no_stated_error_adds_none(tmp_path):
    study = unconditioned(even_study(tmp_path, SPREAD))
    table = gp.evaluate(study, boxes({"middle": STRIP["middle"]})).tables["uncertainty"]
    shares = table.query("metric == 'spawners'").set_index("source")["share"]
    assert shares["maps"] == shares["movement"] == 0
    assert shares["biology"] + shares["variation"] == pytest.approx(1)


def test_a_stated_spread_and_an_unknown_fleet_are_sources_of_doubt(tmp_path):
    results = gp.evaluate(even_study(tmp_path, SPREAD), boxes({"middle": STRIP["middle"]}), resolution="cells")
    shares = results.tables["uncertainty"].query("metric == 'spawners'").set_index("source")["share"]
    assert shares["movement"] > 0 and shares["fleet"] > 0
    assert shares.sum() == pytest.approx(1)


def test_a_closure_shelters_more_when_the_old_settle(tmp_path):
    def gain(extra):
        table = effects(even_study(tmp_path, extra), {"middle": STRIP["middle"]}, resolution="cells", replicates=2)
        return value(table, "change", metric="spawners")

    settling = SPREAD + "stage = [{ from_age_months = 7, spread_km = 0 }]"
    assert gain(SPREAD) < gain(settling)
    assert gain(settling.replace("spread_km = 0", "spread_km = 6")) == pytest.approx(gain(SPREAD))


def test_profit_is_revenue_less_the_cost_of_effort(tmp_path):
    table = gp.run(even_study(tmp_path, fishery="cost_per_effort = 800"), replicates=21).tables["performance"]
    revenue = value(table, "estimate", metric="revenue")
    assert value(table, "estimate", metric="profit") == pytest.approx(revenue - 800 * 9000)


def test_effort_use_is_fitted_to_its_history(tmp_path):
    rng, truth = np.random.default_rng(0), [3.794, 0.06008, -0.02123, -1.0079]  # Turnbull et al. (2009), Table 4.12
    years = pd.DataFrame(rng.uniform((6000, 10, 60), (14000, 20, 160), (15, 3)), columns=["allowed", "price", "fuel"])
    odds = truth[0] + years[["price", "fuel", "allowed"]] @ (np.array(truth[1:]) / (1, 1, 6867))
    years.assign(used=years["allowed"] * expit(odds)).to_csv(tmp_path / "use.csv", index=False)
    use = 'effort_use = { history = "use.csv", reference_effort = 6867, price = 14.88, fuel = 140, sd = 0 }'
    scenario = '[[scenario]]\nname = "a"\neffort = 12000\nprices = "status quo"'
    results = gp.run(even_study(tmp_path, scenario, use))
    np.testing.assert_allclose(results.model.fishery.effort_use.coefficients, truth, rtol=1e-4)
    assert value(results.tables["performance"], "estimate", metric="effort") == pytest.approx(0.49 * 12000, rel=0.01)


def test_fishing_power_follows_its_recent_trend(tmp_path):
    year = np.arange(1990, 2021)
    power = pd.DataFrame({"year": year, "power": np.where(year > 2005, 1.02 ** (year - 2005.0), 1)})
    power.to_csv(tmp_path / "power.csv", index=False)
    from_file = gp.run(even_study(tmp_path, fishery='fishing_power = "power.csv"')).tables["performance"]
    stated = gp.run(even_study(tmp_path, fishery="power_trend = 0.02")).tables["performance"]
    np.testing.assert_allclose(from_file["estimate"], stated["estimate"], rtol=1e-6)
    with pytest.raises(gp.InputError, match="Keep one"):
        gp.run(even_study(tmp_path, fishery='fishing_power = "power.csv"\npower_trend = 0.02'))


def test_revenue_follows_the_price_path(tmp_path):
    use = "effort_use = { coefficients = [0, 0, 0, 0], reference_effort = 6867, price = 15, fuel = 140 }"
    paths = {"status quo": 1, "optimistic": 1.04, "pessimistic": 0.96}
    scenarios = "".join(f'[[scenario]]\nname = "{name}"\nprices = "{name}"\n' for name in paths)
    results = gp.run(even_study(tmp_path, scenarios, use + "\ncost_per_effort = 800"))
    revenue = results.datasets["trajectories"]["revenue"].isel(replicate=0, species=0).values
    np.testing.assert_allclose(revenue / revenue[0], np.c_[list(paths.values())] ** np.arange(1, 11))
    assert warned(results, "today's cost_per_effort")


def test_a_history_that_is_not_used_is_flagged(tmp_path):
    use = 'effort_use = { coefficients = [0, 0, 0, 0], history = "use.csv", reference_effort = 1, price = 1, fuel = 1 }'
    assert warned(gp.run(even_study(tmp_path, fishery=use)), "use.csv was not read")


@pytest.mark.parametrize(
    ("options", "idle"), [({"months": "12-2"}, True), ({"trigger_effort": 20_000}, True), ({"months": 8}, False)]
)
def test_a_closure_that_cannot_act_is_flagged(tmp_path, options, idle):
    results = gp.evaluate(even_study(tmp_path), boxes({"middle": STRIP["middle"]}), replicates=1, **options)
    assert warned(results, "never shut out any effort") == idle


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": [3.7]}, "not a choice of months"),
        ({"effort": "much"}, "Give a number"),
        ({"closure": shapely.box(*STRIP["middle"])}, "GeoDataFrame with its CRS"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(tmp_path, options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.evaluate(even_study(tmp_path), **{"closure": boxes(STRIP)} | options)


def with_biology(folder, keys, draws=""):
    (folder / "draws.csv").write_text(draws)
    (folder / "life.toml").write_text(f'base = "torres-endeavour"\n{keys}')
    study = even_study(folder)
    study.write_text(study.read_text().replace("torres-endeavour", "life.toml"))
    return gp.run(study)


@pytest.mark.parametrize(
    ("draws", "stated"),
    [
        ("steepness\n0.88\n0.9\n0.92", "[recruitment]\nsteepness = 0.9"),
        ("mode_month\n5\n18\n7", "[recruitment]\nmode_month = 6"),
        (
            "unfished_recruits,catchability\n4e8,1e-4\n6e8,3e-4",
            "[recruitment]\nunfished = 5e8\n[fishing]\ncatchability = 2e-4",
        ),
    ],
    ids=["one column", "round the year", "in place of E_MSY"],
)
def test_reference_points_are_those_of_the_draws(tmp_path, draws, stated):
    uncertainty = '\n[uncertainty]\ndraws = "draws.csv"'
    drawn, agreeing = (with_biology(tmp_path, own + uncertainty, draws) for own in ("", stated))
    expected = with_biology(tmp_path, stated).tables["reference_points"]
    pd.testing.assert_frame_equal(drawn.tables["reference_points"], expected)
    assert warned(drawn, "their medians")
    assert not warned(agreeing, "their medians")

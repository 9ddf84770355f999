import numpy as np
import pandas as pd
import pytest
from shapely import box

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.study.report.first_screen import first_screen
from tests.logbook.grounds import CELLS, X, Y, logbook, regions, within
from tests.making import value, warned

DENSITY = 1 + X + 4 * np.exp(-((X - 2) ** 2 + (Y - 7) ** 2) / 4)
EFFORT = (1 + Y) * (X < 7) / 100
AREAS = {"west": box(0, 0, 3.5, CELLS), "middle": box(3.5, 0, 8, CELLS), "east": box(8, 0, CELLS, CELLS)}
FISHED = box(0, 0, 7, CELLS)
SHARES = [within(AREAS[name] & FISHED, DENSITY) / within(FISHED, DENSITY) for name in ("west", "middle")]
RECORDS = logbook(EFFORT, kg=EFFORT * DENSITY)


def study(records=RECORDS, stock="kg", min_boats=1, species=None, space=None, **sections):
    return gp.Study(
        space={"regions": regions(**AREAS), "cell_km": 5} | (space or {}),
        logbook={"file": records, "min_boats": min_boats},
        species={"prawn": {"stock": stock} | (species or {})},
        **sections,
    )


def shares(results, column="kg"):
    return results.tables["fractions"].query("variable == @column").set_index("region")


def test_rates_map_the_stock_where_boats_fished_and_the_rest_is_unknown(tmp_path):
    results = gp.run(study())
    table, raster = shares(results), results.maps["kg"]
    np.testing.assert_allclose(table["fraction"], [*SHARES, np.nan], atol=0.01)
    np.testing.assert_allclose(table["unknown"], [0, 1 / 4.5, 1], atol=0.002)
    assert table["fraction_lower"]["west"] < within(AREAS["west"], DENSITY) / (DENSITY * np.where(X < 7, 1, 0.5)).sum()
    places = regions(fished=box(1, 1, 6, 9), unfished=box(7.2, 1, 9.8, 9))
    assert (
        gp.zonal_sums(raster["unknown"], places).values[0] == 0 == gp.zonal_sums(raster["estimate"], places).values[1]
    )
    assert warned(results, "unknown in 30% of the water")
    gp.write_results(results, tmp_path / "out")
    assert "Hatched water is unknown" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_stated_range_leaves_nothing_unknown():
    table = shares(gp.run(study(space={"range": regions(range=FISHED)})))
    np.testing.assert_allclose(table[["fraction", "unknown"]].T, [[*SHARES, 0], [0, 0, 0]], atol=0.01)


def test_a_rate_with_little_effort_behind_it_counts_for_little():
    lucky = RECORDS.copy()
    lucky.loc[lucky["lon"] < 151, ["days", "kg"]] *= np.where(np.arange(20) % 3 == 0, 1e-3, 1)[:, None]
    lucky.loc[lucky["days"] < 1, "kg"] *= 10
    np.testing.assert_allclose(shares(gp.run(study(lucky)))["fraction"][:2], SHARES, atol=0.03)


def test_a_good_month_does_not_pass_for_good_ground():
    early = np.where(RECORDS["lon"] < 151.75, 0.9, 0.1)
    months = [
        RECORDS.assign(date=date, days=RECORDS["days"] * part, kg=RECORDS["kg"] * part * abundance)
        for date, part, abundance in (("2020-03-15", early, 3), ("2020-09-15", 1 - early, 1))
    ]
    np.testing.assert_allclose(shares(gp.run(study(pd.concat(months))))["fraction"][:2], SHARES, atol=0.01)


def test_a_column_of_rates_and_a_row_for_each_species_give_the_same_map():
    rates = RECORDS.assign(cpue=RECORDS["kg"] / RECORDS["days"]).drop(columns="kg")
    np.testing.assert_allclose(shares(gp.run(study(rates, "cpue")), "cpue")["fraction"][:2], SHARES, atol=0.01)
    rows = pd.concat([RECORDS.assign(species="squid", kg=RECORDS["days"]), RECORDS.assign(species="prawn")])
    np.testing.assert_allclose(shares(gp.run(study(rows)))["fraction"][:2], SHARES, atol=0.01)


def test_a_cell_of_few_boats_is_unknown_and_moves_nothing():
    secret = RECORDS.index.isin([20, 21, 22, 23, 24])
    fleet = pd.concat(RECORDS[~secret].assign(vessel=boat) for boat in "abcde")
    first, second = (
        gp.run(study(pd.concat([fleet, RECORDS[secret].assign(vessel=list("vwxyz"), kg=kg)]), min_boats=5))
        for kg in (1.0, 1e6)
    )
    assert first.maps["kg"].equals(second.maps["kg"]) and shares(first).equals(shares(second))
    assert shares(first)["unknown"]["west"] == pytest.approx(3.5 / 35, abs=0.003)


def test_the_doubt_of_unknown_water_reaches_the_effect_and_a_closure_within_it_is_refused():
    settings = study(species={"biology": "torres-endeavour"}, fishery={"effort": 6000})
    results = gp.evaluate(settings, regions(closure=box(4, 2, 8, 10)), replicates=32, resolution="regions")
    drawn = results.model.species[0].observations.maps["stock"]
    east = drawn[:, results.model.places.region == 2].sum(axis=1) / drawn.sum(axis=1)
    assert east.min() < 0.02 and east.max() > 0.2  # from empty to about as rich as the rest, in a fifth of the water
    assert value(results.tables["uncertainty"], "sd", metric="spawners", source="maps") > 0.01
    assert warned(results, "known in 25% of the closed area")
    with pytest.raises(InputError, match="No catch rate of 'kg' is known in 100%"):
        gp.evaluate(settings, regions(closure=box(7.5, 2, 9, 8)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stock": "kilos"}, "no column 'kilos'"),
        ({"records": RECORDS.assign(kg=0.0)}, "No record has both"),
        ({"records": RECORDS.assign(vessel="a"), "min_boats": 5}, "known in 0 cells"),
        ({"simulation": {"conditioning": "none"}}, "only the conditioned model"),
    ],
)
def test_what_cannot_be_mapped_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        gp.run(study(**changes))


def test_design_leaves_unknown_water_open_and_says_where_its_map_came_from():
    life = {"l_inf_cm": 60, "k_per_year": 0.4, "natural_mortality_per_year": 0.4, "steepness": 0.8}
    species = {"life_history": life, "status": {"fishing_mortality": 0.3, "catch_t": 1000}}
    simulation = {"years": 3, "resolution": "regions", "replicates": 8}
    results = gp.design_closure(
        study(species=species, simulation=simulation), "prawn", candidates=100, max_catch_loss=0.5
    )
    assert value(results.tables["overlap"], "unknown", variable="kg") < 0.5
    assert any("no catch rate is known" in note.text for note in results.notes)
    assert "of the water is unknown" in dict(first_screen(results).facts)["Stock"]

"""The report's first screen, who pays, and rival proposals."""

import io
import re
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.image import imread
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation, Text
from playwright.sync_api import sync_playwright

import geoprawn as gp
from geoprawn.io.coast import coast
from geoprawn.plots.chart import Chart
from geoprawn.plots.style import finished, panels, png, wide_and_narrow
from geoprawn.space.zones import Zones
from geoprawn.study.report.doubts import doubts
from geoprawn.study.report.who_pays import loss_sentence
from geoprawn.study.results import Unseen
from tests.app.driving import CHROMIUM
from tests.making import STRIP, boxes, value, warned

LIFE = {"l_inf_cm": 60, "k_per_year": 0.4, "natural_mortality_per_year": 0.4, "steepness": 0.8}
PORTS = [{"name": "Westport", "lon": 150.0, "lat": -19.75}, {"name": "<i>Eastport", "lon": 150.9, "lat": -19.75}]


def study(fishery=None, **sections):
    """An evenly spread stock, fished by a fleet that keeps to its habits."""
    return gp.Study(
        space={"regions": boxes(STRIP)},
        species={"cod": {"life_history": LIFE, "status": {"fishing_mortality": 0.3, "catch_t": 1000}}},
        fishery={"effort": 900, "effort_unit": "days", "response": 0, "effort_noise": 0} | (fishery or {}),
        simulation={"years": 4, "resolution": "regions", "replicates": 9},
        **sections,
    )


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    """The west for half the year, beside all but the west, and the same again from a file of a region's name."""
    west = boxes({"a": STRIP["west"]}, path := tmp_path_factory.mktemp("rivals") / "west.geojson", months=["1-6"])
    larger = boxes({"b": (150.5, -20, 151.5, -19.5)})
    return gp.evaluate(study({"ports": PORTS}), west, compare=[larger, path], fleet="main")


def test_rivals_run_on_the_same_random_numbers_and_the_first_proposal_leads(rivals):
    effects = rivals.tables["effects"].set_index(["scenario", "metric"])[["change", "lower", "upper"]]
    assert effects.index.unique("scenario").tolist() == ["closed", "rival 1", "west 2"]
    np.testing.assert_allclose(effects.loc["west 2"], effects.loc["closed"], atol=1e-9)
    assert effects["change"]["rival 1", "spawners"] > effects["change"]["closed", "spawners"]
    assert rivals.answer[0].startswith("The closure (in Jan–Jun, to the fleet 'main' only) changes cod spawners")
    assert rivals.tables["equivalent_cut"]["scenario"].tolist() == ["closed", "rival 1", "west 2"]
    beside = rivals.page().sections[0].blocks[0].frame
    assert ["all year" in text for text in beside["closed"]] == [False, True, False]


def test_a_missing_rival_is_named(cli, example):
    line = f"evaluate {example} --closure {example}/proposal.geojson --compare absent.geojson"
    assert "absent.geojson" in cli(line, status=2)


def test_the_effort_of_a_closed_third_goes_evenly_to_the_rest(rivals):
    changes = rivals.by_place
    km2 = shapely.area(changes.places) / 1e6
    west = np.argsort(shapely.get_x(shapely.centroid(changes.places)))
    np.testing.assert_allclose((changes.effort["closed"] * km2)[west], [-150, 75, 75], rtol=0.01)
    assert np.sign(changes.biomass_t["closed"][0, west]).tolist() == [1, -1, -1]
    by_port = rivals.tables["by_port"].query("scenario == 'closed' and metric == 'effort'")
    np.testing.assert_allclose(by_port[["before", "after"]], [[300, 150], [600, 750]], rtol=0.01)


def test_tonnes_are_paired_and_the_last_year_is_the_headline(rivals):
    catch = rivals.datasets["trajectories"]["catch"].mean("year").squeeze()
    lost = (catch.sel(scenario="rival 1") - catch.sel(scenario="open")).values
    row = rivals.tables["absolute_effects"].query("scenario == 'rival 1' and metric == 'catch_t'").iloc[0]
    assert row["difference"] == pytest.approx(np.median(lost))
    assert row["lower"] < np.quantile(lost, 0.05) < np.quantile(lost, 0.95) < row["upper"]
    for limit in ("change", "lower", "upper"):
        headline = value(rivals.tables["effects"], limit, scenario="closed", metric="spawners")
        last = value(rivals.tables["yearly_effects"], limit, scenario="closed", metric="spawners", year=4)
        assert last == pytest.approx(headline)


@pytest.mark.parametrize(
    ("catch", "words"),
    [
        (
            [-0.1, -0.05, 0.1, 0.2],
            "by as much as 10.0% in year 1, and higher in years 3 and 4. The loss is made up in year 4",
        ),
        ([-0.2, 0, 0.05, 0.05], "lower in year 1, by 20.0%, and higher in years 3 and 4. The loss is not made up"),
        ([-0.1, -0.2, -0.1, -0.1], "lower in every year, by as much as 20.0% in year 2. No gain follows"),
        ([0, 0.001, -0.001, 0], "stays within 0.5%"),
    ],
)
def test_the_years_of_loss_are_told(catch, words):
    yearly = pd.Series(catch, range(1, 5))
    assert words in loss_sentence("cod", yearly, yearly.expanding().mean())


def test_doubts_are_ranked_by_how_far_they_move_the_answer(rivals):
    rows = [("best estimates", "as run", 0.1), ("spread", "half", 0.13), ("spread", "twice", 0.02)]
    rows += [("fleet response", "2", 0.15), ("natural mortality", "a quarter lower", 0.11)]
    about = {"scenario": "closed", "species": "cod", "metric": "spawners"}
    tables = {
        "effects": pd.DataFrame([about | {"change": 0.1}]),
        "what_if": pd.DataFrame(rows, columns=["assumption", "setting", "change"]).assign(**about),
        "tonnes": pd.DataFrame([{"species": "cod", "quantity": "biomass", "modelled_t": 300.0, "observed_t": 900.0}]),
    }
    assert doubts(replace(rivals, tables=tables)) == [
        "If animals spread twice as far, the effect on cod spawners is 8.0 percentage points lower.",
        "In the stock's range, the survey finds 900 t of cod, and the model has 300 t. If the survey is right, a "
        "closure does less.",
        "If the fleet follows the stock keenly, the effect on cod spawners is 5.0 percentage points higher.",
    ]
    # With 40% unseen, the closure may hold 1 / 0.6 times as much, and gain 6.7 points more. With 30%, 4.3 points.
    what_ifs = {name: tables[name] for name in ("effects", "what_if")}
    for share, place in ((0.4, 1), (0.3, 2)):
        found = doubts(replace(rivals, tables=what_ifs, unseen=Unseen(0.05, share)))
        assert found[place].startswith(f"No catch rate is known in {share:.0%} of the closure")
    close = tables["what_if"].head(2).assign(change=[0.1004, 0.0846])  # which the table shows as 10.0% and 8.5%
    assert "1.5 percentage points" in doubts(replace(rivals, tables=what_ifs | {"what_if": close}))[0]
    # Taken from a median of 5%, those 8 points would make a loss of what is a gain.
    skewed = replace(rivals, tables=tables | {"effects": pd.DataFrame([about | {"change": 0.05}])})
    assert "the effect on cod spawners goes from +10.0% to +2.0%" in doubts(skewed)[0]


@pytest.mark.parametrize(
    ("space", "west_edge", "words"),
    [
        ({}, 150.9, "The surveyed ground leaves out (7[89]|8[0-2])% of the closure"),
        ({"range": boxes({"a": (150, -20, 151, -19.5)})}, 150.9, None),
        (
            {"range": boxes({"a": (151.3, -20, 151.5, -19.5)})},
            150.9,
            "The surveyed ground leaves out 100% of the closure",
        ),
        ({}, 150, "The surveyed ground leaves out 3[2-5]% of the water"),
    ],
)
def test_a_survey_that_misses_the_eastern_third_is_a_doubt_unless_no_stock_lives_there(space, west_edge, words):
    lon, lat = np.mgrid[150.025:151:0.05, -19.975:-19.5:0.05].reshape(2, -1)
    tows = pd.DataFrame({"lon": lon, "lat": lat, "cpue": np.random.default_rng(0).normal(10, 0.5, len(lon))})
    cod = {"stock": "cpue", "life_history": LIFE, "status": {"fishing_mortality": 0.3, "catch_t": 1000}}
    surveyed = gp.Study(
        space={"regions": boxes(STRIP), "cell_km": 4} | space,
        survey={"file": tows},
        species={"cod": cod},
        simulation={"years": 2, "resolution": "regions", "replicates": 1},
    )
    found = doubts(gp.evaluate(surveyed, boxes({"a": (west_edge, -20, west_edge + 0.5, -19.5)})))
    assert [bool(re.match(words, text)) for text in found if "survey" in text] == [True] * bool(words)


def test_a_lone_region_does_not_give_the_whole_stock_a_second_value(rivals):
    def areas(results):
        (section,) = (section for section in results.page().sections if section.title == "By area")
        return set(section.blocks[1].frame["area"])

    table = rivals.tables["by_area"]
    alone = replace(rivals, tables=rivals.tables | {"by_area": table[~table["area"].isin(["middle", "east"])]})
    assert areas(rivals) >= set(STRIP) and areas(alone) == set(rivals.closures)


def test_there_is_revenue_only_with_a_price(rivals):
    for name in ("effects", "performance", "fleet_effects"):
        assert "revenue" not in set(rivals.tables[name]["metric"])
    assert rivals.tables["by_fleet"]["revenue"].isna().all()
    priced = gp.run(study({"gear": {"cod": {"price_per_kg": 2}}}), replicates=1).tables["performance"]
    assert value(priced, "estimate", metric="revenue") == pytest.approx(
        2000 * value(priced, "estimate", metric="catch")
    )


def test_the_map_of_effort_leaves_out_squares_that_few_boats_fished():
    busy = [(150.25, -19.75, f"boat {number}") for number in range(6)]
    lone = [(150.6 + 0.15 * number, -19.75, f"boat {number}") for number in range(6)]
    records = pd.DataFrame(busy + lone, columns=["lon", "lat", "vessel"]).assign(days=100)
    closure = boxes({"a": STRIP["west"]})
    results = gp.evaluate(study(logbook={"file": records, "grid_minutes": 0}), closure, replicates=1)
    (square,) = results.by_place.fished
    assert results.closures["closure"].contains(square)


def test_names_on_a_map_keep_clear_of_each_other():
    slivers = [shapely.box(500_000 + 1500 * n, 7_800_000, 501_500 + 1500 * n, 7_900_000) for n in range(5)]
    zones = Zones(
        [f"Залив {n}" for n in range(5)], slivers, shapely.union_all(slivers), boxes(STRIP).estimate_utm_crs()
    )

    closures = {"north": shapely.box(500_000, 7_880_000, 507_000, 7_885_000)}
    closures["south"] = shapely.box(500_000, 7_810_000, 507_000, 7_815_000)

    def draw():
        figure, (axes,) = panels(1, 1, 1, 3)
        Chart(zones, shapely.Point(0, 0).buffer(1), closures).draw(axes)
        return figure

    (figure := finished(draw, False)).draw_without_rendering()
    names = [name for name in figure.findobj(Annotation) if name.get_visible()]
    assert len(names) == 8  # with the scale bar's
    for closure in closures.values():
        middle = figure.axes[0].transData.transform(closure.centroid.coords[0])
        assert not any(Text.get_window_extent(name).contains(*middle) for name in names)
    assert not any(a.overlaps(b) for a, b in combinations(map(Text.get_window_extent, names), 2))


@pytest.mark.parametrize(("stated_land", "shown"), [(False, 1), (True, 0.5)])
def test_only_land_that_the_study_states_hides_a_map(stated_land, shown):
    """The sea lies in the middle of Australia, and any stated land covers half of it."""
    sea = shapely.box(400e3, 7300e3, 500e3, 7400e3)
    zones = Zones(["sea"], [sea], sea, boxes({"a": (134, -24, 135, -23)}).estimate_utm_crs())

    def red(chart):
        figure, (axes,) = panels(1, 1, 1, 3)
        axes.imshow([[(1.0, 0, 0)]], extent=(400e3, 500e3, 7300e3, 7400e3))
        chart.draw(axes)
        return (imread(io.BytesIO(png(figure)))[..., :3] == (1, 0, 0)).all(axis=2).sum()

    land = shapely.box(300e3, 7200e3, 450e3, 7500e3) if stated_land else None
    assert red(Chart(zones, land)) / red(Chart(zones, shapely.Point(0, 0).buffer(1))) == pytest.approx(shown, abs=0.02)


def test_a_lake_is_water_and_its_island_is_land():
    """Lake Superior, Isle Royale and Ontario."""
    assert shapely.contains_xy(coast((-90, 47, -86, 50)), [-87, -88.85, -87], [47.7, 48, 49.5]).tolist() == [0, 1, 1]


def test_a_phone_gets_each_panel_whole_in_one_column_with_the_shared_axis_and_the_legend():
    fills, keys = [(1, 0, 0), (0, 1, 0), (0, 0, 1)], [(1, 0, 1), (0, 1, 1)]

    def draw():
        figure, axes = panels(3, 3, 0.5, sharey=True)
        for panel, fill in zip(axes, fills, strict=True):
            panel.set_facecolor(fill)
        axes[0].set_ylabel("████", color=(1, 1, 0))
        lines = [axes[0].plot([], color=key, linewidth=6)[0] for key in keys]
        figure.legend(lines, ["a long name " * 4] * 2, loc="outside upper center", ncols=2)
        return figure

    def rows(image, colour):
        return np.nonzero(np.abs(image[..., :3] - colour).max(axis=2) < 0.15)[0]

    wide, narrow = (imread(io.BytesIO(image)) for image in wide_and_narrow(finished(draw, False)))
    assert narrow.shape[1] < wide.shape[1] / 2
    for colour, copies in [*((colour, 1) for colour in keys + fills), ((1, 1, 0), 3)]:
        assert len(rows(narrow, colour)) == pytest.approx(copies * len(rows(wide, colour)), rel=0.03)
    assert all(rows(narrow, upper).max() < rows(narrow, lower).min() for upper, lower in pairwise(keys + fills))
    assert imread(io.BytesIO(wide_and_narrow(finished(lambda: panels(1, 1, 0.3)[0], False))[1])).shape[1] < 600


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_answer_fits_the_first_screen_and_nothing_is_clipped(rivals, tmp_path):
    gp.write_results(rivals, tmp_path / "out")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(viewport={"width": 1280, "height": 800})
        page.goto((tmp_path / "out/report.html").as_uri())
        first = page.locator(".first")
        text, box = first.inner_text(), first.bounding_box()
        assert box["y"] + box["height"] < 800
        assert (first.locator("img").count(), first.locator("li").count()) == (1, 3)
        for words in ("in Jan–Jun", "900 days a year", "moves to open ground", "Fishing less instead", "→"):
            assert words in text
        assert not re.search(r"--|_|\[|\.csv", text)
        assert "<i>Eastport" in page.inner_text("body")
        page.evaluate("document.querySelectorAll('details').forEach(folded => folded.open = true)")
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(
                "[...document.querySelectorAll('html, .table, td')].every(e => e.scrollWidth <= e.clientWidth)"
            )
        assert page.evaluate("[...document.images].every(e => !e.checkVisibility() || e.naturalWidth < 1.9 * e.width)")


def test_rivals_may_be_named_polygons_of_one_file(tmp_path):
    boxes({"small": STRIP["west"], "large": (150.5, -20, 151.5, -19.5)}, path := tmp_path / "both.geojson")
    results = gp.evaluate(study(), f"{path}#small", compare=f"{path}#Large", displaced="leaves")
    areas = [shape.area for shape in results.closures.values()]
    assert areas[1] == pytest.approx(2 * areas[0], rel=0.01)
    assert "so effort changes by −33.3%" in results.answer[-1]
    with pytest.raises(gp.InputError, match="has no polygon 'medium'"):
        gp.read_regions(f"{path}#medium")


def test_one_boats_ground_is_not_given_away():
    """Six boats fish the west, and one a spot in the east, which is nearest to Eastport."""
    rows = [(150.25, -19.75, boat) for boat in "abcdef"] + [(150.35, -19.65, boat) for boat in "abcdef"]
    records = pd.DataFrame([*rows, *rows[:6], (151.25, -19.75, "g")], columns=["lon", "lat", "vessel"]).assign(days=1)
    results = gp.evaluate(study({"ports": PORTS}, logbook={"file": records}), boxes({"east": STRIP["east"]}))
    assert len(results.by_place.places) == 1
    assert not shapely.intersects(results.by_place.places[0], *results.closures.values())
    assert warned(results, "the grounds of <i>Eastport")


def test_a_random_walk_far_from_the_equator_has_no_arrows_of_drift():
    far_north = boxes({"west": (-64, 60, -62, 62), "east": (-62, 60, -60, 62)})
    logbook = {"file": pd.DataFrame({"lon": [-63, -61], "lat": 61, "days": 5})}
    figure = gp.run(gp.Study(space={"regions": far_north}, logbook=logbook, movement={"spread_km": 10})).plot(
        "movement"
    )
    assert figure.axes and not figure.findobj(Quiver)


def test_exact_positions_are_drawn_in_squares_that_keep_their_total():
    lon, lat = np.random.default_rng(0).uniform((150.1, -19.9), (150.9, -19.6), (200, 2)).T
    trips, regions = pd.DataFrame({"lon": lon, "lat": lat, "days": 3}), boxes({"sea": (150, -20, 151.5, -19.5)})
    results = gp.map_records(trips, "days", regions, records="logbook", grid_minutes=0, cell_km=0.5)
    drawn = results.plot("map days").axes[0].images[0].get_array()
    assert drawn.sum() * 0.5**2 == pytest.approx(600)
    assert drawn.count() > 10 * len(trips) and drawn.min() > 0

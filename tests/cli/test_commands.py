import hashlib
import html
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer

import geoprawn as gp
from geoprawn.example.population import Population
from geoprawn.example.sea import REGIONS
from tests.making import STRIP, boxes, even_study, value

MAP = "map sites.csv --value density --regions regions.geojson --out out"


def write_sites(regions=STRIP):
    """A stock that rises steadily to the north-east."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(150, 151.5, 120), rng.uniform(-20, -19.5, 120)
    sites = pd.DataFrame({"lon": lon, "lat": lat, "density": 1 + 2 * (lon - 150) + 4 * (lat + 20)})
    sites.to_csv("sites.csv", index=False)
    boxes(regions, "regions.geojson")
    return sites


def test_help_imports_nothing_heavy():
    code = "import sys, geoprawn.cli; geoprawn.cli.build(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "numba", "matplotlib", "pydantic"} & set(loaded)


def test_map_writes_true_fractions_an_upright_raster_and_its_record(cli):
    write_sites()
    cli(MAP)
    np.testing.assert_allclose(
        pd.read_csv("out/fractions.csv")["fraction"], np.array([2.5, 3.5, 4.5]) / 10.5, atol=0.003
    )
    with rasterio.open("out/rasters/density.tif") as raster:
        spot = Transformer.from_crs(4326, raster.crs, always_xy=True).transform(151.2, -19.6)
        assert next(raster.sample([spot]))[0] == pytest.approx(5.0, abs=0.1)
    record = json.loads(Path("out/run.json").read_text())
    assert record["format_version"] == 1
    assert record["inputs"]["sites.csv"] == hashlib.sha256(Path("sites.csv").read_bytes()).hexdigest()


def test_logbook_sums_by_cell_are_conserved(cli):
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(150.05, 151.5, 0.1), np.arange(-19.95, -19.5, 0.1)))
    nights = np.arange(len(lon)) % 7 + 1.0
    pd.DataFrame({"lon": lon.round(2), "lat": lat.round(2), "nights": nights}).loc[
        np.arange(len(lon)).repeat(5)
    ].assign(vessel=list("ABCDE") * len(lon)).to_csv("effort.csv", index=False)
    boxes(STRIP | {"half a cell": (150, -20, 150.05, -19.9)}, "regions.geojson")
    cli("map effort.csv --value nights --regions regions.geojson --within-cells even --out out")
    expected = [*np.bincount(((lon - 150) // 0.5).astype(int), 5 * nights), 2.5]
    np.testing.assert_allclose(pd.read_csv("out/fractions.csv")["total"], expected, rtol=1e-5)
    with rasterio.open("out/rasters/nights.tif") as raster:
        assert np.nansum(raster.read(1), dtype=float) * np.prod(raster.res) / 1e6 == pytest.approx(
            5 * nights.sum(), rel=1e-6
        )


@pytest.mark.parametrize(
    ("damage", "flags", "message"),
    [
        (lambda s: s.assign(lat=-s["lat"]), "", "latitude has the wrong sign"),
        (lambda s: s.rename(columns={"density": "densty"}), "", "Did you mean 'densty'"),
        (lambda s: s.astype(object).assign(density=["lots", *s["density"][1:]]), "", "row 2: 'lots'"),
        (lambda s: s.head(2), "", "at least 3"),
        (lambda s: s, "--cell-km 0.001", "Raise --cell-km"),
        (lambda s: s, "--domain wset", "Did you mean 'west'"),
        (lambda s: s, "--level 90", "give 0.95"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results(cli, damage, flags, message):
    damage(write_sites()).to_csv("sites.csv", index=False)
    Path("out").mkdir()
    Path("out/fractions.csv").write_text("earlier")
    said = cli(f"{MAP} {flags}", status=2)
    assert message in said
    assert said.startswith("Error: ")
    assert said.count("\n") == 1
    assert [path.read_text() for path in Path("out").iterdir()] == ["earlier"]


def test_hostile_names_stay_text(cli):
    write_sites(dict(zip(["<script>x</script>", "=1+1", "$\\bad{$"], STRIP.values(), strict=True)))
    cli(MAP)
    page = Path("out/report.html").read_text("utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert ",'=1+1," in Path("out/fractions.csv").read_text()


def test_evaluate_compares_open_and_closed(cli):
    even_study(Path())
    boxes({"closure": STRIP["middle"]}, "closure.geojson")
    cli("evaluate study.toml --closure closure.geojson --months 8-11 --effort 5000 --displaced leaves --out out")
    performance = pd.read_csv("out/performance.csv")
    assert list(performance["scenario"].unique()) == ["open", "closed"]
    assert value(performance, "estimate", scenario="open", metric="effort") == pytest.approx(5000)
    assert value(performance, "estimate", scenario="closed", metric="effort") == pytest.approx(
        5000 * (1 - 4 / 9 / 3), rel=0.02
    )
    with xr.open_dataset("out/trajectories.nc") as runs:
        assert runs["regional_effort"].sel(scenario="closed", region="middle", month=slice(8, 11)).max() == 0


def test_how_columns_were_read_is_printed_on_request_but_a_guess_always(cli):
    regions = boxes(STRIP, "regions.geojson")
    sites = gp.plan_stations(regions, 40).tables["stations"][["lon", "lat"]]
    sites.assign(date=pd.date_range("2007-05-01", periods=40), kg=sites["lon"] - 150).to_csv("tows.csv", index=False)
    line, reading = "map tows.csv --value kg --regions regions.geojson --cell-km 5 --out out", "positions are 'lon'"
    brief = cli(line)
    assert "was taken for a survey" in brief
    assert "east holds" in brief
    assert "report.html" in brief
    assert reading not in brief
    assert reading in html.unescape(Path("out/report.html").read_text("utf-8"))
    assert reading in cli(f"{line} --verbose")
    checked = cli("check tows.csv")
    assert reading in checked
    assert "'date' runs from 2007-05-01 to 2007-06-09" in checked


def test_the_demo_runs_the_ten_scenarios_and_says_that_it_is_simulated(cli):
    assert "simulated" in cli("demo")
    performance = pd.read_csv("geoprawn-demo/performance.csv")
    effort = performance.query("metric == 'effort' and species == 'tiger'")["estimate"]
    np.testing.assert_allclose(effort[:7], [4500, 6867, 9200, 10200, 12000, 12000, 12000])
    assert len(effort) == 10
    page = Path("geoprawn-demo/report.html").read_text("utf-8")
    assert "are simulated" in page
    assert "boundaries of the regions are illustrative" in page
    effects = pd.read_csv("geoprawn-demo/effects.csv").set_index(["scenario", "species", "metric"])
    change, lower, upper = effects.loc["spawner closure at 7000 nights", "tiger", "spawners"][
        ["change", "lower", "upper"]
    ]
    readme = " ".join((Path(__file__).parents[2] / "README.md").read_text("utf-8").split())
    stated = re.search(
        r"by ([\d.]+)% \(90% interval ([\d.]+)% to ([\d.]+)%\).*? true gain is ([\d.]+)%", readme
    ).groups()
    np.testing.assert_allclose(np.array(stated[:3], float), [100 * change, 100 * lower, 100 * upper], atol=0.1)
    assert lower < float(stated[3]) / 100 < upper
    assert f"| Deep at 7,000 nights | 12,000 | +{stated[3]}% |" in Path("geoprawn-demo/study/README.md").read_text(
        "utf-8"
    )
    # The population behind the records, whose stock follows Turnbull et al. (2009), Table 3.4.
    population, fractions = Population(), pd.read_csv("geoprawn-demo/fractions.csv")
    eggs, region = population.start().fecundity[4, ..., 0], population.sea.region
    assert value(fractions, "fraction", variable="tiger_pfi", group="2007-05", region="Deep") == pytest.approx(
        eggs[region == REGIONS.index("Deep")].sum() / eggs[region >= 0].sum(), abs=0.05
    )
    assert value(fractions, "fraction", variable="tiger_kg", group="all", region="South") == pytest.approx(
        0.53 / 1.18, abs=0.02
    )

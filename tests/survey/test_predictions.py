"""``map --at``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

from tests.making import STRIP, boxes

MAP = "map survey.csv --value kg --regions strip.geojson --cell-km 5 --by year --at at.csv --out out"
METHODS = ["", "--method glmm --smooth depth"]


def truth(table):
    return np.where(table["year"].astype(float) == 2001, 1, 3) * np.exp(table["lon"].astype(float) - 150)


@pytest.fixture
def survey(cli):
    """The sites reach half a degree west of the regions, and depth has no effect."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"year": [2001, 2002] * 60, "lon": rng.uniform(149.5, 151.5, 120)})
    table = table.assign(lat=rng.uniform(-20, -19.5, 120), depth=rng.uniform(20, 60, 120))
    table.assign(kg=truth(table) * rng.gamma(100, 0.01, 120)).to_csv("survey.csv", index=False)
    boxes(STRIP, "strip.geojson")
    return table


@pytest.mark.parametrize("method", METHODS)
def test_rows_keep_their_order_their_text_and_their_own_group(cli, survey, method):
    Path("at.csv").write_text(
        "id,year,lon,lat,estimate\n007,2002.0,151,-19.7,a\n=B1,2001,149.7,-19.7,b\nlost,2001,,,c\n007,2001,151,-19.7,d\n"
    )
    assert "1 row with no position (4)" in cli(f"{MAP} {method}")
    table = pd.read_csv("out/predictions.csv", dtype={"id": str})
    assert list(table) == ["id", "year", "lon", "lat", "estimate_given", "estimate", "lower", "upper"]
    assert table["id"].tolist() == ["007", "'=B1", "lost", "007"]
    assert table["estimate"].to_numpy() == pytest.approx(truth(table).to_numpy(), rel=0.2, nan_ok=True)
    assert table.dropna().eval("lower < estimate < upper").all()


@pytest.mark.parametrize("method", METHODS)
def test_a_prediction_at_a_cell_is_the_map(cli, survey, method):
    survey[:1].to_csv("at.csv", index=False)
    cli(f"{MAP} {method}")
    with xr.open_dataset("out/rasters/kg_2002.nc", decode_coords="all") as raster:
        cells, crs = raster["estimate"].to_dataframe().dropna().reset_index()[::40], raster.rio.crs
    east, north = Transformer.from_crs(crs, 4326, always_xy=True).transform(cells["x"], cells["y"])
    pd.DataFrame({"year": 2002, "lon": east, "lat": north}).to_csv("at.csv", index=False)
    cli(f"{MAP} {method}")
    assert pd.read_csv("out/predictions.csv")["estimate"].to_numpy() == pytest.approx(cells["estimate"], rel=0.01)


def test_a_rows_own_covariate_comes_before_the_kriged_one(cli, survey):
    noise = np.random.default_rng(1).gamma(100, 0.01, 120)
    survey.assign(kg=np.exp(survey["depth"] / 20) * noise).to_csv("survey.csv", index=False)
    Path("at.csv").write_text("year,lon,lat,depth\n2001,151,-19.7,30\n2001,151,-19.7,50\n2001,151,-19.7,\n")
    cli(f"{MAP} {METHODS[1]}")
    mean = (np.exp(3) - np.exp(1)) / 2  # over depths that are uniform from 20 to 60
    expected = [np.exp(1.5), np.exp(2.5), mean]
    assert pd.read_csv("out/predictions.csv")["estimate"].to_numpy() == pytest.approx(expected, rel=0.15)


def test_several_values_follow_one_another_and_keep_chooses_only_the_survey(cli, survey):
    survey[:4].to_csv("at.csv", index=False)
    assert "2 rows of groups that were not mapped" in " ".join(cli(f"{MAP} --value depth --keep year=2001").split())
    table = pd.read_csv("out/predictions.csv")
    assert table["variable"].tolist() == ["kg"] * 4 + ["depth"] * 4
    assert table["estimate"].notna().tolist() == [True, False] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat\n151,-19.7\n", "no column 'year'"),
        ("year,lon,lat\n1999,151,-19.7\n", "is no group of the survey"),
        ("year,lon,lat\n2001,151,19.7\n", "nowhere near the survey"),
        ("year,lon,lat,depth\n2001,151,-19.7,-30\n", "of the sign"),
    ],
)
def test_rows_that_cannot_be_meant_are_refused(cli, survey, text, message):
    Path("at.csv").write_text(text)
    assert message in " ".join(cli(f"{MAP} {METHODS['depth' in text]}", status=2).split())

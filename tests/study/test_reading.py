"""A study gives the same answer however it, and the files that it names, were saved."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from tests.export import receivers
from tests.making import STRIP, boxes

CLEAN = """format_version = 1
[space]
regions = "data/r.geojson"
cell_km = 5
[survey]
file = "data/t.csv"
[species.crab]
stock = "kg"
"""
FORMS = {
    "byte-order mark": (CLEAN, "utf-8-sig"),
    "UTF-16 from Notepad": (CLEAN.replace("\n", "\r\n"), "utf-16"),
    "code page": ("# Relevé\n" + CLEAN, "cp1252"),
    "pasted from a web page": (CLEAN.replace(" ", "\u00a0"), "utf-8"),
    "backslashes": (CLEAN.replace('"data/t.csv"', r"'data\t.csv'"), "utf-8"),
    "a layer, a sheet and reading keys": (
        CLEAN.replace("r.geojson", "r.gpkg#zones").replace(
            't.csv"', 't.xlsx#tows"\nhemisphere = "S"\ncolumns = { lon = "E" }'
        ),
        "utf-8",
    ),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(2)
    (folder / "data").mkdir()
    sites = pd.DataFrame(random.uniform([150, -20], [151.5, -19.5], (40, 2)).round(4), columns=["lon", "lat"])
    sites["kg"] = ((sites["lon"] - 149) * random.lognormal(0, 0.2, 40)).round(2)
    sites.to_csv(folder / "data/t.csv", index=False)
    sites.assign(lat=-sites["lat"]).rename(columns={"lon": "E"}).to_excel(folder / "data/t.xlsx", sheet_name="tows")
    boxes(STRIP, folder / "data/r.geojson").to_file(folder / "data/r.gpkg", layer="zones")

    def run(text, encoding="utf-8"):
        (folder / "study.toml").write_bytes(text.encode(encoding))
        return gp.run(folder / "study.toml")

    return run


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_result(run, form):
    pd.testing.assert_frame_equal(run(*FORMS[form]).tables["fractions"], run(CLEAN).tables["fractions"])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"kg"', "“kg”", "line 8.*straight quotes"),
        ("cell_km = 5", "cell_km = 2,5", "line 4.*no commas"),
        ("data/t.csv", r"data\t.csv", "backslash"),
        ("[species", 'units = "miles"\n[species', "'miles' is no choice for units"),
        ("format_version = 1", "format_version = 2", "Upgrade geoprawn"),
    ],
)
def test_an_ambiguous_form_is_refused_with_its_cause(run, old, new, cause):
    with pytest.raises(gp.InputError, match=cause):
        run(CLEAN.replace(old, new))


def test_awkward_names_come_back_from_the_results_and_their_export(run, tmp_path):
    names = ["007", "NA", "@SUM(1)\t'ü🦐\""]
    boxes(dict(zip(names, STRIP.values(), strict=True)), tmp_path / "r.geojson")
    closure = f'[[scenario]]\nname = "<i>"\nclosure = [{{ area = {json.dumps(names[2], ensure_ascii=False)} }}]'
    study = CLEAN.replace("data/r.geojson", (tmp_path / "r.geojson").as_posix()).replace(
        "species.crab", 'species."../<u>"'
    )
    gp.write_results(run(study + closure), tmp_path / "out")
    assert not re.search("<[iu]>", (tmp_path / "out/report.html").read_text("utf-8"))
    assert list(gp.load_results(tmp_path / "out").tables["fractions"]["region"]) == names
    for form in ("r", "mat", "xlsx"):
        assert receivers.GENERAL[form](gp.export_results(tmp_path / "out", form, tmp_path))["regions"] == names
    assert receivers.admb(gp.export_results(tmp_path / "out", "admb", tmp_path))["closed"].sum(axis=0).tolist() == [
        0,
        0,
        12,
    ]


@pytest.mark.parametrize(("given", "words"), [("tows.csv", "tows.csv is not a study"), ("", "has no study.toml")])
def test_records_given_as_a_study_are_told_apart_from_a_mistyped_one(tmp_path, given, words):
    (tmp_path / "tows.csv").write_text("lon,lat,kg\n150,-20,3\n")
    with pytest.raises(gp.InputError, match=f"{words}.*short-study.toml"):
        gp.run(tmp_path / given)

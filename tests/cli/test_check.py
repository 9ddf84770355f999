from pathlib import Path

import pandas as pd
import pytest

from tests.io import test_polygons
from tests.making import STRIP, amend, boxes, even_study

GOOD = "site,date,lon,lat,kg\n" + "".join(
    f"{n},2007-05-{n + 1:02d},{150.05 + n * 0.07:.2f},-19.{6 + n % 3},{n}\n" for n in range(20)
)
BAD = GOOD + "21a,2007-05-21,150.2,nine,1\n22,2007-02-31,150.2,-19.6,12kg\n23,2007-05-21,150.2,19.6,x\n24,,,,3\n"


def test_a_clean_table_is_described_and_drawn(cli):
    Path("t.csv").write_text(GOOD)
    boxes(STRIP, "r.geojson")
    said = cli("check t.csv --regions r.geojson --out out")
    assert "positions are 'lon' and 'lat', in WGS 84" in said and "Found no problems" in said
    assert pd.read_csv("out/regions.csv")["records"].tolist() == [7, 7, 6]
    assert pd.read_csv("out/columns.csv", index_col="column").at["kg", "holds"] == "numbers from 0 to 19, with 1 zero"
    assert "data:image/png" in Path("out/report.html").read_text("utf-8")


def test_every_problem_of_a_table_is_listed_at_once(cli):
    Path("t.csv").write_text(BAD)
    said = cli("check t.csv --out out", 2)
    cells = pd.read_csv("out/problems.csv").dropna(subset="row")
    assert sorted(zip(cells["row"], cells["column"], strict=True)) == [
        (22, "lat"),
        (23, "date"),
        (23, "kg"),
        (24, "kg"),
    ]
    assert "row 24 of t.csv" in said and "latitude has the wrong sign" in said
    assert pd.read_csv("out/dropped_rows.csv")["row"].tolist() == [25]


def test_every_problem_of_a_study_is_listed_at_once(cli):
    Path("t.csv").write_text(BAD)
    more = 'yeers = 3\nsede = 1\n[survey]\nfile = "t.csv"\n[tags]\nfile = "tags.csv"\n[species.crab]\nstock = "kgs"'
    even_study(Path(), more, 'excluded_regions = ["wset"]\nclosure = [{ area = "reef.kml" }]')
    said = cli("check study.toml", 2)
    for cause in (
        "'years'",
        "'sede'",
        "no file tags.csv",
        "no column 'kgs'",
        "'west'",
        "'reef.kml'",
        "'nine'",
        "02-31",
    ):
        assert cause in said
    assert "Found 9 problems" in said


def test_a_study_s_range_is_read_and_described(cli):
    amend(even_study(Path()), "space", range="range.geojson")
    assert "no file range.geojson" in cli("check study.toml", 2)
    boxes({"north of the equator": (150, 19.5, 151, 20)}, "range.geojson")
    assert "The range range.geojson has no water" in cli("check study.toml", 2)
    boxes({"west": STRIP["west"]}, "range.geojson")
    assert "covers 33% of the regions" in cli("check study.toml")


def test_a_damaged_range_is_listed_beside_damaged_regions(cli):
    amend(even_study(Path()), "space", range="range.geojson")
    for name in ("regions.geojson", "range.geojson"):
        Path(name).write_text("{")
    said = cli("check study.toml", 2)
    assert "regions.geojson" in said and "range.geojson" in said


def test_the_example_has_no_problems(cli, example):
    assert "Found no problems" in cli(f"check {example}")


@pytest.mark.parametrize("form", ["KMZ", "a gazette's list", "a gazette's prose", "a table of corners", "a WKT column"])
def test_polygons_are_told_from_records(cli, form):
    cli(f"check {test_polygons.FORMS[form](Path())} --out out")
    assert pd.read_csv("out/regions.csv")["region"].tolist() == list(test_polygons.CORNERS)


@pytest.mark.parametrize("footprint", ["LINESTRING({0} 55, {0} 55.1)", "POLYGON(({0} 55, {0} 56, 1 55, {0} 55))"])
def test_records_with_a_footprint_are_records(cli, footprint):
    rows = "".join(f'55.0{n},{2 + n / 10},"{footprint.format(2 + n / 10)}",{n}\n' for n in range(6))
    Path("t.csv").write_text("decimalLatitude,decimalLongitude,footprintWKT,individualCount\n" + rows)
    assert "6 rows and 4 columns" in cli("check t.csv")


def test_a_notice_with_a_fault_is_not_taken_for_a_table(cli):
    Path("r.txt").write_text("Area 1\n9°S 143°E\n9°S 144°E\n10°S\n10°S 143°E\n", "utf-8")
    assert "line 4: '10°S' gives '10° S' without its longitude" in cli("check r.txt", 2)


def test_a_study_gives_one_file_its_datum(cli):
    amend(even_study(Path()), "space", range="range.txt#EPSG:4202")
    Path("range.txt").write_text("19°S 150°E\n19°S 152°E\n21°S 152°E\n21°S 150°E\n", "utf-8")
    assert "positions are 'lon' and 'lat', in AGD66" in cli("check study.toml")


def test_a_check_does_not_replace_an_analysis(cli):
    Path("t.csv").write_text(GOOD)
    Path("run.json").write_text('{"format_version": 1, "command": "map", "files": []}')
    assert "holds the results of 'map'" in cli("check t.csv --out .", 2)


def test_an_assessment_file_is_read_too(cli, example):
    path = min((example / "assessments").glob("*.toml"))
    assert "is an assessment" in cli(f"check {path}")
    Path("moved.toml").write_text(path.read_text("utf-8"), "utf-8")
    assert "There is no file" in cli("check moved.toml", 2)

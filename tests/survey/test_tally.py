import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.io.inputs import Inputs
from geoprawn.io.reading import Reading
from geoprawn.survey.read.tally import TalliedTows, TallySection
from tests.making import value
from tests.survey.sheets import WEIGHTS, deck_sheets

NETS = """date,site,net,lon,lat,valid,Swept area (m²),deck_kg
19/05/2007,1,port,143.1,-9.9,yes,2000,3
19/05/2007,1,starboard,143.1,-9.9,no,2000,0.1
19/05/2007,2,port,143.2,-9.8,yes,1000,1
19/05/2007,2,starboard,143.2,-9.8,yes,3000,
20/05/2007,1,port,143.3,-9.7,yes,2500,0
"""
ANIMALS = """Date,Site,Net,Species,Sex,Length,Ripe,Count
2007-05-19,01,Port,tiger,F,40,yes,1
2007-05-19,01,Port,Tiger,F,18,yes,1
2007-05-19,01,Port,tiger,M,30,,2
2007-05-19,01,Starboard,tiger,F,45,yes,50
2007-05-19,02,Port,tiger,F,30,yes,1
2007-05-19,02,Starboard,king,M,20,,1
2007-05-19,02,Starboard,tiger,F,,no,1
"""


@pytest.fixture
def tally(tmp_path):
    def read(nets=NETS, animals=ANIMALS, reading=None, **keys):
        (tmp_path / "nets.csv").write_text(nets, "utf-8")
        (tmp_path / "animals.csv").write_text(animals or "", "utf-8")
        section = TallySection(animals=animals and "animals.csv", length_weight=[0.001, 3.0], **keys)
        return TalliedTows.read("nets.csv", reading or Reading(), section, Inputs(tmp_path)).sites()

    return read


def test_site_values_by_hand(tally):
    rules = {"eggs": [30998.0, -634000.0], "classes": {"recruits": "<26"}, "grades": {"U10": 37.0, "10/20": 29.0}}
    sites = tally(catch=["deck_kg"], **rules)
    kg = np.array([0.064 + 0.005832 + 2 * 0.027, 0.027 + 0.027, 0])  # the unmeasured prawn weighs as its neighbour
    expected = {
        "swept_km2": [0.002, 0.004, 0.0025],
        "deck_kg_per_km2": [1500, 1000, 0],
        "tiger_n_per_km2": [2000, 500, 0],
        "tiger_kg_per_km2": kg / [0.002, 0.004, 0.0025],
        "tiger_recruits_n": [1, 0, 0],
        "tiger_grade_U10_kg": [0.064, 0, 0],
        "tiger_grade_10/20_n": [2, 1, 0],
        "tiger_female_mm": [29, 30, np.nan],
        "tiger_male_mm": [30, np.nan, np.nan],
        "tiger_pfi": [100, 100 * (30998 * 30 - 634000) / 2 / (30998 * 40 - 634000), 0],
        "king_share": [0, 0.008 / 0.062, np.nan],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(sites[name], values, err_msg=name)
    assert sites["date"].tolist() == ["2007-05-19", "2007-05-19", "2007-05-20"]


def test_without_a_swept_area_rates_are_per_net_that_fished(tally):
    assert tally(NETS.replace("Swept area (m²)", "warp"))["tiger_n_per_net"].tolist() == [4, 1, 0]


def test_one_net_s_value_does_not_pass_for_its_tow_s(tally):
    assert "deck_kg" not in tally()


def test_belt_transects_are_counted_per_area(tally):
    swims = "site,lon,lat,Distance swum (m),lobsters\nA,142.1,-10.1,500,4\nB,142.2,-10.1,250,1\n"
    assert tally(swims, None, catch=["lobsters"], width_m=4.0)["lobsters_per_km2"].tolist() == [2000, 1000]


def test_animals_of_tows_that_were_not_kept_are_left_out(tally):
    assert tally(reading=Reading(keep={"site": 2}))["tiger_n"].tolist() == [2]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"animals": ANIMALS + "2007-05-21,01,Port,tiger,F,40,yes,1\n"}, "row 9.*is of no tow"),
        ({"animals": ANIMALS.replace(",Net,", ",Side,")}, "both a row that fished and one that was left out"),
        ({"animals": ANIMALS.replace(",F,", ",2,").replace(",M,", ",1,")}, "--male and --female"),
        ({"animals": ANIMALS.replace(",yes,", ",IV,")}, "--mature"),
        ({"animals": ANIMALS.replace(",40,", ",-40,")}, "not above zero"),
        ({"animals": ANIMALS.replace("Count", "Weight (kg)")}, "which cannot be"),
        ({"animals": ANIMALS.replace("Count", "Weight (oz)")}, "times what their lengths give"),
        ({"nets": NETS + "20/05/2007,1,port,143.3,-9.7,yes,2500,0\n"}, "repeats an earlier row"),
        ({"nets": NETS.replace(",no,", ",torn,")}, "whether the net fished"),
        ({"nets": NETS.replace(" (m²)", "").replace("000,", ",")}, "states no unit"),
        ({"animals": ANIMALS.replace("Length", "Girth"), "classes": {"small": "<9"}}, "needs a column for 'length'"),
        ({"species": {"tigre": {}}}, "Did you mean 'tiger'"),
    ],
)
def test_sheets_that_could_mislead_are_refused(tally, changes, said):
    with pytest.raises(gp.InputError, match=said):
        tally(**changes)


def test_the_crabs_of_2022_give_the_tow_sums_beside_them(cli, data):
    folder = data / "snowcrab_gsl"
    cli(
        f"tally {folder}/tows_2022.csv --animals {folder}/individuals_2022.csv --male 1 --female 2 "
        f"--length-weight {math.exp(-8.230136)},3.098 --class 'commercial=mature male >=95' "
        "--class 'mothers=mature female' --out out"
    )
    found, given = pd.read_csv("out/sites.csv"), pd.read_csv(folder / "tows_2022.csv").query("valid == 1")
    assert (len(found), found["n"].sum(), (found["n"] == 0).sum()) == (343, 35_031, 37)
    for ours, theirs in (("n", "d_n_all"), ("commercial_n", "d_n_commercial"), ("mothers_n", "d_n_mature_female")):
        np.testing.assert_array_equal(found[ours], given[theirs])
    np.testing.assert_allclose(found["commercial_kg"], given["d_kg_commercial"], atol=0.0005)  # printed to the gram
    np.testing.assert_allclose(found["commercial_kg_per_km2"] / 1000, given["d_t_per_km2"], atol=0.0005)


def test_a_study_starts_from_deck_sheets(cli, example):
    for name, table in zip(("nets.csv", "prawns.csv"), deck_sheets(example), strict=True):
        table.to_csv(name, index=False)
    Path("study.toml").write_text(f"""format_version = 1
[space]
regions = "{example}/regions.geojson"
cell_km = 4
[survey]
file = "nets.csv"
[survey.tally]
animals = "prawns.csv"
width_m = 5
mature = [3, 4]
classes = {{ recruits = "<26" }}
[survey.tally.species.tiger]
eggs = [30998, -634000]
grades = {{ U10 = 37, "10/20" = 29, "21/30" = 23 }}
[species.tiger]
stock = "tiger_kg_per_km2"
spawners = "tiger_pfi"
recruits = "tiger_recruits_n_per_km2"
""")
    cli("run study.toml --out out")
    mapped = pd.read_csv("out/fractions.csv")["variable"].unique().tolist()
    assert mapped == ["tiger_kg_per_km2", "tiger_pfi", "tiger_recruits_n_per_km2"]
    fitted = value(pd.read_csv("out/length_weight.csv"), "b", species="tiger", sex="female")
    assert fitted == pytest.approx(WEIGHTS["F"][1], abs=0.15)
    report = Path("out/report.html").read_text("utf-8")
    assert all(caption in report for caption in ("pie&#39;s area", "Mean length of tiger", "Maturity of females"))

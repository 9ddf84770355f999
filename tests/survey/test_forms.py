"""One survey, written in the forms that agencies publish. Each gives the clean result, or a refusal with its cause."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.inputs import Inputs
from geoprawn.io.reading import Reading
from geoprawn.io.table import read_table
from geoprawn.survey.read.sites import read_sites
from geoprawn.survey.read.tally import TalliedTows, TallySection
from tests.making import boxes

HAULS = 24
AREAS = {"km2": 1, "m2": 1e6, "ha": 100, "sq nmi": 1 / 1.852**2, "acres": 1e6 / 4046.8564224, "1000 m2": 1e3}
WAYS = {"km": 1, "m": 1e3, "nm": 1 / 1.852, "ft": 1e3 / 0.3048, "fathoms": 1e3 / 1.8288}
WEIGHTS = {"kg": 1, "g": 1e3, "t": 1e-3, "lb": 1 / 0.45359237, "oz": 16 / 0.45359237}
LENGTHS = {"mm": 1, "cm": 0.1, "inches": 1 / 25.4}


def hauls_and_catch(rng):
    """Hauls in two UTM zones, and a row for each haul, species and sex that was caught."""
    hauls = pd.DataFrame(
        {"haul": range(1, HAULS + 1), "lon": rng.uniform(5, 7, HAULS), "lat": rng.uniform(55, 56, HAULS)}
    )
    catch = hauls.merge(pd.DataFrame({"species": ["cod", "cod", "sole", "sole"], "sex": list("FMFM")}), "cross")
    catch = catch[(rng.random(len(catch)) < 0.5) | ((catch["species"] == "cod") & (catch["sex"] == "F"))]
    count, length = rng.integers(1, 40, len(catch)), rng.integers(15, 60, len(catch)) * 10
    return hauls, catch.assign(count=count, length=length, kg=count * length**3 / 1e8)


def headed(rng, name, unit):
    form = rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{} in {}"])
    header = form.format(name, unit)
    return str(header.replace(" ", "_") if "_" in form else header)


def sole(hauls, catch, column="kg"):
    return catch.query("species == 'sole'").groupby("haul")[column].sum().reindex(hauls["haul"], fill_value=0).values


def sites_of(path, column, by=None, **reading):
    with collect_notes():
        return read_sites(read_table(path, Reading(**reading), filtered=False), [column], by)


def tallied(folder, hauls, animals, **reading):
    hauls.to_csv(folder / "hauls.csv", index=False)
    animals.to_csv(folder / "animals.csv", index=False)
    with collect_notes():
        return TalliedTows.read(
            "hauls.csv", Reading(**reading), TallySection(animals="animals.csv"), Inputs(folder)
        ).values


@pytest.mark.parametrize("seed", range(12))
def test_deck_sheets_in_any_units_and_layout_give_the_same_densities(seed, tmp_path):
    rng = np.random.default_rng(seed)
    hauls, catch = hauls_and_catch(rng)
    km, width_km = rng.uniform(2, 3, HAULS), 0.02
    area, way, across, weight, length = (rng.choice(list(units)) for units in (AREAS, WAYS, WAYS, WEIGHTS, LENGTHS))
    effort = {headed(rng, "swept area", area): km * width_km * AREAS[area]}
    both = {headed(rng, "distance", way): km * WAYS[way], headed(rng, "width", across): width_km * WAYS[across]}
    sheet = hauls.assign(**[effort, both, effort | both][rng.integers(3)])
    name, kg = [("weight", catch["kg"]), ("total weight", catch["kg"]), ("weight", catch["kg"] / catch["count"])][
        seed % 3
    ]
    animals = catch[["haul", "species", "sex", "count"]].copy()
    animals[headed(rng, "length", length)] = catch["length"] * LENGTHS[length]
    animals[headed(rng, name, weight)] = kg * WEIGHTS[weight]
    raised = rng.choice([1, 2, 5], len(catch)) if seed % 2 else 1
    if seed % 2:
        animals[["raising factor", "sample_fraction"][seed % 4 // 2]] = raised if seed % 4 == 1 else 1 / raised
    values = tallied(tmp_path, sheet, animals)
    np.testing.assert_allclose(
        values["sole_kg_per_km2"], sole(hauls, catch.assign(kg=catch["kg"] * raised)) / km / width_km, rtol=1e-5
    )
    assert values["cod_female_mm"].tolist() == pytest.approx(
        catch.query("species == 'cod' and sex == 'F'")["length"].tolist()
    )


def with_zones(table, rng):
    zone = np.where(table["lon"] < 6, 31, 32)
    x, y = np.array(
        [Transformer.from_crs(4326, 32600 + z, always_xy=True).transform(table["lon"], table["lat"]) for z in (31, 32)]
    ).swapaxes(0, 1)
    pick = (zone - 31, np.arange(len(table))) if rng.random() < 0.7 else 0  # or else all are put into one zone
    return table.drop(columns=["lon", "lat"]).assign(easting=x[pick], northing=y[pick], utm_zone=zone), {"crs": 32631}


def with_ends(table, rng):
    ends = {
        f"{end}_{axis}": table[axis] + step
        for end, step in (("start", -0.01), ("stop", 0.01))
        for axis in ("lon", "lat")
    }
    blank = table["haul"] % rng.integers(1, 4) == 0
    return table.assign(**ends, lon=table["lon"].mask(blank), lat=table["lat"].mask(blank)), {}


def with_failed_hauls(table, rng):
    column, good, bad = [("valid", 1, 0), ("HaulVal", "V", "I"), ("foul", "no", "yes"), ("PERFORMANCE", 0, -2.1)][
        rng.integers(4)
    ]
    failed = table[table["haul"] < 5].assign(haul=lambda rows: rows["haul"] + 100, **{column: bad})
    return pd.concat([table.assign(**{column: good}), failed]), {}


@pytest.mark.parametrize("seed", range(24))
def test_a_long_table_gives_the_sites_of_a_wide_one(seed, tmp_path):
    rng = np.random.default_rng(seed)
    hauls, catch = hauls_and_catch(rng)
    weight, area = rng.choice(list(WEIGHTS)), rng.choice(list(AREAS))
    header = headed(rng, "cpue", f"{weight}{rng.choice(['/', ' per '])}{area}")
    table = catch[["haul", "lon", "lat", "species", "sex"]].assign(
        **{header: catch["kg"] * WEIGHTS[weight] / AREAS[area]}
    )
    if seed % 2:  # each row of lengths repeats the total of its sex
        table = table.merge(pd.DataFrame({"LngtClass": [20, 30]}), "cross")
    table, reading = [with_zones, with_ends, with_failed_hauls, lambda rows, rng: (rows, {})][seed // 2 % 4](table, rng)
    species = rng.choice(["species", "scientificName", "SpecCode", "art"])
    table.rename(columns={"species": species}).sample(frac=1, random_state=seed).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    by = species if seed % 3 == 0 else None
    sites = sites_of(path, header, by, keep={} if by else {species: "sole"}, **reading)
    rows = sites.table.cells.assign(
        value=sites.values[header], x=sites.points.to_crs(4326).x, haul=lambda t: t["haul"].astype(int)
    )
    rows, unit = (rows[rows[species] == "sole"] if by else rows).sort_values("haul"), sites.units[header]
    np.testing.assert_allclose(rows["value"] * unit.tonnes * unit.per_km2 * 1000, sole(hauls, catch), rtol=1e-5)
    np.testing.assert_allclose(rows["x"], hauls["lon"], atol=1e-6)
    with pytest.raises(InputError, match=f"--keep {species}="):
        sites_of(path, header, **reading)


@pytest.fixture
def survey():
    return hauls_and_catch(np.random.default_rng(0))


def test_totals_are_in_the_header_s_unit_and_count_the_empty_hauls(survey):
    hauls, catch = survey
    region = boxes({"sea": (4.9, 54.9, 7.1, 56.1)})
    results = gp.map_records(
        catch.rename(columns={"kg": "CPUE_KGHA"}), "CPUE_KGHA", region, keep={"species": "sole"}, cell_km=10
    )
    design, kriged = results.tables["stratified"].iloc[0], results.tables["fractions"].iloc[0]
    assert design["total"] == pytest.approx(sole(hauls, catch).mean() * 100 * design["area_km2"])
    assert kriged["total"] == pytest.approx(design["total"], rel=0.2)
    assert design["unit"] == kriged["unit"] == "kg" and " kg in sea" in results.answer[0]


def test_rows_that_nothing_tells_apart_are_replicates_and_a_haul_s_depth_is_not_added_up(survey):
    hauls, catch = survey
    twice = pd.concat([hauls, hauls], ignore_index=True).assign(kg=np.arange(1.0, 2 * HAULS + 1), species="cod")
    assert sites_of(twice, "kg").values["kg"].tolist() == twice["kg"].tolist()
    assert sites_of(catch.assign(z=catch["lat"] * 2), "z").values["z"].tolist() == pytest.approx(
        (hauls["lat"] * 2).tolist()
    )


def test_a_code_that_is_named_is_missing(survey):
    sites = sites_of(survey[0].assign(kg=[-9.0, 0] + [3] * 22), "kg", missing=-9)
    np.testing.assert_array_equal(sites.values["kg"][:3], [np.nan, 0, 3])


def test_a_weight_that_is_named_as_one_animal_s_or_the_row_s_is_read_so(survey, tmp_path):
    animals = pd.DataFrame({"haul": 1, "count": [3, 3], "weight_kg": 2})
    for role, kg in ("mean_weight", 12), ("total_weight", 4):
        assert tallied(tmp_path, survey[0], animals, columns={role: "weight_kg"})["kg"].iloc[0] == kg


def test_a_column_of_units_is_used(survey):
    hauls = survey[0].assign(density=[1000.0, 1.0] * (HAULS // 2), density_unit=["kg/km2", "g/m2"] * (HAULS // 2))
    sites = sites_of(hauls, "density")
    assert (sites.values["density"] * sites.units["density"].tonnes * sites.units["density"].per_km2).tolist() == [
        1
    ] * HAULS
    with pytest.raises(InputError, match="several units that cannot be converted"):
        sites_of(hauls.replace("g/m2", "n/m2"), "density")


@pytest.mark.parametrize(
    ("changes", "value", "cause"),
    [
        ({"kg": [-9] + [3] * 23}, "kg", "code for a missing value"),
        ({"kg": [-1] + [3] * 23}, "kg", "code for a missing value"),
        ({"kg": [9999] + [3] * 23}, "kg", "code for a missing value"),
        ({"kg": [99999.9] + [3] * 23}, "kg", "code for a missing value"),
        ({"kg": [9.96921e36] + [3] * 23}, "kg", "code for a missing value"),
        ({"kg_km2": 4, "kg_km2_unit": "kg/ha"}, "kg_km2", "give different units"),
        ({"kg": 4, "validity_code": ["V", "?"] * 12}, "kg", "does not say whether the net fished"),
        ({"t_per_m2": 40}, "t_per_m2", "over a tonne to the square metre"),
        ({"kg/sq mile": 40}, "kg/sq mile", "nautical or statute"),
        ({"crabs_m2": 4}, "crabs_m2", "may or may not be an area"),
        ({"n": 4, "SubFactor": 2}, "n", "may be of a subsample"),
        ({"kg": 4, "valid": [1, 2] * 12}, "kg", "does not say whether the net fished"),
        (
            {"kg": 4, "start_lon": lambda t: t["lon"] + (t["haul"] == 3) * 2, "start_lat": lambda t: t["lat"]},
            "kg",
            "over 50 km",
        ),
    ],
)
def test_a_survey_that_cannot_be_read_for_sure_is_refused(survey, changes, value, cause):
    with pytest.raises(InputError, match=cause):
        sites_of(survey[0].assign(**changes), value)


@pytest.mark.parametrize(
    ("hauls", "animals", "cause"),
    [
        ({"swept_area_km2": 50_000}, {}, "no possible swept area"),
        ({"distance_miles": 2}, {}, "nautical or statute"),
        ({"distance_km": 2, "distance_nm": 2}, {}, "does not agree"),
        ({"swept_area_ha": 0.04, "distance_km": 2, "width_m": 20}, {}, "differ by a factor of 100"),
        ({}, {"length": 40, "weight": 700}, "which cannot be"),
        ({}, {"length": 40, "length_code": "x"}, "not a known code"),
        ({}, {"count": [3, 3], "weight_kg": 2}, "one animal or of all"),
        ({}, {"length (0.5 cm)": 40}, "how finely it was measured"),
        ({}, {"count": 4, "SubFactor": 0.2}, "cannot raise a subsample"),
        ({}, {"count": 4, "SubFactor": 2, "total_weight_kg": 3}, "whole catch or of the subsample"),
        ({}, {"species": ["cod", "sole"], "count": [4, 9], "weight": [2, 50]}, "states no unit"),
        ({}, {"catch_weight": 2}, "states no unit"),
    ],
)
def test_deck_sheets_that_cannot_be_read_for_sure_are_refused(survey, tmp_path, hauls, animals, cause):
    with pytest.raises(InputError, match=cause):
        tallied(tmp_path, survey[0].assign(**hauls), pd.DataFrame({"haul": [1, 1]}).assign(**animals))


def test_a_catch_that_was_only_weighed_has_no_number(survey, tmp_path):
    animals = pd.DataFrame({"haul": [1, 2], "count": [10, None], "total_weight_kg": [5, 7], "sex": "U"})
    values = tallied(tmp_path, survey[0][:3], animals)
    np.testing.assert_array_equal(values[["n", "kg"]], [[10, 5], [np.nan, 7], [0, 0]])


EXCHANGE = """RecordType,Country,Ship,HaulNo,Year,HaulDur,ShootLat,ShootLong,HaulLat,HaulLong,HaulVal,\
DataType,Distance,WingSpread
HH,IE,45CE,1,2020,30,53.1,-9.0,-9,-9,V,R,2500,20
HH,DE,06NI,1,2020,30,55.4,2.6,55.41,2.62,V,C,2500,20
HH,DE,06NI,2,2020,5,55.7,3.1,-9,-9,I,C,-9,-9
HH,DE,06NI,3,2020,30,55.2,3.5,-9,-9,V,C,2500,20
RecordType,Country,Ship,HaulNo,Year,SpecCodeType,SpecCode,SpecVal,Sex,TotalNo,SubFactor,CatCatchWgt,\
LngtCode,LngtClass,HLNoAtLngt
HL,IE,45CE,1,2020,W,126436,1,-9,20,2,9000,1,30,6
HL,IE,45CE,1,2020,W,126436,1,-9,20,2,9000,.,350,4
HL,DE,06NI,1,2020,W,126436,4,-9,50,1,9000,-9,-9,-9
HL,DE,06NI,2,2020,W,126436,1,-9,7,1,9000,1,30,7
RecordType,Country,Ship,HaulNo,Year,Age
CA,IE,45CE,1,2020,3
"""


def test_a_datras_exchange_file_gives_each_valid_haul_s_catch(tmp_path):
    (path := tmp_path / "exchange.csv").write_text(EXCHANGE)
    sites = gp.tally(path).tables["sites"]
    assert sites["126436_n_per_km2"].tolist() == pytest.approx([20 / 0.05, 25 / 0.05, 0])
    assert (sites["126436_mean_mm"].iloc[0], sites["lon"].iloc[0]) == (320, -9)
    assert read_table(f"{path}#ca", Reading()).cells["Age"].to_dict() == {12: "3"}


def test_a_darwin_core_archive_has_a_zero_for_each_event_without_the_species(tmp_path):
    events = "eventID\tparentEventID\tdecimalLatitude\tdecimalLongitude\ncruise\t\t\t\n"
    events += "".join(f"e{n}\tcruise\t55.{n}\t2.{n}\n" for n in range(4))
    found = "eventID\tscientificName\torganismQuantity\torganismQuantityType\toccurrenceStatus\n"
    found += "e0\tSolea solea\t5\tind/m2\tpresent\ne0\tGadus morhua\t2\tind/m2\tpresent\n"
    found += "e1\tGadus morhua\t3\tind/m2\tpresent\ne2\tSolea solea\t\t\tabsent\n"
    with zipfile.ZipFile(path := tmp_path / "dwca.zip", "w") as archive:
        archive.writestr("event.txt", events)
        archive.writestr("occurrence.txt", found)
    sites = sites_of(path, "organismQuantity", keep={"scientificName": "Solea solea"})
    assert dict(zip(sites.points.x, sites.values["organismQuantity"], strict=True)) == {2.0: 5, 2.1: 0, 2.2: 0, 2.3: 0}
    assert sites.units["organismQuantity"].per_km2 == 1e6


def test_erddap_s_row_of_units_and_its_time_are_read(tmp_path):
    rows = ["time,latitude,longitude,larvae,salinity", "UTC,degrees_north,degrees_east,count m-2,1"]
    (path := tmp_path / "erddap.csv").write_text("\n".join([*rows, *["2019-06-01T10:00:00Z,55.2,2.2,5,NaN"] * 2]))
    sites = sites_of(path, "larvae")
    assert (sites.units["larvae"].per_km2, sites.table.find("date"), len(sites.values)) == (1e6, "time", 2)


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        ("SVSPP", lambda t: t.assign(SVSPP=t["species"].map({"cod": 73, "sole": 107})).drop(columns="species")),
        ("kind", lambda t: t.assign(kind=t["species"].map({"cod": 73, "sole": 107})).drop(columns="species")),
        ("species", lambda t: t.assign(sample_id=range(len(t)))),
        ("species", lambda t: t.rename(columns={"haul": "station", "sex": "LngtClas"})),
        ("species", lambda t: t.assign(length_cm=t["sex"].map({"F": 9, "M": 8}), sex="U", station=t.pop("haul"))),
        (
            "species",
            lambda t: pd.concat(
                [t, t.groupby(["haul", "lon", "lat", "species"]).sum().reset_index().assign(sex="All")]
            ),
        ),
    ],
)
def test_however_its_parts_are_named_a_long_table_has_every_haul(survey, column, changes):
    hauls, catch = survey
    table = changes(catch.drop(columns=["count", "length"]))
    found = sites_of(table, "kg", keep={column: "sole" if column == "species" else "107"})
    assert sorted(found.values["kg"]) == pytest.approx(sorted(sole(hauls, catch)))


def test_an_empty_haul_written_as_zero_leaves_the_other_zeros_in(survey):
    hauls, catch = survey
    table = catch.groupby(["haul", "lon", "lat", "species"], as_index=False)["kg"].sum()
    table.loc[len(table)] = [99, 6, 55.5, "cod", 0]
    found = sites_of(table.rename(columns={"species": "kind"}), "kg", keep={"kind": "sole"})
    assert sorted(found.values["kg"]) == pytest.approx(sorted([0, *sole(hauls, catch)]))


@pytest.mark.parametrize(
    ("hauls", "animals", "n", "kg"),
    [
        ({}, {"length_cm": [30, 40], "count": 5, "catch_weight_kg": 5}, 10, 5),
        ({}, {"length_cm": [30, 40], "count": 5, "catch_weight_kg": 20, "raising": 4}, 40, 20),
        ({}, {"count": [10], "sample_weight_kg": 3, "total_weight_kg": 15, "raising_factor": 5}, 50, 15),
        ({}, {"count": [10], "sample_weight_kg": 3, "raising_factor": 5}, 50, 15),
        ({"raising_factor": 5}, {"count": [10], "mean_weight_kg": 2}, 50, 100),
    ],
)
def test_a_catch_is_raised_once_and_counted_once(survey, tmp_path, hauls, animals, n, kg):
    values = tallied(tmp_path, survey[0].assign(**hauls), pd.DataFrame(animals).assign(haul=1))
    assert values[["n", "kg"]].iloc[0].tolist() == pytest.approx([n, kg])


def test_datras_needs_no_station_and_its_totals_are_checked(tmp_path):
    text = EXCHANGE.replace("Ship,", "Ship,StNo,").replace("45CE,", "45CE,-9,").replace("06NI,", "06NI,-9,")
    (tmp_path / "exchange.csv").write_text(text.replace("-9,20,2,", "-9,200,2,"))
    with collect_notes() as notes:
        values = TalliedTows.read("exchange.csv", Reading(), TallySection(), Inputs(tmp_path)).values
    assert values["126436_n"].tolist() == [20, 25, 0]
    assert any("do not add up to 'TotalNo' in 1 haul" in note.text for note in notes)


def test_a_survey_with_no_regions_is_summed_over_its_domain_or_its_hull():
    lon, lat = np.mgrid[150:151:7j, -0.5:0.5:7j].reshape(2, -1)
    kg = 100 + np.random.default_rng(0).normal(0, 1, len(lon))
    tows = pd.DataFrame({"lon": lon, "lat": lat, "kg_per_km2": kg})
    half = gp.map_records(tows, "kg_per_km2", domain=boxes({"east": (150.5, -0.5, 151, 0.5)}), cell_km=4)
    results = gp.map_records(tows, "kg_per_km2", cell_km=4)
    (whole,) = results.tables["fractions"].itertuples()
    assert (whole.region, whole.total) == ("all", pytest.approx(100 * 111.32 * 110.57, rel=0.01))
    assert half.tables["fractions"][["total", "fraction"]].to_numpy() == pytest.approx(
        np.array([[whole.total / 2, 1]]), rel=0.01
    )
    assert any("convex hull" in note.text for note in results.notes)

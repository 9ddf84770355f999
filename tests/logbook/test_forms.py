"""Logbooks by ICES rectangle or C-square, with a row for each species, or with no column of effort."""

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.space.international_grids import coded_cells
from tests.making import boxes

HALVES = {"west": (1, 54, 2.5, 55), "east": (2.5, 54, 4, 55)}


def c_square(lon, lat, steps):
    """The code of a position, to that many tenths of a square of 10°."""
    x, y = (f"{abs(degrees):08.4f}".replace(".", "") for degrees in (lon, lat))
    first = {(True, True): 1, (True, False): 3, (False, False): 5, (False, True): 7}[lon >= 0, lat >= 0]
    digits = [(int(y[at]), int(x[at])) for at in range(2, 2 + steps)]
    return ":".join([f"{first}{y[1]}{x[:2]}", *(f"{2 * (n // 5) + e // 5 + 1}{n}{e}" for n, e in digits)])


def test_a_c_square_holds_its_position_in_every_quadrant():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-179, 179, 200).round(3) + 2e-4, rng.uniform(-89, 89, 200).round(3) + 2e-4
    for steps, cut, size in (1, 0, 1), (2, 2, 0.5), (3, 2, 0.05), (3, 0, 0.01):
        codes = pd.Series([c_square(*position, steps)[: -cut or None] for position in zip(lon, lat, strict=True)])
        west, south, east, north = coded_cells(codes)[1].T
        assert ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).all()
        np.testing.assert_allclose([east - west, north - south], size)


def totals(table, value, **options):
    return gp.map_records(table, value, boxes(HALVES), cell_km=20, min_boats=1, **options).tables["fractions"]


def test_a_rectangle_is_twice_as_wide_as_it_is_high_and_a_mangled_code_is_refused():
    records = pd.DataFrame({"StatRec": ["37F1", "37F2", "38f2"], "landings_t": [1, 10, 100]})
    fractions = totals(records, "landings_t")
    assert fractions["total"].tolist() == pytest.approx([56, 55], rel=1e-3) and set(fractions["unit"]) == {"t"}
    with pytest.raises(InputError, match="spreadsheet turns codes"):
        totals(records.replace("37F2", "3.70E+06"), "landings_t")
    with pytest.raises(InputError, match="could be a survey's catch"):
        totals(records.rename(columns={"landings_t": "kg"}), "kg")


def test_rectangles_such_as_37e5_are_names_in_a_formula():
    records = pd.DataFrame({"year": [1, 1, 2, 2, 2] * 4, "StatRec": ["37E5", "38E4", "36E6", "37E5", "38E4"] * 4})
    records["catch"] = (
        records["year"] * records["StatRec"].map({"37E5": 1, "38E4": 9, "36E6": 3}) * np.repeat([1, 2], 10)
    )
    index = gp.standardise_logbook(records, "log(catch) ~ C(year) + StatRec").tables["index"]["index"]
    assert index.iloc[1] / index.iloc[0] == pytest.approx(2)


@pytest.fixture
def days():
    """Two boats, one of which moved east in the middle of its second day."""
    rows = [("a", 1, 1.5), ("a", 2, 1.6), ("a", 2, 3.1), ("b", 1, 3.3), ("b", 3, 3.7)]
    records = pd.DataFrame(rows, columns=["mmsi", "date", "lon"])
    return records.assign(date=records["date"].map("2020-03-0{}".format), lat=54 + records["lon"] / 7)


def test_hours_are_added_up_and_count_once_in_a_row_for_each_species(days):
    records = days.assign(**{"Apparent Fishing Hours": [1, 2, 4, 8, 16]})
    long = records.merge(pd.DataFrame({"species": ["cod", "sole"]}), "cross").drop(3).assign(kg=range(1, 10))
    for table in records, long:
        assert totals(table, "Apparent Fishing Hours")["total"].tolist() == [3, 28]
    assert totals(long, "kg", records="logbook")["total"].sum() == 45


def test_a_logbook_of_boats_and_days_needs_no_column_of_effort(days):
    fractions = gp.run(gp.Study(space={"regions": boxes(HALVES)}, logbook=days)).tables["fractions"]
    assert fractions["total"].tolist() == [1.5, 2.5] and set(fractions["unit"]) == {"boat-days"}


@pytest.mark.parametrize("seed", range(4))
def test_a_logbook_with_a_row_for_each_species_has_the_effort_of_a_wide_one(seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2020-03-01", periods=9).astype(str)
    wide = pd.MultiIndex.from_product([days, list("AB"), [1, 2]], names=["date", "vessel", "haul"]).to_frame(
        index=False
    )
    wide = wide.assign(rectangle="37F1", hours=rng.integers(1, 6, 36), cod=rng.integers(1, 99, 36))
    wide["sole"] = rng.integers(1, 99, 36) * (rng.random(36) < 0.6)
    long = wide.melt(list(wide.columns[:5]), var_name="species", value_name="catch").query("catch > 0")
    if seed % 2:
        grams = rng.random(len(long)) < 0.7
        long = long.assign(catch=long["catch"] * np.where(grams, 1000, 1), unit=np.where(grams, "g", "kg"))
    if seed > 1:
        long = pd.concat([long.assign(grade=grade, catch=long["catch"] / 2) for grade in (1, 2)])
    both = wide["cod"] + wide["sole"]
    for options, catch in ({"keep": {"species": "sole"}}, wide["sole"]), ({}, both), ({"by": "species"}, both):
        totals = gp.summarise_logbook(long.sample(frac=1, random_state=seed), min_boats=1, **options).tables["totals"]
        assert totals[["effort", "catch"]].iloc[0].tolist() == pytest.approx([wide["hours"].sum(), catch.sum()])


def test_effort_in_hours_and_minutes_is_summed_in_hours():
    records = pd.DataFrame({"year": 2020, "effort": [5, 120, 60], "effort_unit": ["hours", "minutes", "minutes"]})
    assert gp.summarise_logbook(records.assign(catch=1)).tables["totals"]["effort"].tolist() == [8]


def test_numbered_hauls_are_no_repeats_of_a_boat_s_day():
    hauls = pd.DataFrame({"date": "2020-03-01", "vessel": "A", "haul": [1, 2], "hours": [3, 4], "catch": 1})
    for table, warned in (hauls, False), (hauls.drop(columns="haul"), True):
        notes = gp.summarise_logbook(table, min_boats=1).notes
        assert any("boat's day is repeated" in note.text for note in notes) == warned


@pytest.fixture
def by_species():
    """Thirty days of 6 hours. Cod is always caught, and sole on two in three."""
    dates = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=30).astype(str), "vessel": "A", "hours": 6})
    return pd.concat(
        [dates.assign(species="cod", catch=2), dates[:20].assign(species="sole", catch=1)], ignore_index=True
    )


def discards(rows):
    return np.where((rows["species"] == "sole") & (rows.index % 2 == 0), "discarded", "landed")


@pytest.mark.parametrize(
    ("columns", "options", "effort", "catch"),
    [
        ({"operation_id": lambda t: t.index}, {}, 300, 80),
        ({"hours": lambda t: 6 / t.groupby("date")["hours"].transform("size")}, {}, 180, 80),
        ({}, {"rules": {"own_effort": True}}, 300, 80),
        ({"hours": lambda t: t["hours"].where(t["species"] == "cod")}, {"keep": {"species": "sole"}}, 180, 20),
        ({"fate": discards}, {"keep": {"species": "sole"}}, 180, 20),
        ({"group": lambda t: t["species"] + "fish"}, {"keep": {"group": "solefish"}}, 180, 20),
        ({"valid": lambda t: np.where(t["species"] == "sole", "no", "yes")}, {}, 180, 60),
        ({"fate": discards}, {"rules": {"clean": {"exclude": {"fate": ["discarded"]}}}}, 180, 70),
        ({}, {"rules": {"clean": {"exclude": {"species": ["cod"]}}}}, 120, 20),
    ],
)
def test_only_the_rows_of_one_piece_of_fishing_are_merged(by_species, columns, options, effort, catch):
    totals = gp.summarise_logbook(by_species.assign(**columns), min_boats=1, **options).tables["totals"]
    assert totals[["effort", "catch"]].iloc[0].tolist() == pytest.approx([effort, catch])


def test_a_species_as_a_term_is_refused_where_its_zeros_have_no_rows(by_species):
    with pytest.raises(InputError, match="one species at a time"):
        gp.standardise_logbook(by_species, "catch ~ year + species", family="tweedie")


def test_a_species_in_another_letter_case_does_not_become_zeros_unseen(by_species):
    by_species.loc[45:, "species"] = "Sole"
    notes = gp.summarise_logbook(by_species, min_boats=1, keep={"species": "sole"}).notes
    assert sum(note.warning and "letter case differs" in note.text for note in notes) == 1

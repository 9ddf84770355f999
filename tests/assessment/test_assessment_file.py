"""Reading assessment files and their tables. Nothing here is fitted."""

import shutil

import numpy as np
import pandas as pd
import pytest

from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.inputs import Inputs


@pytest.fixture
def read(example, tmp_path):
    """Reads an example after a replacement in its text and a change to its table."""
    shutil.copytree(example / "assessments", tmp_path, dirs_exist_ok=True)

    def changed(name, old="", new="", table=lambda rows: rows):
        text = (example / "assessments" / f"{name}.toml").read_text("utf-8")
        assert old in text
        (tmp_path / "changed.toml").write_text(text.replace(old, new, 1), "utf-8")
        table(pd.read_csv(example / "assessments" / f"{name}.csv")).to_csv(tmp_path / f"{name}.csv", index=False)
        return read_assessment(tmp_path / "changed.toml", Inputs(tmp_path))

    return changed


def data_of(read_file):
    return next(iter(read_file.stocks.values())).case.problem.data


def with_cell(column, value, row=200):
    return lambda rows: rows.assign(**{column: rows[column].astype(object).mask(rows.index == row, value)})


def test_the_stochastic_model_has_44_parameters_on_41_years(read):
    case = read("size-age").stocks["all"].case
    assert (case.problem.free.sum(), len(case.years)) == (44, 41)
    assert case.series == ["logbook 1980–1988", "logbook 1989–2008"]


def test_order_month_names_closed_months_and_tonnes_change_nothing(read):
    def untidy(rows):
        rows = rows[rows["nights"] > 0].sample(frac=1, random_state=0)
        names = pd.to_datetime(rows["month"].astype(str), format="%m").dt.strftime("%b")
        return rows.assign(month=names, catch_kg=rows["catch_kg"] / 1000).rename(
            columns={"catch_kg": "Catch (t)", "year": "Fishing year"}
        )

    clean, found = data_of(read("size-age")), data_of(read("size-age", '"catch_kg"', '"Catch (t)"', untidy))
    np.testing.assert_allclose(found.fishery.catch_kg, clean.fishery.catch_kg)
    np.testing.assert_allclose(found.indices.observed, clean.indices.observed)


def test_months_are_added_up_to_longer_steps_and_indices_averaged(read):
    monthly, quarterly = data_of(read("ddust")), data_of(read("ddust", "step_months = 1", "step_months = 3"))
    np.testing.assert_allclose(
        quarterly.fishery.catch_kg[..., 0], monthly.fishery.catch_kg.reshape(-1, 4, 3).sum(axis=2)
    )
    np.testing.assert_allclose(quarterly.indices.observed, monthly.indices.observed.reshape(2, -1, 4, 3).mean(axis=3))
    assert quarterly.growth.recruit_kg == monthly.growth.recruit_kg and quarterly.growth.rho < monthly.growth.rho


def test_yearly_catches_are_shared_by_a_pattern_and_yearly_indices_hold_the_season(read):
    def yearly(rows):
        return rows.groupby("year", as_index=False).agg({"catch_kg": "sum", "kg_per_night": "mean"})

    pattern = 'column = "catch_kg"\npattern = [0, 0, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0]'
    problem = read("size-age", 'column = "catch_kg"', pattern, yearly).stocks["all"].case.problem
    totals = data_of(read("size-age")).fishery.catch_kg.sum(axis=(1, 2))
    np.testing.assert_allclose(problem.data.fishery.catch_kg[:, 2, 0], 0.75 * totals)
    assert problem.data.indices.yearly.all() and problem.free.sum() == 42
    with pytest.raises(InputError, match=r"is by year.*`pattern`"):
        read("size-age", table=yearly)


def test_stocks_and_sensitivity_runs_are_laid_over_the_common_keys(read):
    gears, prawns = read("two-gear"), read("ddust")
    north, south = (own.case.problem.data.fishery.catch_kg for own in gears.stocks.values())
    assert north.sum() != south.sum()
    assert gears.variants["M 0.15"].stocks["South"].case.problem.parameters[2].value == 0.15
    ratio = data_of(prawns.variants["early catches 150%"]).fishery.catch_kg / data_of(prawns).fishery.catch_kg
    assert ratio[:6] == pytest.approx(1.5) and ratio[6:] == pytest.approx(1)
    assert not prawns.variants["DDUST: fixed effects"].ensemble


def test_a_sensitivity_run_may_fix_a_parameter_that_the_base_run_profiles(read):
    fixing = read("lobster", "index.licensed.hyperstability = 1", "parameters.natural_mortality_per_year = 0.6")
    assert fixing.stocks["all"].keys.profile and not fixing.variants["no hyperstability"].stocks["all"].keys.profile


def test_the_beam_trawl_selects_the_young_and_keeps_eight_percent_of_adults(read):
    otter, beam = data_of(read("two-gear")).selectivity
    assert otter[1:3] == pytest.approx([0.5, 0.95]) and beam[:2] == pytest.approx([0.5, 0.95])
    assert beam[6:] == pytest.approx(0.08) and otter[6:] == pytest.approx(1, abs=1e-5)


def test_the_size_age_model_refuses_a_lag_in_months(read, tmp_path):
    (tmp_path / "lagged.toml").write_text('base = "torres-endeavour"\n[recruitment]\nlag_months = 3', "utf-8")
    with pytest.raises(InputError, match=r"has lag_months.*Give lag_years instead"):
        read("size-age", '"torres-endeavour"', '"lagged.toml"')


def test_fishing_power_is_one_at_the_start_of_its_base_year(read, tmp_path):
    years = np.arange(1981, 2006)
    pd.DataFrame({"year": years, "power": 3 * 1.05 ** (years - 1981)}).to_csv(tmp_path / "power.csv", index=False)
    more = 'step = "week"\npower_year = 1993\npower.file = "power.csv"\nrecruit_year_starts = 40'
    data = data_of(read("delay-difference", 'step = "week"', more))
    np.testing.assert_allclose(data.power[1:-1], 1.05 ** data.years_from_base[1:-1])
    assert data.power[12, 0] == pytest.approx(1) and np.flatnonzero(data.late)[0] == 39


@pytest.mark.parametrize("name", ["size-age", "delay-difference", "ddust", "lobster"])
def test_a_retrospective_run_sees_nothing_after_its_year(read, name):
    stock = next(iter(read(name).stocks.values()))
    full, cut = stock.case, stock.until(stock.case.years[-4])
    assert np.isnan(cut.observed[:, -3:]).all() and cut.problem.free.sum() == full.problem.free.sum() - 3
    np.testing.assert_array_equal(cut.observed[:, :-3], full.observed[:, :-3])


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (lambda rows: rows.iloc[:-6], "stops at month 6 of 2008"),
        (with_cell("kg_per_night", 0), "is zero 1 time"),
    ],
)
def test_doubtful_tables_draw_a_warning(read, table, warning):
    with collect_notes() as notes:
        read("size-age", table=table)
    assert any(warning in note.text for note in notes if note.warning)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cell("catch_kg", None), "is blank in 1984"),
        (with_cell("catch_kg", -5), "row 202.*is negative"),
        (with_cell("kg_per_night", -999), "code for a missing value"),
        (with_cell("month", 13), "is not a month"),
        (with_cell("month", 8), "repeats the time"),
        (with_cell("year", "1984/85"), "is not a number"),
        (lambda rows: rows[rows["year"] != 1990], "has no rows for 1990"),
        (lambda rows: rows.head(36), "5 to 300 years"),
        (lambda rows: rows.assign(catch_kg=0), "zero throughout"),
        (lambda rows: rows.rename(columns={"year": "when"}), "no column for the year"),
    ],
)
def test_a_bad_table_is_refused(read, table, message):
    with pytest.raises(InputError, match=message):
        read("size-age", table=table)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ddust", 'model = "ddust"', 'model = "reddust"', "Did you mean 'ddust'"),
        ("ddust", "step_months = 1", "step_months = 5", "step_months"),
        (
            "ddust",
            "natural_mortality_per_year",
            "natural_mortality_per_month",
            "Did you mean 'natural_mortality_per_year'",
        ),
        ("ddust", "natural_mortality_per_year = 2.28", "", "has no default"),
        ("ddust", "sigma_recruits = 0.2", "sigma_recruits = { start = 0.2 }", "sensitivity 'DDUST.*only with"),
        ("ddust", "parameters.steepness = 0.7", "parameters.steepness = 7", "between 0.2 and 1"),
        ("ddust", "recruit_age_months = 4", "rho = 0.9", "give rho, recruit_kg and before_kg"),
        ("size-age", "breaks = [1989]", "breaks = [1979]", "Remove a break"),
        ("size-age", "retrospective = 4", "retrospektive = 4", "Did you mean 'retrospective'"),
        ("size-age", "unfished_recruits = []", "steepness = []", "must list the values"),
        ("size-age", "unfished_recruits = []", "unfished = []", "not a parameter"),
        ("size-age", '"torres-endeavour"', '"torres-endevour"', "Did you mean 'torres-endeavour'"),
        ("size-age", "[catch]", "[projection]\neffort = [1]\n[catch]", "projected by catch"),
        ("two-gear", "[index.beam]", "[index.river]", "which gear"),
        ("two-gear", 'keep = { area = "North" }', "", "stock 'North'.*repeats the time"),
        ("two-gear", "[stock.North]", "[stock.all]", "cannot be called 'all'"),
        ("two-gear", '[sensitivity."M 0.15"]', "[[sensitivity]]\n[x]", "not valid TOML|a name of its own"),
        ("lobster", "cv = 0.2 }", "cv = 20 }", "0.2 for 20%"),
        ("lobster", '"catch_young"', '"midyear_1"', "is a share"),
        ("lobster", 'of = "catch"', 'of = "catch", years = [1990, 2015]', "'selectivity_1973' has no default"),
        ("delay-difference", "spawning = [1, 1, 1,", "spawning = [", "needs 12 or 52"),
    ],
)
def test_a_bad_key_is_refused_before_any_fit(read, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(name, old, new)

"""What a study's report says of the model that was run."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.report.page import TableBlock
from geoprawn.study.report.assumptions import assumptions_section
from geoprawn.study.report.by_area import by_area_section
from geoprawn.study.report.conditioning import conditioning_section
from geoprawn.study.report.diagnostics import diagnostic_sections
from geoprawn.study.report.what_if import what_if_section
from tests.making import STRIP, amend, boxes, even_study, value

VERSION1 = Path(__file__).parent.parent / "version1"
HOSTILE = "<b>x</b>"


def words(*sections):
    """The paragraphs and the captions."""
    return " ".join(block if isinstance(block, str) else block.caption for own in sections for block in own.blocks)


def first_table(section):
    frame = next(block.frame for block in section.blocks if isinstance(block, TableBlock))
    return frame.set_index(frame.columns[0])


def with_tables(results, **tables):
    return replace(results, tables=results.tables | tables)


def sections(results):
    return {section.title: section for section in results.page().sections if section.blocks}


def even(folder, fishery="", **options):
    """A closure of a third of a sea that has no survey, logbook or movement."""
    study = even_study(folder, "years = 3", fishery)
    return gp.evaluate(
        study, boxes({"closure": STRIP["middle"]}), **{"replicates": 4, "resolution": "regions"} | options
    )


@pytest.fixture(scope="module")
def held():
    return gp.run(VERSION1 / "study")


@pytest.fixture(scope="module")
def unheld(tmp_path_factory):
    study = shutil.copytree(VERSION1 / "study", tmp_path_factory.mktemp("unheld") / "study") / "study.toml"
    return gp.run(amend(study, "simulation", conditioning="none"))


def test_a_conditioned_report_describes_the_conditioned_model(held):
    shown = sections(held)
    assert {"What if", "By area", "How closely the model holds to the data"} <= shown.keys()
    text = words(*shown.values())
    for true in ("no independent test", "usual share of the effort", "draws from 0 to 1.5", "tilts these moves"):
        assert true in text
    for false in ("unfished pool", "would send to the closed ground", "last month's earnings", "was not fitted"):
        assert false not in text
    mortality = value(held.tables["performance"], "estimate", scenario="open", metric="fishing_mortality")
    assert f"Under 'open' it is {mortality:.3g} a year for endeavour" in words(shown["Scenarios"])


def test_an_unconditioned_report_describes_the_published_model(unheld):
    shown = sections(unheld)
    assert not {"What if", "How closely the model holds to the data"} & shown.keys()
    text = words(*shown.values())
    for true in ("unfished pool", "would send to the closed ground", "was not fitted", "those on the regions"):
        assert true in text
    for false in ("habitat", "latent", "(the response)", "assumed, not measured", "halved"):
        assert false not in text


def test_the_tables_of_version_1_can_be_reported(unheld):
    stored = dict(gp.load_results(VERSION1 / "results").tables)
    shown = sections(replace(unheld, tables=stored))
    assert "By area" not in shown
    assert "fishing mortality" not in words(shown["Scenarios"])
    places = first_table(shown["The size of the model's places"])
    assert places[["on cells", "on regions", "regions agree"]].iloc[0].tolist() == ["+5.6%", "+3.4%", "no"]


def test_the_settings_record_the_fleet_rule_that_was_used(held, unheld, tmp_path):
    assert held.settings["fishery"]["fleet_rule"] == "logbook"
    assert unheld.settings["fishery"]["fleet_rule"] == "area"
    results = even(tmp_path, "habit_weight = 0.8")
    gp.write_results(results, tmp_path / "out")
    assert json.loads((tmp_path / "out/run.json").read_text("utf-8"))["settings"]["fishery"]["fleet_rule"] == "area"
    assert "habit_weight" in value(results.tables["assumptions"], "source", setting="fleet_rule")
    assert "They place 80% of its effort" in words(assumptions_section(results))


def test_the_largest_departure_from_the_maps_is_named(held):
    table = held.tables["conditioning"].assign(misplaced=[0.01, 0.123, 0.04])
    section = conditioning_section(with_tables(held, conditioning=table))
    assert "in the spawners of endeavour, where 12.3% lies elsewhere" in words(section)
    assert first_table(section).loc["endeavour"].to_dict() == {"stock": "1.0%", "spawners": "12.3%", "effort": "4.0%"}


def what_ifs(*rows):
    rows = [("best estimates", "as run", 0.10, -0.02), *rows]
    wide = pd.DataFrame(rows, columns=["assumption", "setting", "spawners", "catch"])
    table = wide.melt(["assumption", "setting"], var_name="metric", value_name="change")
    return table.assign(scenario="closed", species="endeavour")


def test_the_what_if_that_moves_the_answer_most_is_named(held):
    table = what_ifs(
        ("spread", "half", 0.13, -0.02),  # the largest effect, but not the largest shift
        ("spread", "twice", 0.02, -0.02),
        ("natural mortality", "a quarter lower", np.nan, np.nan),
        ("fleet response", "2", 0.10, -0.04),
    )
    section = what_if_section(with_tables(held, what_if=table))
    assert section.blocks[0] == (
        "The answer moves most if animals spread twice as far: the change in endeavour spawners is then 8.0 "
        "percentage points lower. Of the other assumptions, it moves most if the fleet follows the stock keenly "
        "(response 2): the change in endeavour catch is then 2.0 percentage points lower."
    )
    shown = first_table(section)
    assert shown["endeavour spawners"].tolist() == ["+10.0%", "+13.0%", "+2.0%", "–", "+10.0%"]
    assert shown.index[0] == "nothing is changed"
    assert "A dash means" in words(section)


def test_no_what_if_is_named_where_none_matters(held):
    section = what_if_section(with_tables(held, what_if=what_ifs(("spread", "half", 0.1001, -0.02))))
    assert section.blocks[0].startswith("None of these")


def test_the_resolution_table_names_its_cells(held):
    table = held.tables["resolution"].assign(
        cells=0.05, cell_minutes=1.5, other_cells=0.06, other_minutes=3.0, regions=np.nan
    )
    section = diagnostic_sections(with_tables(held, resolution=table))[-1]
    assert "The results are those on cells of 1.5′" in words(section)
    assert first_table(section).iloc[0, 2:].to_dict() == {
        "on cells of 1.5′": "+5.0%",
        "on cells of 3′": "+6.0%",
        "on regions": "–",
        "regions agree": "–",
    }


def test_a_closed_third_loses_its_effort_to_the_rest_and_the_guesses_are_labelled(tmp_path):
    shown = sections(even(tmp_path, "response = 0\neffort_noise = 0"))
    effort = first_table(shown["By area"])["effort"]
    assert effort["closure"] == effort["middle"] == "0 (−100.0%)"
    assert effort["west"] == "4,500 (+50.0%)"
    text = words(*shown.values())
    for guess in ("its map is an even spread", "no logbook to hold the fleet to", "how closely effort follows"):
        assert guess in text
    assert "those on the regions" in text
    assert "animals spread 5 km a month" in first_table(shown["What if"]).index


def test_effort_that_leaves_is_that_of_the_baseline(tmp_path):
    shown = sections(even(tmp_path, displaced="leaves"))
    assert "in the same year with no closure" in words(shown["Effects"])
    assert "usual share" not in words(shown["Effects"])
    assert "displaced effort moves to open ground" in first_table(shown["What if"]).index


@pytest.mark.parametrize("measure", ["effort = 5000", f'closure = [{{ area = "{HOSTILE}" }}]'])
def test_a_lone_scenario_is_reported_without_its_baseline_and_names_stay_text(tmp_path, measure):
    regions = dict(zip([HOSTILE, "middle", "east"], STRIP.values(), strict=True))
    study = even_study(tmp_path, f'years = 2\n[[scenario]]\nname = "{HOSTILE}"\n{measure}', regions=regions)
    results = gp.run(study, replicates=2, resolution="regions")
    assert "(" not in "".join(first_table(by_area_section(results))["effort"])
    gp.write_results(results, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;x" in page


def test_scenarios_of_effort_alone_have_what_ifs(tmp_path):
    scenarios = "".join(f'[[scenario]]\nname = "{effort}"\neffort = {effort}\n' for effort in (9000, 8000, 3000))
    results = gp.run(even_study(tmp_path, f"years = 2\n{scenarios}"), replicates=2, resolution="regions")
    assert "'3000' against '9000'" in words(what_if_section(results))

"""The cut in fishing that matches a closure, against algebra and run as a scenario."""

import numpy as np
import pytest

import geoprawn as gp
from geoprawn.study.scenarios import resolution
from tests.making import STRIP, boxes, value
from tests.study.fisheries import evaluated, written
from tests.worlds import build

LIFE = {"l_inf_cm": 60, "k_per_year": 0.4, "natural_mortality_per_year": 0.4, "steepness": 0.8}
CLOSED = {"name": "closed", "closure": [{"area": "middle"}]}
COLUMNS = ["effort_change", "catch_change"]


def run(*scenarios, fishery=None, life=None, rates=(("cod", 0.3),), replicates=8):
    """An evenly spread stock of 1,000 t a year, under the usual fishery and these scenarios."""
    species = {
        name: {"life_history": LIFE | (life or {}), "status": {"fishing_mortality": rate, "catch_t": 1000}}
        for name, rate in rates
    }
    study = gp.Study(
        space={"regions": boxes(STRIP)},
        species=species,
        fishery={"effort": 1000} | (fishery or {}),
        simulation={"years": 6, "resolution": "regions", "replicates": replicates},
        scenario=[{"name": "open"}, *scenarios],
    )
    return gp.run(study)


def effect(results, scenario, metric, species="cod"):
    return value(results.tables["effects"], "change", scenario=scenario, metric=metric, species=species)


def cut(results, scenario="closed", species="cod"):
    return tuple(value(results.tables["equivalent_cut"], name, scenario=scenario, species=species) for name in COLUMNS)


def test_closing_everything_for_a_share_of_the_effort_is_that_cut():
    everywhere = [{"area": name} for name in STRIP]
    shut = [{"name": f"{s}", "closure": everywhere, "compliance": s, "displaced": "leaves"} for s in (0.4, 1.0)]
    results = run(*shut, rates=(("cod", 0.3), ("ling", 0.1)), replicates=4)
    table = results.tables["equivalent_cut"]
    assert list(table) == ["scenario", "species", *COLUMNS]
    np.testing.assert_allclose(table["effort_change"], [-0.4, -0.4, -1, -1], atol=0.002)
    catches = [effect(results, row.scenario, "catch", row.species) for row in table.itertuples()]
    np.testing.assert_allclose(table["catch_change"], catches, atol=0.002)
    for other in results.tables.values():
        assert set(other.get("scenario", ())) <= {"open", "0.4", "1.0"}


def test_the_cut_of_every_fleet_gives_the_closure_s_spawners_as_a_scenario():
    fishery = {"fleet": [{"name": "line", "effort": 500}]}
    effort, catch = cut(results := run(CLOSED, fishery=fishery, replicates=96))
    less = {"name": "less", "effort": 1000 * (1 + effort), "fleet_effort": {"line": 500 * (1 + effort)}}
    again = run(less, fishery=fishery, replicates=96)
    assert effect(results, "closed", "spawners") > 0.1
    assert 1 + effect(again, "less", "spawners") == pytest.approx(1 + effect(results, "closed", "spawners"), rel=0.005)
    assert effect(again, "less", "catch") == pytest.approx(catch, abs=0.005)


def test_under_quotas_the_cut_is_in_every_fleet_s_quota():
    def fishery(left):
        return {
            "quota_t": {"cod": 500 * left},
            "fleet": [{"name": "line", "effort": 1000, "quota_t": {"cod": 450 * left}}],
        }

    def last_year(results, scenario, metric):
        return value(results.tables["performance"], "estimate", scenario=scenario, metric=metric)

    capped = CLOSED | {"effort": 700, "baseline": "open"}
    effort, catch = cut(results := run(capped, fishery=fishery(1), replicates=1))
    again = run(fishery=fishery(1 + catch), replicates=1)
    assert effort < catch < -0.02
    assert f"a lower quota that takes {-effort:.1%} less effort" in results.answer[1]
    assert last_year(again, "open", "spawners") == pytest.approx(last_year(results, "closed", "spawners"), rel=0.005)
    assert last_year(again, "open", "effort") / last_year(results, "open", "effort") - 1 == pytest.approx(
        effort, abs=0.005
    )


def test_no_cut_matches_a_loss_or_a_closure_that_does_nothing():
    harder = CLOSED | {
        "name": "harder",
        "effort": 9000,
        "closure": [{"area": "middle", "months": [1]}],
        "baseline": "open",
    }
    idle = CLOSED | {"name": "idle", "closure": [{"area": "middle", "trigger_effort": 5000}]}
    results = run(harder, idle, replicates=2)
    assert effect(results, "harder", "spawners") < 0
    assert np.isnan(cut(results, "harder")).all()
    assert cut(results, "idle") == (0, 0)
    assert "no cut would give the same cod spawners, since the closure lowers them in most runs" in results.answer[1]


@pytest.mark.parametrize(("contrast", "minutes"), [(1, 4), (30, 2)])
def test_coarse_cells_serve_only_if_they_do_for_the_cut_too(tmp_path, monkeypatch, contrast, minutes):
    # Cells of 4 minutes blur tows that follow every other row of 2. The closure's own effect is let pass.
    for name, setting in {
        "_FEW_NUMBERS": 0,
        "_SETTLED": (1, 1),
        "_ALIKE": (1, 1),
        "_cell_sizes": lambda _: [4, 2],
    }.items():
        monkeypatch.setattr(resolution, name, setting)
    world = build(
        access=lambda x, y: np.where(y // (1 / 6) % 2, contrast, 1.0), fleet="habit", keenness=0, pressure=1.5
    )
    tables = evaluated(written(world, tmp_path, steady=True), displaced="leaves", replicates=1).tables
    assert set(tables["resolution"]["cell_minutes"]) == {minutes}

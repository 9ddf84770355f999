"""``geoprawn assess``, from the file to the folder, and on to a closure."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.assessment.workflows.assessment import assess
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from geoprawn.io.biology import read_biology
from geoprawn.io.inputs import Inputs
from geoprawn.study.read.study import open_study


@pytest.fixture
def edit(example, cli):
    """Copies the example assessments here, and returns one with some replacements."""
    shutil.copytree(example / "assessments", ".", dirs_exist_ok=True)

    def edited(name, *pairs):
        text = Path(f"{name}.toml").read_text("utf-8")
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        Path("edited.toml").write_text(text, "utf-8")
        return "edited.toml"

    return edited


def table(name):
    return pd.read_csv(f"out/{name}.csv")


def test_the_size_age_results_are_whole_and_can_be_a_study_s_biology(cli, edit):
    file = edit("size-age", ("retrospective = 4", "retrospective = 2\nstarts = 2"), ("Endeavour prawns", "<b>Prawns"))
    printed = cli(f"assess {file} --replicates 200 --out out")
    assert "simulated" in printed and "Warning" not in printed
    assert "<b>Prawns" not in Path("out/report.html").read_text("utf-8")
    assert set(json.loads(Path("out/run.json").read_text("utf-8"))["inputs"]) == {file, "size-age.csv"}
    assert list(table("estimates"))[:6] == ["quantity", "estimate", "lower", "upper", "rhat", "ess"]
    estimates, risk, profile = table("estimates").set_index("quantity"), table("risk"), table("profiles")
    assert (np.diff(risk["depletion"]) <= 0).all() and (np.diff(risk["p_below_msy"]) >= 0).all()
    # The profile is at three standard errors on either side, where a normal likelihood has fallen by 4.5.
    assert profile["change"].iloc[[0, 4, -1]].tolist() == pytest.approx([4.5, 0, 4.5], abs=0.6)
    assert table("retrospective").groupby("last_year")["year"].max().tolist() == [2006, 2007, 2008]

    life = read_biology("endeavour", "out", Inputs())
    assert life.biology.illustrative and len(life.posterior) == 200
    assert life.biology.recruitment.unfished == pytest.approx(estimates.at["unfished_recruits", "estimate"])
    assert life.biology.fishing.catchability == pytest.approx(estimates.at["catchability", "estimate"])
    spawners = table("trajectories").query("quantity == 'spawners'").iloc[-1]
    assert life.posterior["eggs"].quantile([0.05, 0.95]).tolist() == pytest.approx([spawners.lower, spawners.upper])


def test_a_bound_and_a_penalty_are_said_before_the_answer_and_follow_the_biology(cli, edit):
    more = 'deviations = "none"\nstarts = 1\nminimum_harvest = 0.6\nparameters.concentration = { upper = 1 }'
    file = edit("size-age-deterministic", ('deviations = "none"', more))
    printed = cli(f"assess {file} --replicates 40 --out out")
    for text in (printed, Path("out/report.html").read_text("utf-8")):
        assert text.index("sits on a bound of concentration") < text.index("sits on a penalty") < text.index("In 2008")
    assert table("sensitivity")["failed_checks"].iloc[0] == "bounds, penalties"
    with collect_notes() as notes:
        read_biology("endeavour", "out", Inputs())
    assert any("From the assessment of 'endeavour': The fit sits on a bound" in note.text for note in notes)


def test_a_fit_that_did_not_converge_has_no_intervals_and_is_no_biology(cli, edit):
    flat = "starts = 1\nparameters.concentration = 0\n[catch]"  # a flat season has no mode
    printed = cli(f"assess {edit('size-age-deterministic', ('[catch]', flat))} --out out --replicates 40")
    assert printed.index("did not converge") < printed.index("In 2008") and "cannot tell 'mode_month'" in printed
    assert table("estimates")["lower"].isna().all() and not Path("out/risk.csv").exists()
    with pytest.raises(InputError, match=r"have no biology\.toml"):
        read_biology("endeavour", "out", Inputs())


def test_two_species_have_a_joint_msy_and_an_ensemble(edit):
    results = assess(edit("delay-difference", ('step = "week"', "starts = 1")), replicates=100)
    tables = results.tables
    found = tables["estimates"].set_index(["stock", "quantity"])["estimate"]
    brown, grooved = found["brown"], found["grooved"]
    assert found["all", "msy"] == pytest.approx(brown["msy"] + grooved["msy"])
    felt = brown["effort_at_joint_msy"] + grooved["effort_at_joint_msy"] / 11
    assert felt == pytest.approx(brown["effort_msy"])
    runs = tables["sensitivity"].query("stock == 'all' and quantity == 'depletion'")["estimate"].tolist()
    assert runs[0] > runs[2] > runs[1]  # faster growth in fishing power hides a steeper decline

    gp.write_results(results, "out")
    for given in ("out", results):
        settings, inputs = open_study(gp.Study(species={"grooved": {"biology": given}}))
        with collect_notes() as notes:
            biology = read_biology("grooved", settings.species["grooved"].biology, inputs).biology
        assert biology.recruitment.ricker and biology.recruitment.steepness == pytest.approx(grooved["steepness"])
        assert any("sum of targeted and by-catch effort" in note.text for note in notes)
    with collect_notes():
        by_file = read_biology("tiger", "out/biology-brown.toml", Inputs()).biology
    assert by_file.recruitment.steepness == pytest.approx(brown["steepness"])
    with pytest.raises(InputError, match=r"stocks brown, grooved, and none is 'tiger'.*biology-brown\.toml"):
        read_biology("tiger", "out", Inputs())


def test_short_chains_are_said_not_to_have_converged_and_agree_with_the_best_fit(edit):
    file = edit("lobster", ("retrospective = 4", "starts = 1"), ("natural_mortality_per_year = []", ""))
    Path(file).write_text(Path(file).read_text("utf-8").split("[sensitivity")[0], "utf-8")
    sampled, best = (assess(file, method, replicates=200).tables for method in ("mcmc", "mle"))
    assert not sampled["checks"].set_index("check").at["chains", "passed"]
    ours, theirs = (own["estimates"].set_index("quantity").loc["depletion"] for own in (sampled, best))
    assert ours["rhat"] < 1.1 and np.isfinite(ours["geweke"])
    assert ours[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        theirs[["estimate", "lower", "upper"]].tolist(), rel=0.08
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (('effort = { column = "days" }', ""), "needs [effort]"),
        (("steepness = 0.7", "steepness = 0.7\nshape = 2"), "`shape`"),
    ],
)
def test_a_model_that_a_study_cannot_follow_says_why_and_is_no_biology(edit, change, reason):
    file = edit("lobster", ("retrospective = 4", "starts = 1"), ("natural_mortality_per_year = []", ""), change)
    Path(file).write_text(Path(file).read_text("utf-8").split("[sensitivity")[0], "utf-8")
    results = assess(file, replicates=40)
    assert any("study" in note.text and reason in note.text for note in results.notes)
    gp.write_results(results, "out")
    with pytest.raises(InputError, match=r"have no biology\.toml"):
        read_biology("lobster", "out", Inputs())


def test_the_size_age_model_refuses_a_ricker_biology(cli, edit):
    Path("ricker.toml").write_text('base = "torres-endeavour"\n[recruitment]\ncurve = "ricker"', "utf-8")
    file = edit("size-age", ('"torres-endeavour"', '"ricker.toml"'))
    assert "has a Ricker curve" in cli(f"assess {file}", status=2)


def test_without_jax_the_command_says_how_to_install_it(cli, edit, monkeypatch):
    assert "Give mle or mcmc" in cli("assess lobster.toml --method bayes", status=2)
    assert "There is no file" in cli("assess lobsters.toml", status=2)
    monkeypatch.setitem(sys.modules, "jax", None)
    assert 'pip install "jax>=0.6" "numpyro>=0.18"' in cli("assess lobster.toml", status=2)

"""A curve that is fitted to a first stage's recruits, and its draws."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import geoprawn as gp
from geoprawn.assessment import estimate
from geoprawn.assessment.backend import jnp
from geoprawn.assessment.models.stock_recruit import Curve, Pairs
from geoprawn.assessment.parameters import Choice, Parameter, chosen
from geoprawn.assessment.problem import FittingProblem, Run, StockAssessment, Years
from geoprawn.assessment.stages import linked_draws, linked_normals
from tests.assessment.simulated import simulated_file

YEARS, COMMON, DRAWS = 13, 0.2, 4000
SURVIVAL = np.linspace(1, 0.2, YEARS)  # from recruits to spawners
PRECISION = np.linalg.inv(COMMON**2 + 0.001**2 * np.eye(YEARS))


@dataclass(frozen=True)
class Counts:
    """Log recruits are seen nearly exactly, but for one error of scale that all years share."""

    def run(self, p, seen):
        errors, parents = jnp.log(p["recruits"]) - seen, jnp.append(np.nan, (SURVIVAL * p["recruits"])[:-1])
        years = Years(None, None, None, None, p["recruits"], parents)
        return Run({"counts": errors @ PRECISION @ errors / 2}, None, None, years, {}, None, None)

    def terms(self, p, seen):
        return self.run(p, seen).terms


def fitted_case(**choices):
    rng, recruits, curve = np.random.default_rng(0), [1.0], Curve("ricker")
    for survival in SURVIVAL[:-1]:
        recruits.append(survival * recruits[-1] * np.exp(1.5 - survival * recruits[-1] + rng.normal(0, 0.1)))

    def second_stage(run, covariance):
        pairs = Pairs(run.years.parents[1:], run.years.recruits[1:], covariance[1:, 1:], np.ones(YEARS - 1))
        given = {name: Choice.model_validate(own) for name, own in (choices | {"autocorrelation": 0}).items()}
        return FittingProblem(curve, pairs, chosen(curve.defaults(pairs), given))

    parameters = [Parameter(f"recruits_{year}", 1.0, 1e-3, 1e3, vector="recruits") for year in range(YEARS)]
    problem = FittingProblem(Counts(), np.log(recruits), parameters)
    case = StockAssessment(problem, Counts(), np.arange(YEARS), [], None, second_stage=second_stage)
    return case, estimate.fit_stages(case, 1, 0)


@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_recruits_that_are_all_too_many_move_the_curve_s_capacity_and_not_its_slope(method):
    """With c times the spawners and the recruits, Ricker's curve has the same α, and β over c."""
    (case, fits), rng = fitted_case(), np.random.default_rng(0)
    normals = [rng.standard_normal((DRAWS, len(fit.varied))) for fit in fits]
    apart = [fit.problem.limits.values(fit.x + own @ fit.root.T) for fit, own in zip(fits, normals, strict=True)]
    if method == "mcmc":
        linked = linked_draws(case, fits, apart)
    else:
        linked = fits[1].moved(linked_normals(case, fits, normals[0], rng))
    log_scale, (alpha, beta) = np.log(apart[0]).mean(axis=1), linked.T[:2]
    relative_beta = np.log(beta) if method == "mcmc" else beta / fits[1].values[1]  # the normal is of β itself
    assert np.polyfit(log_scale, np.log(alpha), 1)[0] == pytest.approx(0, abs=0.05)
    assert np.polyfit(log_scale, relative_beta, 1)[0] == pytest.approx(-1, abs=0.05)
    assert np.log(alpha).std() < COMMON < np.log(apart[1][:, 0]).std()


def test_with_alpha_at_a_bound_the_recruits_variance_is_still_drawn_from_a_normal():
    (case, fits), rng = fitted_case(alpha={"upper": 3}), np.random.default_rng(0)
    assert fits[1].at_bound == ["alpha"]
    of_beta, of_sigma = linked_normals(case, fits, np.zeros((20_000, YEARS)), rng).T
    assert stats.kurtosis(of_sigma) == pytest.approx(0, abs=0.15)
    assert stats.kurtosis(of_beta) > 0.4  # Student's t on 11 degrees of freedom has 6/7


def test_drawn_stocks_that_cannot_replace_themselves_are_counted_wherever_they_are_left_out(tmp_path, monkeypatch):
    planted, with_outlook = iter([1, 10]), estimate._with_outlook

    def with_collapses(case, fits, draws):
        draws[1][: next(planted), 0] = 1e-9
        return with_outlook(case, fits, draws)

    monkeypatch.setattr(estimate, "_with_outlook", with_collapses)
    path = simulated_file("delay-difference", 0, tmp_path, "starts = 1\nprojection.years = 1")[0]
    brown = (
        path.read_text("utf-8")
        .split("[stock.grooved]")[0]
        .replace("[stock.brown]", "[sensitivity.other]\n[stock.brown]")
    )
    path.write_text(brown, "utf-8")
    results = gp.assess(path, replicates=60)
    tables, said = results.tables, " ".join(note.text for note in results.notes)
    assert "1 of 60 for brown in the run 'base'" in said and "10 of 60 for brown in the run 'other'" in said
    assert "1 that cannot persist" in tables["checks"].set_index("check").at["draws", "finding"]
    assert set(tables["sensitivity"].query("run == 'other'")["failed_checks"]) == {"draws"}
    assert tables["risk"].notna().all(axis=None) and (tables["risk"]["p_below_limit"] > 0.016).all()
    assert len(tables["draws"]) == 59 and tables["draws"].notna().all(axis=None)
    assert "leaves out 1 of the 60 draws" in said and "less 1 of 60 draws" in results.texts["biology.toml"]

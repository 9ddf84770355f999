"""The correction of bias, against a simulator and against Laplace's approximation."""

from dataclasses import replace

import numpy as np
import pytest

from geoprawn.assessment import bias
from geoprawn.assessment.diagnostics import of_information
from geoprawn.assessment.estimate import best_only, fit_stages
from geoprawn.assessment.newton import descend
from geoprawn.assessment.optimise import MaximumLikelihood, maximise
from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.assessment.tables import fits
from geoprawn.example.stocks import ddust
from geoprawn.io.inputs import Inputs
from geoprawn.io.write import write_csv
from tests.assessment.simulated import simulated_file

# The simulator's own values.
TRUTH = {"unfished_recruits": 3e8, "steepness": 0.5, "mode_month": 2.0, "concentration": 1.5}
TRUTH |= {"catchability_cos": 0.15, "catchability_sin": 0.25, "sigma_index": 0.15, "sigma_recruits": 0.2}


class Mirrored:
    """Random numbers with a sign. The mean of a pair has none of the first-order noise, which would hide a bias."""

    def __init__(self, seed, sign):
        self.rng, self.sign = np.random.default_rng(seed), sign

    def lognormal(self, mean, sd, size=None):
        return np.exp(mean + self.sign * sd * self.rng.standard_normal(size))


def case_in(path):
    return read_assessment(path, Inputs(path.parent)).stocks["all"].case


def test_the_expected_slope_is_the_mean_slope_at_the_truth_in_a_fishery_run_by_effort(tmp_path):
    path, slopes, expected = simulated_file("ddust", 0, tmp_path)[0], [], {"effort": [], "quota": []}
    path.write_text(path.read_text("utf-8").split("[sensitivity")[0], "utf-8")
    for seed, sign in np.ndindex(6, 2):
        write_csv(ddust(Mirrored(seed, 2 * sign - 1)).table, tmp_path / "ddust.csv")
        problem = case_in(path).problem
        truth = [
            own.to_scale(TRUTH.get(own.name, np.log(3e8) if own.vector else own.value)) for own in problem.parameters
        ]
        x = descend(problem, problem.limits.coordinates(np.array(truth)), problem.random)[1]
        at_truth = MaximumLikelihood(problem, x, 0, 0, None, None, [], "", 1, 1)
        slopes.append(problem.expansion(x)[1][0] / at_truth.slope[0])
        for correction, found in expected.items() if seed == 0 else ():
            found.append(bias.expected_slope(at_truth, correction, integrated=False)[0])
    pairs = np.reshape(slopes, (-1, 2)).mean(axis=1)
    error = pairs.std(ddof=1) / np.sqrt(len(pairs))
    assert abs(pairs.mean() - np.mean(expected["effort"])) < 3 * error < abs(pairs.mean() - np.mean(expected["quota"]))


@pytest.fixture(scope="module")
def lobster(tmp_path_factory):
    return case_in(simulated_file("lobster", 0, tmp_path_factory.mktemp("lobster"))[0])


def test_under_a_quota_the_corrected_penalised_fit_is_the_one_that_integrates_the_deviations_out(lobster):
    problem = lobster.problem
    random = [replace(own, random=own.vector == "recruitment") for own in problem.parameters]
    integrated, plain = maximise(replace(problem, parameters=random)), maximise(problem)
    assert fit_stages(replace(lobster, bias_correction="none"), 1, 0)[0].objective == pytest.approx(plain.objective)
    off = [abs(fit.scaled[0] - integrated.scaled[0]) for fit in (bias.corrected(plain, "quota"), plain)]
    assert off[0] < 0.2 * off[1]
    assert not bias.for_sampling(bias.corrected(plain, "quota"), "quota").problem.limits.tilt.any()


def test_a_correction_that_does_not_settle_is_left_out_and_said(lobster, monkeypatch):
    monkeypatch.setattr(bias, "_MOST_ROUNDS", 0)
    fitted = best_only(lobster, fit_stages(lobster, 1, 0))
    assert not fitted.fits[0].problem.limits.tilt.any()
    assert "bias" in [check.check for check in of_information(fitted, None, fits(fitted)) if not check.passed]

"""The models against published values and recorded fits."""

import numpy as np
import pytest

from geoprawn.assessment.backend import jax
from geoprawn.assessment.models.delay import Growth
from geoprawn.assessment.optimise import maximise
from geoprawn.assessment.outlook import history
from tests.assessment.published import case_of, catchabilities, ddust_file, ddust_parameters, ddust_record, moreton_file


def test_growth_is_fox_table_2_4():
    female = {"l_inf_mm": 43.65, "k_per_month": 0.208, "weight_a": 0.00191, "weight_b": 2.747}
    male = {"l_inf_mm": 31.57, "k_per_month": 0.10833, "weight_a": 0.0016, "weight_b": 2.8274}
    growth = Growth.model_validate({"recruit_age_months": 4, "female": female, "male": male}).brody(12)
    found = [growth.before_kg, growth.recruit_kg, growth.asymptote_kg, growth.rho]
    assert np.round(found, 4).tolist() == [0.0041, 0.0071, 0.0444, 0.9256]


@pytest.mark.parametrize("step", [1, 6, 12])
def test_ddust_s_parameters_give_its_trajectories(step, data, tmp_path):
    record, case = ddust_record(data, step), case_of(ddust_file(data, step), tmp_path)
    run = history(case, ddust_parameters(record) | {"recruitment": np.array(record["log_R_star"])})
    ours = {
        "B": run.state[2].biomass_kg,
        "N": run.state[2].numbers,
        "pred_cpue": run.fitted,
        "B_annual": run.years.biomass_kg,
        "F_annual": run.years.fishing_mortality,
        "cpueLL": run.terms["indices"] - np.isfinite(case.observed).sum() * np.log(2 * np.pi) / 2,
        "RecDevLL": run.terms["recruitment"],
        "penLL2": run.terms["harvest penalty"],
    }
    for name, values in jax.tree.map(np.ravel, ours).items():
        np.testing.assert_allclose(values, np.ravel(record[name])[-len(values) :], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(run.years.parents, record["SpYr"][:74], rtol=1e-6)


def test_ddust_s_starting_values_lead_to_its_fit(data, tmp_path):
    """In half years, the longest step that has seasons. ``benchmarks.assess_published`` fits every step."""
    record, fit = ddust_record(data, 6), maximise(case_of(ddust_file(data, 6), tmp_path).problem)
    assert fit.converged
    for name, ours in (("Rinit", fit.scaled[0]), ("h", fit.values[1]), ("sigmaR", fit.values[8])):
        assert ours == pytest.approx(np.ravel(record[name])[0], abs=np.ravel(record[f"{name}_sd"])[0] / 2)
    assert fit.scaled_covariance[0, 0] ** 0.5 == pytest.approx(np.ravel(record["Rinit_sd"])[0], rel=0.02)


def test_the_weekly_model_converges_on_moreton_bay(data, tmp_path):
    fit = maximise(case_of(moreton_file(data), tmp_path).problem, starts=2)
    assert fit.converged and not fit.at_bound and fit.starts_at_optimum == 2
    ours, errors = catchabilities(fit)
    assert (np.abs(ours - [3.92, 1.91]) < 2 * np.hypot(errors, [0.40, 0.24])).all()  # Kienzle et al. (2014)

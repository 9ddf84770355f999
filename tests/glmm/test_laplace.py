"""The sparse elimination, against dense algebra on the same model."""

import numpy as np
import pytest
from scipy import linalg, special
from scipy.spatial.distance import cdist

from geoprawn.glmm import matern
from geoprawn.glmm import model as glmm_model
from geoprawn.glmm.fit import Fit
from geoprawn.glmm.knots import choose_knots, interpolation
from geoprawn.glmm.laplace import find_mode
from geoprawn.glmm.model import Model, Tows
from geoprawn.glmm.posterior import Fields, Places, Posterior
from geoprawn.glmm.smooths import Smooth
from tests.glmm.seas import depth, schools


@pytest.fixture(params=[(1, 400), (3, 400), (3, 15)], ids=["one survey", "three", "three on few knots"])
def mode(request, monkeypatch):
    (years, knots), rng = request.param, np.random.default_rng(1)
    monkeypatch.setattr(glmm_model, "_KNOTS", (2 * knots, 2 * knots))
    monkeypatch.setattr(glmm_model, "_GROUP_KNOTS", knots)
    xy = rng.random((30 * years, 2)) * 100
    tows = Tows(xy, schools(rng, np.exp(xy[:, 0] / 50)), np.repeat(np.arange(years), 30))
    model = Model(tows, [Smooth("depth", depth(xy))])
    return find_mode(model, model.start + rng.normal(0, 0.3, len(model.start)))


def bessel(first, second, sd, range_km):
    lag = np.sqrt(8) * cdist(first, second) / range_km + 1e-12
    return sd**2 * lag * special.k1(lag)


def dense(mode):
    """The prior covariance of all the effects, and their covariance given the catches."""
    model, parameters = mode.prior.model, mode.prior.parameters
    fields = [(model.shared_field, parameters.fields[0]), *((own, parameters.fields[1]) for own in model.group_fields)]
    prior = linalg.block_diag(
        np.diag(mode.prior.sds**2),
        *(bessel(f.knots, f.knots, *p) + 1e-4 * p[0] ** 2 * np.eye(len(f.knots)) for f, p in fields),
        parameters.tow_sd**2 * np.eye(len(model.tows)),
    )
    design = model.to_tows.toarray()
    return prior, np.linalg.inv(np.linalg.inv(prior) + design.T @ (mode.slopes.weight[:, None] * design))


def test_the_cost_is_laplaces_approximation(mode):
    (prior, posterior), model = dense(mode), mode.prior.model
    pull = np.linalg.solve(prior, mode.effects)
    assert pull == pytest.approx(model.to_tows.T @ mode.slopes.score, abs=5e-3)
    sizes = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior)[1]
    expected = (pull @ mode.effects + sizes) / 2 - mode.slopes.total + model.prior_cost(mode.prior.free)[0]
    assert mode.cost == pytest.approx(expected, abs=1e-3)


def test_the_gradient_is_the_slope_of_the_cost(mode):
    model, free = mode.prior.model, mode.prior.free
    ends = [[find_mode(model, free + sign * step, mode).cost for step in np.eye(len(free)) / 50] for sign in (1, -1)]
    assert mode.gradient == pytest.approx(25 * np.subtract(*ends), abs=0.02)


def test_a_prediction_and_the_draws_have_the_dense_variance(mode):
    model, posterior, xy = mode.prior.model, Posterior(Fit(mode, np.eye(1), 0)), np.array([[30.0, 40], [70, 55]])
    (prior, covariance), group = dense(mode), len(model.groups) - 1
    places, row, left = Places(xy, np.full((2, 1), 0.4), np.zeros((2, 1))), np.zeros((2, len(prior))), 0
    row[:, : model.coefficients] = posterior.terms(places, group)[0]
    parts = [slice(model.coefficients, model.parts[0].stop), model.parts[-2]]
    fields = [model.shared_field, *model.group_fields[-1:]]
    for part, field, parameters in zip(parts, fields, mode.prior.parameters.fields, strict=False):
        across = bessel(xy, field.knots, *parameters)
        row[:, part] = np.linalg.solve(prior[part, part], across.T).T
        left = left + parameters[0] ** 2 - (row[:, part] * across).sum(axis=1)
    mean, variance = posterior.log_density(places, group, Fields(posterior, xy).moments(group))
    assert mean == pytest.approx(row @ (mode.effects + mode.skew_shift), abs=1e-3)
    assert variance == pytest.approx(np.diag(row @ covariance @ row.T) + left, rel=1e-3)
    errors = mode.curvature.errors(np.random.default_rng(0), 4000)
    assert (row[:, : len(errors)] @ errors).var(axis=1) == pytest.approx(variance - left, rel=0.08)


def test_the_table_is_the_bessel_function():
    lag = np.geomspace(1e-5, 100, 500)
    assert matern.correlation(lag) == pytest.approx(lag * special.k1(lag), abs=1e-6)


def test_knots_do_not_depend_on_the_order_of_the_tows_and_carry_a_smooth_surface():
    xy = np.random.default_rng(0).random((2000, 2)) * 100
    knots = choose_knots(xy, 200)
    assert np.array_equal(knots, choose_knots(xy[::-1], 200))
    errors = interpolation(knots, xy).matrix @ np.sin(knots[:, 0] / 15) - np.sin(xy[:, 0] / 15)
    assert errors.std() < 0.02


def test_a_kriged_covariates_error_is_averaged_over(mode):
    posterior, xy = Posterior(Fit(mode, np.eye(1), 0)), np.full((20_001, 2), 50.0)
    values = 0.5 + 0.1 * special.ndtri((np.arange(20_001) + 0.5) / 20_001)[:, None]
    coefficients = posterior.effects.shared[: posterior.model.coefficients]
    exact = np.exp(posterior.terms(Places(xy, values, 0 * values), 0)[0] @ coefficients).mean()
    terms, offset = posterior.terms(Places(xy[:1], np.array([[0.5]]), np.array([[0.1]])), 0)
    assert np.exp(terms @ coefficients + offset) == pytest.approx(exact, rel=2e-3)

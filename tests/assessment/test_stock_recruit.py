"""The curve that is fitted to estimated spawners and recruits."""

import numpy as np
import pytest

from geoprawn.assessment.models.stock_recruit import Curve, Pairs

YEARS, SD, ERRORS = 20, 0.3, {"sigma_recruits": 0.3, "autocorrelation": 0.0}
SURVIVAL = np.linspace(1, 0.6, YEARS)  # from recruits to spawners


def series(rng, curve, count):
    """Parents and recruits, by series and year."""
    recruits = np.ones((count, YEARS + 1))
    for year, survival in enumerate(SURVIVAL):
        recruits[:, year + 1] = curve(survival * recruits[:, year]) * rng.lognormal(0, SD, count)
    return SURVIVAL * recruits[:, :-1], recruits[:, 1:]


def ricker_beta(parents, logs):
    centred = parents - parents.mean(axis=-1, keepdims=True)
    return -(centred * (logs - np.log(parents))).sum(axis=-1) / (centred**2).sum(axis=-1)


def beverton_holt_alpha(parents, logs):
    """By least squares on a grid of α's share of α + β, whose sum is solved for."""

    def log_sums(share):
        return np.log(parents / (share + (1 - share) * parents).clip(1e-9)) - logs

    shares = np.linspace(0, 1, 251)
    share = shares[np.argmin([log_sums(share).var(axis=-1) for share in shares], axis=0)]
    return share * np.exp(log_sums(share[..., None]).mean(axis=-1))


@pytest.mark.parametrize(
    ("kind", "truth", "curve", "name", "fitted"),
    [
        ("ricker", {"alpha": np.e, "beta": 1.0}, lambda s: s * np.exp(1 - s), "beta", ricker_beta),
        ("beverton-holt", {"alpha": 0.4, "beta": 0.6}, lambda s: s / (0.4 + 0.6 * s), "alpha", beverton_holt_alpha),
    ],
    ids=["ricker", "beverton-holt"],
)
def test_the_correction_is_the_time_series_bias_of_least_squares(kind, truth, curve, name, fitted):
    parents, recruits = series(np.random.default_rng(0), curve, 4000)
    bias = np.median(fitted(parents, np.log(recruits))) - truth[name]
    pairs, p = Pairs(parents[0], recruits[0], np.zeros((YEARS, YEARS)), np.ones(YEARS)), truth | ERRORS
    feedback = np.eye(YEARS, k=-1)
    fed_back, apart = (Curve(kind).correction(p, pairs, each, np.ones(2)) for each in (feedback, 0 * feedback))
    corrected = fitted(pairs.parents, np.log(curve(pairs.parents)) + fed_back)
    assert abs(bias) > 0.03
    assert truth[name] - corrected == pytest.approx(bias, abs=0.02)
    np.testing.assert_allclose(apart, 0, atol=1e-6 if kind == "ricker" else 0.01)  # only Ricker's fit is linear

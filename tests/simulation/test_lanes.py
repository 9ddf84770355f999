import numpy as np
import pytest
from numba import njit

from geoprawn.simulation.lanes import LANES, exp, get, log, put
from geoprawn.simulation.population import survival_and_catch


@njit
def both(values, exps, logs):
    for row in range(len(values)):
        put(exps, (row,), exp(get(values, (row,))))
        put(logs, (row,), log(get(values, (row,))))


def computed(values):
    exps, logs = np.empty((2, len(values) // LANES, LANES))
    both(values.reshape(-1, LANES), exps, logs)
    return exps.ravel(), logs.ravel()


@pytest.mark.parametrize("reach", [1e-6, 3, 699])
def test_the_exponential_is_numpy_s(reach):
    values = np.linspace(-reach, reach, 8000)
    np.testing.assert_allclose(computed(values)[0], np.exp(values), rtol=1e-13)


def test_the_exponential_is_exactly_one_at_zero_and_never_underflows():
    exponentials = computed(np.array([0.0, -0.0, -700, -701, -1e4, -1e30, -1e300, -np.inf]))[0]
    assert exponentials[:2].tolist() == [1, 1]
    np.testing.assert_allclose(exponentials[2:], np.exp(-700), rtol=1e-13)


@pytest.mark.parametrize("reach", [1 + 1e-9, 4, 1e300])
def test_the_logarithm_is_numpy_s(reach):
    values = np.geomspace(1 / reach, reach, 8000)
    np.testing.assert_allclose(computed(values)[1], np.log(values), rtol=1e-13)


@njit
def fates(fishing, natural, catch_first):
    surviving, caught = np.empty_like(fishing), np.empty_like(fishing)
    for row in range(len(fishing)):
        shares = survival_and_catch(get(fishing, (row,)), natural, np.exp(-natural), catch_first)
        put(surviving, (row,), shares[0])
        put(caught, (row,), shares[1])
    return surviving, caught


@pytest.mark.parametrize("catch_first", [False, True])
def test_survival_and_catch_are_baranov_s_whatever_the_other_lanes_hold(catch_first):
    fishing, natural = np.geomspace(1e-9, 20, 100 * LANES).reshape(-1, LANES), 0.03
    during = fishing + natural * (not catch_first)
    surviving, caught = fates(fishing, natural, catch_first)
    np.testing.assert_allclose(surviving, np.exp(-fishing - natural), rtol=1e-12)
    np.testing.assert_allclose(caught, -np.expm1(-during) / during, rtol=1e-12)
    mixed = fates(fishing.reshape(LANES, -1).T.copy(), natural, catch_first)
    assert (np.array(mixed).transpose(0, 2, 1).ravel() == np.ravel([surviving, caught])).all()

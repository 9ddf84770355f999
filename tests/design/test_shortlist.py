"""The choice among closures, with effects that are given outright."""

import numpy as np
import pytest

from geoprawn.design.planning_units import PlanningUnits
from geoprawn.design.search import Search
from geoprawn.design.shortlist import Shortlist
from geoprawn.simulation.conditioning import DRAWS


class Additive:
    """A row of cells whose gains and losses add up. Their errors have these standard deviations."""

    def __init__(self, gain, loss, sd=0.0, gain_sd=0.0):
        self.cells = np.array(np.broadcast_arrays(gain, loss, gain_sd, sd)).T

    def by_replicate(self, candidates):
        sums = np.array([self.cells[list(candidate.cells)].sum(axis=0) for candidate in candidates])
        return sums[:, None, :2] + sums[:, None, 2:] * np.resize([-1, 1], DRAWS)[:, None]

    def __call__(self, candidates):
        return self.by_replicate(candidates).mean(axis=1)


def chosen(effects, limit, structural_error=False):
    none = np.zeros((1, len(effects.cells)), bool)
    search = Search(PlanningUnits(none + 100.0, ~none, none, none, np.inf, 12), [(1,)], effects)
    shortlist = Shortlist(search, effects, effects, structural_error)
    shortlist.fill(limit, 2000)
    return shortlist.choice(limit)


@pytest.mark.parametrize(("sd", "cell"), [(0.005, 0), (0.01, 2)])
def test_a_closure_whose_loss_may_well_pass_the_limit_is_passed_over(sd, cell):
    # The first cell loses 4%, which leaves room for 1.28 standard deviations of 0.78 points.
    assert chosen(Additive([0.3, -1, 0.2], [0.04, 0, 0.03], [sd, 0, 0]), 0.05).cells == {cell}


def test_the_allowance_includes_the_error_that_the_replicates_leave_out():
    # That is about 18% of a loss and 0.6 points, or 0.9 points at a loss of 4%.
    assert chosen(Additive([0.3, -1, 0.2], [0.04, 0, 0.03]), 0.05, structural_error=True).cells == {2}


@pytest.mark.parametrize(("more", "cells"), [(0.002, {0, 1}), (0.04, {0, 1, 2, 3})])
def test_a_closure_is_not_doubled_for_a_slight_gain(more, cells):
    assert chosen(Additive([0.1, 0.1, more, more], 0.0), 0.05).cells == cells


@pytest.mark.parametrize(("gain_sd", "cells"), [(0.0, {0, 1, 2, 3}), (0.03, {0, 1})])
def test_nor_for_a_gain_that_is_within_the_maps_error(gain_sd, cells):
    assert chosen(Additive([0.1, 0.1, 0.04, 0.04], 0.0, gain_sd=gain_sd), 0.05).cells == cells


def test_a_small_closure_is_found_where_large_ones_lose_little_only_by_chance():
    # Every other cell adds catch, which pays for closing its neighbour. All but the first are very uncertain.
    effects = Additive([0.01, *[0.1, -0.02] * 8], [0.01, *[0.06, -0.06] * 8], [0, *[0.1, 0.1] * 8])
    assert chosen(effects, 0.05).cells == {0}


def test_nothing_is_chosen_if_every_closure_loses_too_much():
    assert chosen(Additive([0.1, 0.2], 0.06), 0.05) is None

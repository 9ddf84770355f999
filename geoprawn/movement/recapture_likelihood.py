"""The likelihood of where a tag came back, given when it did and where boats were fishing.

An animal's position is normal about the end of its mean path. It is recaptured in proportion to
the effort there, so the density of its recapture is normal × effort ÷ the integral of that product.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

from geoprawn.movement.lattice import Lattice
from geoprawn.movement.paths import km_per_degree
from geoprawn.numerics import Floats

_FLOOR = 1e-9  # of the greatest effort, so that the integral is never zero
_EDGE = 30.0  # standard deviations
_A, _B = np.array([1, 0, 2, 0]), np.array([0, 1, 0, 2])  # the powers of x and y in x, y, x² and y²


@dataclass(frozen=True)
class EffortMaps:
    """Maps of effort per km² on a lattice. The outermost cells reach to infinity."""

    lattice: Lattice
    maps: Floats  # map, row, column

    @classmethod
    def of(
        cls, lattice: Lattice, effort: Floats | None, month: NDArray[np.intp], cell: NDArray[np.intp]
    ) -> tuple["EffortMaps", NDArray[np.intp]]:
        """From effort by calendar month and cell, the maps and the index of the one that applies to each recapture.

        A tag from a cell with no logged effort is known only to come from some such cell. With no
        logbook, that is all of the water.
        """
        density = np.zeros((12, len(lattice.water))) if effort is None else effort / lattice.area_km2
        maps = np.concatenate([density, (density == 0) * lattice.water])
        maps = maps / np.maximum(maps.max(axis=1, keepdims=True), 1e-300) + _FLOOR
        map_index = np.where(density[month, cell] > 0, month, 12 + month * (effort is not None))
        return cls(lattice, maps.reshape(-1, *lattice.shape)), map_index

    def moments(self, map_index: NDArray[np.intp], mean: Floats, sd: Floats) -> Floats:
        """The integrals of xᵃ yᵇ × normal × effort by tag, a and b up to 4, for x and y in standard deviations."""
        return _integrals(self.maps, map_index, *self._slices(mean, sd))

    def _slices(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        lattice, (rows, columns) = self.lattice, self.lattice.shape
        across = _slices(lattice.west + lattice.size * np.arange(columns + 1), mean[:, 0], sd[:, 0])
        return across, _slices(lattice.north - lattice.size * np.arange(rows, -1, -1), mean[:, 1], sd[:, 1])

    def moments_and_water(self, map_index: NDArray[np.intp], mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The `moments`, and the same with the share of water in place of effort."""
        slices, water = self._slices(mean, sd), self.lattice.water.reshape(1, *self.lattice.shape) + _FLOOR
        return _integrals(self.maps, map_index, *slices), _integrals(water, 0 * map_index, *slices)

    def log_at(self, map_index: NDArray[np.intp], position: Floats) -> Floats:
        """The log of the effort at each position."""
        return np.log(self.maps.reshape(len(self.maps), -1)[map_index, self.lattice.cell_at(*position.T)])


def _integrals(maps: Floats, map_index: NDArray[np.intp], across: Floats, up: Floats) -> Floats:
    (rows, columns), integrals = maps.shape[1:], np.empty((len(map_index), 5, 5))
    for index in np.unique(map_index):
        on_map = map_index == index
        by_column = (up[on_map].reshape(-1, rows) @ maps[index, ::-1]).reshape(-1, 5, columns)
        integrals[on_map] = across[on_map] @ by_column.transpose(0, 2, 1)
    return integrals


def _slices(edges: Floats, mean: Floats, sd: Floats) -> Floats:
    """The first five moments of the standard normal between each pair of edges: by tag, order and interval."""
    z = np.clip((edges - mean[:, None]) / sd[:, None], -_EDGE, _EDGE)
    z[:, 0], z[:, -1] = -_EDGE, _EDGE
    moments = np.empty((len(mean), 5, len(edges) - 1))
    # The nearer tail is used on each side, since 1 − Φ loses its digits.
    moments[:, 0] = np.diff(-np.copysign(ndtr(-np.abs(z)), z)) + np.diff(~np.signbit(z))
    term = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
    for order in range(1, 5):
        moments[:, order] = (order - 1) * moments[:, order - 2] - np.diff(term) if order > 1 else -np.diff(term)
        term *= z
    return moments


@dataclass(frozen=True)
class Scores:
    """By tag: derivatives with respect to the mean east and north, in standard deviations, and to the logs of those."""

    gradient: Floats
    information: Floats
    density: Floats  # the log of that of the recapture per km², over the effort there
    distance: Floats  # from the expected recapture, in standard deviations, squared
    trust: Floats  # the chance that the position is right


def scores(moments: Floats, recaptured: Floats, mean: Floats, sd: Floats, detours: Floats | float = 0.0) -> Scores:
    """Score recapture positions in degrees. `detours` is what land adds to the expected x, y, x² and y²."""
    integral, z = moments[:, 0, 0], (recaptured - mean) / sd
    m = moments / integral[:, None, None]
    # In an exponential family, the score is the excess of x, y, x² and y², and the information their covariance.
    expected = m[:, _A, _B]
    covariance = m[:, _A[:, None] + _A, _B[:, None] + _B] - expected[:, :, None] * expected[:, None]
    excess = np.column_stack([z, z**2]) - expected - detours
    density = -0.5 * (z**2).sum(axis=1) - np.log(2 * math.pi * (sd * km_per_degree(recaptured)).prod(axis=1) * integral)
    whitened = np.linalg.solve(covariance[:, :2, :2] + 1e-9 * np.eye(2), excess[:, :2, None])[..., 0]
    return Scores(excess, covariance, density, (whitened * excess[:, :2]).sum(axis=1), np.ones(len(z)))


def with_mistakes(by_tag: Scores, effort_maps: EffortMaps, map_index: NDArray[np.intp], misreported: float) -> Scores:
    """The scores where this share of positions is wrong, and could be anywhere that boats fish."""
    if not misreported:
        return by_tag
    anywhere = effort_maps.maps.reshape(len(effort_maps.maps), -1) @ effort_maps.lattice.area_km2
    wrong = -np.log(anywhere[map_index] / misreported)
    trust, density = expit(by_tag.density - wrong), np.logaddexp(by_tag.density, wrong)
    gradient, information = trust[:, None] * by_tag.gradient, trust[:, None, None] * by_tag.information
    return Scores(gradient, information, density, by_tag.distance, trust)


def effort_met(moments: Floats, water: Floats) -> tuple[Floats, Floats]:
    """The log of the mean effort in the water where each animal could be, and its derivatives as those of `Scores`."""
    fished, wet = moments[:, 0, 0], water[:, 0, 0]
    return np.log(fished / wet), moments[:, _A, _B] / fished[:, None] - water[:, _A, _B] / wet[:, None]

"""Advection (drift) and diffusion (spread) that vary smoothly in space, and by season and size."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from geoprawn.movement.lattice import KM_PER_DEGREE
from geoprawn.numerics import Floats

QUARTERS, SIZES = 4, 2
LEVELS = QUARTERS + SIZES  # the four quarters of the year, then small and large animals
_KNOTS_OVER_TAGS = 5
_MOST_KNOTS_ACROSS = 8


@dataclass(frozen=True)
class Basis:
    """A constant, and Gaussian bumps as wide as the spacing of their knots, which lie on a grid of degrees."""

    lon: Floats
    lat: Floats
    spacing: tuple[float, float]

    @classmethod
    def over(cls, bounds: Floats, tagged: Floats) -> "Basis":
        """Knots over (west, south, east, north), close enough to resolve the `tagged` bounds if they can."""
        km = KM_PER_DEGREE * np.array([math.cos(math.radians((bounds[1] + bounds[3]) / 2)), 1])
        whole, known = ((box[2:] - box[:2]) * km for box in (bounds, tagged))
        spacing = max(np.sqrt(known.prod()) / _KNOTS_OVER_TAGS, np.sqrt(whole.prod()) / _MOST_KNOTS_ACROSS)
        spacing = max(spacing, whole.max() / (3 * _MOST_KNOTS_ACROSS))
        counts, step, middle = np.ceil(whole / spacing), spacing / km, (bounds[:2] + bounds[2:]) / 2
        lon, lat = (middle[axis] + (np.arange(counts[axis] + 1) - counts[axis] / 2) * step[axis] for axis in (0, 1))
        return cls(lon, lat, (step[0], step[1]))

    @property
    def count(self) -> int:
        """The number of functions."""
        return 1 + len(self.lon) * len(self.lat)

    def at(self, position: Floats, blur: Floats | float = 0.0) -> Floats:
        """Every function's mean over animals at each position, scattered with variance `blur` along each axis.

        Positions are rows of degrees. Unblurred, the squares of the bumps sum to about one.
        """
        width = np.broadcast_to(np.square(self.spacing) + blur, position.shape)
        across, up = (
            np.exp(-0.5 * (position[:, axis, None] - knots) ** 2 / width[:, axis, None])
            for axis, knots in enumerate((self.lon, self.lat))
        )
        height = np.prod(self.spacing) / np.sqrt(math.pi * width.prod(axis=1, keepdims=True))
        values = np.ones((len(position), self.count))
        values[:, 1:] = ((across * height)[:, :, None] * up[:, None]).reshape(len(position), -1)
        return values

    def slopes(self, position: Floats, blur: Floats, values: Floats, weights: Floats) -> Floats:
        """The change per degree of the first row of `weights` with longitude, and of the second with latitude."""
        knots = np.array(np.meshgrid(self.lon, self.lat, indexing="ij")).reshape(2, -1)
        bumps, bump_weights = values[:, 1:], weights[:2, 1:]
        return (bumps @ (bump_weights * knots).T - position * (bumps @ bump_weights.T)) / (
            np.square(self.spacing) + blur
        )


@dataclass(frozen=True)
class Field:
    """Movement as a vector of parameters. Distances are in km, and time in months.

    Spread is the standard deviation of the random part of a month's displacement along each axis. If some animals
    are `residents`, that holds the logit of their share and the log of their spread, and the field is the travellers'.
    """

    basis: Basis
    parameters: Floats
    residents: Floats = field(default_factory=lambda: np.zeros(0))

    def shifted(self, change: Floats) -> "Field":
        """With a change to the parameters, and after those to the residents'."""
        count = len(self.parameters)
        return Field(self.basis, self.parameters + change[:count], self.residents + change[count:])

    @property
    def resident_share(self) -> float:
        """The share of the animals that were released."""
        return float(expit(self.residents[0])) if len(self.residents) else 0.0

    @property
    def resident_spread_km(self) -> float:
        """The residents' spread, which is the same everywhere."""
        return math.exp(self.residents[1])

    @cached_property
    def weights(self) -> Floats:
        """The weight of each basis function in the drift east, the drift north and the log of spread."""
        return self.parameters[: 3 * self.basis.count].reshape(3, -1)

    @cached_property
    def changes(self) -> Floats:
        """What each level adds to the drift east and north, to the log of spread, and to the drift's multiplier."""
        return self.parameters[3 * self.basis.count : -1].reshape(LEVELS, 4)

    @property
    def position_error_km(self) -> float:
        """The standard deviation of the error in a reported displacement."""
        return math.exp(self.parameters[-1])

    def rates(self, values: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Drift (east, north) and spread, where the basis has these `values` and each level has this weight."""
        base, change = values @ self.weights.T, levels @ self.changes
        drift = base[:, :2] * (1 + change[..., 3:]) + change[..., :2]
        return drift, np.exp(base[:, 2] + change[..., 2])

"""The model: its terms, its random fields and its priors.

A catch is Tweedie. The logarithm of its mean is its group's level, a quadratic trend, a smooth of each covariate, a
field that all groups share, its own group's field, and an effect of the tow itself.

Patches of a stock often run along contours of depth. So distance in the fields may count a covariate as a further axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from geoprawn.glmm.knots import Rows, choose_knots, interpolation
from geoprawn.glmm.matern import correlation, correlation_slope, lags
from geoprawn.glmm.smooths import TERMS, Smooth
from geoprawn.kriging.sites import Points
from geoprawn.likelihoods import Tweedie
from geoprawn.numerics import Floats, Ints

_JITTER = 1e-4  # of a field's variance, which keeps close knots apart
_LEVEL_SD, _RANGE_SD, _DISPERSION_SD = 5.0, 1.0, 3.0
_TREND_SDS = (4.0, 4.0, 1.0, 1.0, 1.0)
_RANGES_IN_DIAGONAL = 5
_ACROSS_CONTOURS = 0.1  # of the survey's diagonal: the distance that a standard deviation of the covariate counts for
# Knots cost the cube of their number, so it grows slowly with the tows.
_KNOTS, _TOWS_FOR_A_KNOT, _GROUP_KNOTS = (400, 1000), 6, 400
_SERIES_NODES = 200
_FURTHEST_FALL = 6.0


@dataclass(frozen=True)
class Tows(Points):
    """Each tow's catch, and the index of its group. They are in order of group."""

    catch: Floats
    group: Ints


class Parameters(NamedTuple):
    """Each field's standard deviation and range in km, the shared one first; and the other parameters."""

    fields: Floats
    smooth_sds: Floats
    tow_sd: float
    tweedie: Floats  # the free parameters of `Tweedie`


class FieldPrior(NamedTuple):
    """A field's precision at its knots, the log determinant of that, and its covariance's slope in log range."""

    precision: Floats
    log_determinant: float
    slope: Floats


def inverted(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a positive definite matrix, and the matrix's log determinant."""
    root = linalg.cholesky(matrix.T, check_finite=False)
    return inverse_from(root), 2 * float(np.log(np.diag(root)).sum())


def inverse_from(root: Floats) -> Floats:
    """The inverse of a matrix, from its upper Cholesky factor."""
    half = linalg.lapack.dpotri(root)[0]
    whole = np.add(half.T, half, order="C")
    np.fill_diagonal(whole, np.diag(half))
    return whole


@dataclass(frozen=True)
class Field:
    """A Matérn field's knots, and the weights from them to its tows."""

    knots: Floats
    at_tows: Rows

    @classmethod
    def of(cls, km: Floats, most: int) -> "Field":
        """A field with up to `most` knots, for tows at these positions."""
        knots = choose_knots(km, most)
        return cls(knots, interpolation(knots, km))

    @cached_property
    def _distance_km(self) -> Floats:
        return cdist(self.knots, self.knots)

    def prior(self, sd: float, range_km: float) -> FieldPrior:
        """Its prior at the knots."""
        lag = lags(self._distance_km, range_km)
        covariance = sd**2 * correlation(lag)
        np.fill_diagonal(covariance, sd**2 * (1 + _JITTER))
        precision, log_determinant = inverted(covariance)
        return FieldPrior(precision, -log_determinant, sd**2 * correlation_slope(lag))


@dataclass(frozen=True)
class Model:
    """The tows, and a smooth for each covariate. Its shared effects are the coefficients and then the shared field.

    `contours` is the index of the smooth, if any, along whose contours the fields run.
    """

    tows: Tows
    smooths: Sequence[Smooth] = ()
    contours: int | None = None

    @cached_property
    def covariates(self) -> Floats:
        """By tow and smooth, on each smooth's own scale."""
        return np.array([smooth.scaled(smooth.values) for smooth in self.smooths]).reshape(-1, len(self.tows)).T

    @cached_property
    def _diagonal_km(self) -> float:
        return float(np.hypot(*np.ptp(self.tows.xy_km, axis=0)))

    @property
    def across_contours_km(self) -> float:
        """The distance that a standard deviation of that covariate counts for."""
        return _ACROSS_CONTOURS * self._diagonal_km

    def field_km(self, points: Points, covariates: Floats) -> Floats:
        """The coordinates in which the fields measure distance, for points with these scaled covariates."""
        if self.contours is None:
            return points.km
        deviations = covariates[:, self.contours] / self.covariates[:, self.contours].std()
        return np.column_stack([points.km, self.across_contours_km * deviations])

    @cached_property
    def _tows_km(self) -> Floats:
        return self.field_km(self.tows, self.covariates)

    @cached_property
    def likelihood(self) -> Tweedie:
        """That of the catches over their mean."""
        return Tweedie(self.tows.catch / self.tows.catch.mean(), _SERIES_NODES)

    @cached_property
    def groups(self) -> list[slice]:
        """The tows of each group."""
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(np.bincount(self.tows.group))])]

    @cached_property
    def shared_field(self) -> Field:
        """The field that lasts from one survey to the next."""
        return Field.of(self._tows_km, int(np.clip(len(self.tows) // _TOWS_FOR_A_KNOT, *_KNOTS)))

    @cached_property
    def group_fields(self) -> list[Field]:
        """Each group's own field. A lone survey has none."""
        return [Field.of(self._tows_km[rows], _GROUP_KNOTS) for rows in self.groups] if len(self.groups) > 1 else []

    @cached_property
    def _plane(self) -> tuple[Floats, Floats, shapely.Geometry]:
        """The tows' middle, their principal axes over their spread, and their convex hull."""
        variances, axes = np.linalg.eigh(np.cov(self.tows.xy_km.T))
        axes = axes / np.sqrt(np.maximum(variances, variances.max() / 100))
        hull = shapely.LineString(self.tows.xy_km).convex_hull
        shapely.prepare(hull)
        return self.tows.xy_km.mean(axis=0), axes, hull

    def trend(self, xy_km: Floats) -> Floats:
        """The terms of a quadratic surface. Beyond the tows' hull, it has the height of the nearest point on that."""
        (middle, axes, hull), xy_km = self._plane, xy_km.astype(float)
        beyond = ~shapely.intersects_xy(hull, xy_km[:, 0], xy_km[:, 1])
        xy_km[beyond] = shapely.get_coordinates(shapely.shortest_line(hull, shapely.points(xy_km[beyond])))[::2]
        first, second = ((xy_km - middle) @ axes).T
        return np.column_stack([first, second, first**2 - 1, second**2 - 1, np.sqrt(2) * first * second])

    @property
    def of_trend(self) -> slice:
        """The trend's coefficients, which follow the groups' levels."""
        return slice(len(self.groups), len(self.groups) + len(_TREND_SDS))

    def of_smooth(self, index: int) -> slice:
        """A smooth's coefficients."""
        return slice(self.of_trend.stop + TERMS * index, self.of_trend.stop + TERMS * (index + 1))

    @property
    def coefficients(self) -> int:
        """The number of levels, and of terms in the trend and the smooths."""
        return self.of_smooth(len(self.smooths)).start

    @cached_property
    def design(self) -> Rows:
        """From the shared effects to the tows."""
        levels = Rows(self.tows.group[:, None], np.ones((len(self.tows), 1)), len(self.groups))
        terms = [self.trend(self.tows.xy_km), *(smooth.terms(smooth.scaled(smooth.values)) for smooth in self.smooths)]
        return levels.beside(Rows.dense(np.hstack(terms))).beside(self.shared_field.at_tows)

    @cached_property
    def group_designs(self) -> list[Rows]:
        """The rows of `design` for each group."""
        return [self.design[rows] for rows in self.groups]

    @cached_property
    def parts(self) -> list[slice]:
        """Where in a vector of all the effects the shared ones lie, then each group's field, and last the tows' own."""
        ends = np.cumsum([self.design.columns, *(len(field.knots) for field in self.group_fields)]).tolist()
        return [slice(*pair) for pair in pairwise([0, *ends, None])]

    @cached_property
    def to_tows(self) -> sparse.csr_array:
        """From all the effects to the tows."""
        own = [sparse.block_diag([field.at_tows.matrix for field in self.group_fields])] if self.group_fields else []
        return sparse.hstack([self.design.matrix, *own, sparse.eye_array(len(self.tows))], "csr")

    @cached_property
    def from_tows(self) -> sparse.csc_array:
        """Its transpose."""
        return self.to_tows.T

    def coefficient_sds(self, parameters: Parameters) -> Floats:
        """The prior standard deviation of each coefficient."""
        sds = np.ones(self.coefficients)
        sds[: len(self.groups)], sds[self.of_trend] = _LEVEL_SD, _TREND_SDS
        for index, sd in enumerate(parameters.smooth_sds):
            sds[self.of_smooth(index)][1:] = sd
        return sds

    @property
    def _field_count(self) -> int:
        return 2 if self.group_fields else 1

    def parameters(self, free: Floats) -> Parameters:
        """The parameters, from the logarithms of the first three kinds followed by the Tweedie's."""
        fields, rest = np.split(np.exp(free[:-2]), [2 * self._field_count])
        return Parameters(fields.reshape(-1, 2), rest[:-1], float(rest[-1]), free[-2:])

    @cached_property
    def start(self) -> Floats:
        """Free parameters to start from. The priors of the ranges and of the power are centred on theirs."""
        field = [0.7, self._diagonal_km / _RANGES_IN_DIAGONAL]
        return np.append(np.log(field * self._field_count + [0.5] * len(self.smooths) + [0.7]), [0, 0])

    @cached_property
    def normal_sds(self) -> Floats:
        """Each free parameter's prior standard deviation, or infinity for a standard deviation's own logarithm."""
        return np.array(
            [np.inf, _RANGE_SD] * self._field_count + [np.inf] * (len(self.smooths) + 1) + [_DISPERSION_SD, 1]
        )

    def prior_cost(self, free: Floats) -> tuple[float, Floats]:
        """Minus the log prior, and its gradient. A standard deviation is exponential with a mean of 1."""
        is_sd, scaled = np.isinf(self.normal_sds), (free - self.start) / self.normal_sds
        cost = scaled @ scaled / 2 + (np.exp(free) - free)[is_sd].sum()
        # Values with no noise, such as a model's output, would drive the variances to zero.
        below = np.minimum(free - self.start + _FURTHEST_FALL, 0)
        slope = np.where(is_sd, np.expm1(free), scaled / self.normal_sds)
        return float(cost + len(self.tows) * below @ below / 2), slope + len(self.tows) * below

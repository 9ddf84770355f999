"""The likelihood of a recapture where each animal is, for life, either a resident or a traveller.

A traveller follows the field of drift and spread. A resident has no drift, and one small spread. A tag that came back
is of each sort in proportion to that sort's share of the releases, times the mean effort where it would have been.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import expit, log_expit, logsumexp

from geoprawn.movement.field import Field
from geoprawn.movement.paths import PredictedRecaptures, Recaptures, km_per_degree
from geoprawn.movement.recapture_likelihood import EffortMaps, Scores, effort_met, scores, with_mistakes
from geoprawn.numerics import Floats

_ROUNDS = 60
_TRIED_SPREADS = 2.0 ** np.arange(-6, 4)  # over the spread of one sort of animal
_MOST_MISSING = 0.95  # of the information in any direction


def _displacements(tags: Recaptures) -> Floats:
    """Each tag's squared distance from its release, in km²."""
    return (((tags.end - tags.start) * km_per_degree(tags.start)) ** 2).sum(axis=1)


def _log_normal(squared_km: Floats, variance: Floats) -> Floats:
    return -squared_km / (2 * variance) - np.log(2 * math.pi * variance)


def gain_from_mixing(
    tags: Recaptures, log_density: Floats, believed: Floats, scale_km: float, floor_km: float
) -> float:
    """A quick test of a fit of one sort: the log likelihood gained by adding animals that spread at other rates.

    `log_density` is that fit's, per km². Only the `believed` tags count.
    """
    variance = np.outer((scale_km * _TRIED_SPREADS) ** 2, tags.months) + floor_km**2
    logs = np.vstack([log_density, _log_normal(_displacements(tags), variance)])
    top = logs.max(axis=0)
    density, shares = np.exp(logs - top), np.append(0.5, np.full(len(variance), 0.5 / len(variance)))
    for _ in range(_ROUNDS):
        shares = shares * (density @ (believed / (shares @ density))) / believed.sum()
    return float(believed @ (np.log(shares @ density) + top - log_density))


def first_guess(tags: Recaptures, floor_km: float) -> tuple[float, float, float]:
    """The residents' share, their spread and the travellers', from the distances alone, by the EM algorithm."""
    squared = _displacements(tags) + 2 * floor_km**2
    monthly = squared / (2 * tags.months)
    # Neither sort is to be made of the few farthest tags, which may be mistakes.
    monthly = np.minimum(monthly, np.quantile(monthly, 0.985))
    shares, variances = np.full(2, 0.5), np.quantile(monthly, [0.25, 0.95])
    for _ in range(_ROUNDS):
        logs = np.log(shares)[:, None] + _log_normal(2 * monthly, variances[:, None])
        belonging = np.exp(logs - logsumexp(logs, axis=0)) + 1e-9
        shares, variances = belonging.mean(axis=1), belonging @ monthly / belonging.sum(axis=1)
    return float(np.clip(shares[0], 0.05, 0.95)), math.sqrt(variances[0]), math.sqrt(variances[1])


@dataclass(frozen=True)
class MixedScores:
    """Scores for a traveller's four quantities, the log of a resident's standard deviation and the logit of the share.

    `jacobian` takes those six to the parameters. The information is that of tags whose sort is known, and the outer
    product of `doubt` is what not knowing takes from it. `resident_drift` is the score, and then the information, for a
    drift of the residents east and north.
    """

    scores: Scores
    doubt: Floats
    jacobian: Floats
    resident_drift: Floats


def mixed_scores(
    effort_maps: EffortMaps,
    tags: Recaptures,
    field: Field,
    course: PredictedRecaptures,
    detours: Floats,
    rounding_km: float,
    misreported: float,
) -> MixedScores:
    """Score recaptures under a field that has residents. `course` is where each tag would go as a traveller."""
    count, wandered = len(tags.months), field.resident_spread_km**2 * tags.months
    variance = wandered + field.position_error_km**2 + rounding_km**2
    home_sd = np.sqrt(variance)[:, None] / km_per_degree(tags.start)
    abroad = effort_maps.moments_and_water(tags.map_index, course.mean, course.sd)
    at_home = effort_maps.moments_and_water(tags.map_index, tags.start, home_sd)
    travelling = scores(abroad[0], tags.end, course.mean, course.sd, detours)
    staying = scores(at_home[0], tags.end, tags.start, home_sd)
    (met_away, slope_away), (met_home, slope_home) = effort_met(*abroad), effort_met(*at_home)
    # The log odds that a tag is a resident's: given that it came back, and then given where.
    odds = field.residents[0] + met_home - met_away
    as_resident, as_traveller = log_expit(odds) + staying.density, log_expit(-odds) + travelling.density
    before, resident = expit(odds)[:, None], expit(as_resident - as_traveller)[:, None]
    by_odds = np.column_stack([-slope_away, slope_home[:, 2:].sum(axis=1), np.ones(count)])
    away, home = np.zeros((2, count, 6))
    away[:, :4], home[:, 4] = travelling.gradient, staying.gradient[:, 2:].sum(axis=1)
    information = (before * (1 - before) * by_odds)[:, :, None] * by_odds[:, None]
    information[:, :4, :4] += (1 - resident[..., None]) * travelling.information
    information[:, 4, 4] += resident[:, 0] * staying.information[:, 2:, 2:].sum(axis=(1, 2))
    mixed = Scores(
        (resident - before) * by_odds + resident * home + (1 - resident) * away,
        information,
        np.logaddexp(as_resident, as_traveller),
        np.where(resident[:, 0] > 0.5, staying.distance, travelling.distance),
        np.ones(count),
    )
    mixed = with_mistakes(mixed, effort_maps, tags.map_index, misreported)
    jacobian = np.pad(course.jacobian, [(0, 0), (0, 2), (0, 2)])
    jacobian[:, 4, -3], jacobian[:, 4, -1] = field.position_error_km**2 / variance, wandered / variance
    jacobian[:, 5, -2] = 1
    doubt = np.sqrt(mixed.trust[:, None] * resident * (1 - resident)) * (by_odds + home - away)
    weight, lever = mixed.trust * resident[:, 0], tags.months / np.sqrt(variance)
    known = staying.information.diagonal(axis1=1, axis2=2)
    drift = np.array([(weight * lever) @ staying.gradient[:, :2], (weight * lever**2) @ known[:, :2]])
    return MixedScores(mixed, doubt, jacobian, drift)


def observed_information(complete: Floats, missing: Floats) -> Floats:
    """The information of tags of known sorts, less what not knowing them loses (Louis's method), and kept positive."""
    factor = linalg.cholesky(complete + 1e-9 * (1 + complete.diagonal().max()) * np.eye(len(complete)), lower=True)
    half = linalg.solve_triangular(factor, missing, lower=True)
    lost, directions = linalg.eigh(linalg.solve_triangular(factor, half.T, lower=True))
    root = factor @ directions * np.sqrt(1 - np.minimum(lost, _MOST_MISSING))
    return root @ root.T

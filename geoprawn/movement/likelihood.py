"""Fitting an advection-diffusion field (drift and spread) to tags, by penalised maximum likelihood.

Fisher scoring makes the likelihood quadratic at each step. On that quadratic, the marginal likelihood
chooses how much the field varies in space, and whether it differs by season or by size, and whether some animals are
residents.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import logit

from geoprawn.movement.detours import Land, detours
from geoprawn.movement.field import Basis, Field
from geoprawn.movement.mixture import first_guess, gain_from_mixing, mixed_scores, observed_information
from geoprawn.movement.paths import Recaptures, follow, km_per_degree
from geoprawn.movement.prior import ABSENT, DRIFT, SEASON, SIZE, SPREAD, Prior, Quadratic
from geoprawn.movement.recapture_likelihood import EffortMaps, scores, with_mistakes
from geoprawn.numerics import Floats

ResidentsChoice = Literal["auto", "always", "never"]
TERMS = {"season": SEASON, "size": SIZE}
# Few tags cannot show that movement is the same everywhere. The least variances keep the draws uncertain of it.
_LEAST_VARIANCE = np.array([1.0, 0.05**2, 0.05**2, 0.02**2, 0.02**2])
# Nor may the field bend to pass through each of them, so fewer tags than this lower its most variance in proportion.
_MOST_VARIANCE, _ENOUGH_TAGS = np.array([1.0, 4.0, 0.25, 4.0, 4.0]), 1000
_STIFFENINGS = 3  # each lowers tenfold the most variance of a field that will not converge
_DECISIVE = 3.0  # the log of a Bayes factor of 20
FEWEST_FOR_RESIDENTS = 30  # tags
# Land and effort are only approximately in the likelihood, which leaves a second sort of animal something to gain for
# each tag even where there is none. A quick test finds about half of any gain.
_CHANCE_GAIN = 0.01
_MOST_STEPS, _LONGEST_LOG_STEP = 25, 0.5
_STEPS_WITH_LAND = 5  # after these the detours are fixed, since their sampling error prevents convergence
_CHUNK = 1000
_FINEST_KM = 0.01
_MISREPORTED = 1e-3  # the prior chance that a position is wrong, and could be anywhere that boats fish
_MOST_MISREPORTED = 0.02  # more distant tags than this are travellers, not mistakes


@dataclass(frozen=True)
class FieldFit:
    """A fitted field. `root` turns standard normal numbers into its errors, and `terms` are those that it needed."""

    field: Field
    root: Floats
    converged: bool
    terms: tuple[str, ...] = ()
    stiffened: bool = False  # whether it had to be held smoother than the tags asked
    distant: int = 0  # the tags that were too far away for the rest
    set_aside: bool = True  # whether those were given no weight
    near: float = 0.5  # the share of tags within the distance that should hold half
    variances: Floats | float = 0.0
    evidence: float = 0.0  # the log of the marginal likelihood, by Laplace's approximation
    seems_mixed: bool = False  # whether a quick test asks for a second sort of animal
    resident_drift_km: float = 0.0  # the least in a month that the residents' tags show, which the fit leaves out

    def draws(self, pairs: int, rng: np.random.Generator) -> list[Field]:
        """Fields that the tags allow, in pairs that err in opposite ways."""
        errors = rng.standard_normal((pairs, len(self.root))) @ self.root.T
        return [self.field.shifted(sign * error) for error in errors for sign in (1, -1)]


class _Fitting:
    """Fisher scoring, from a field of no drift and wide spread. `bounds` are the least and most prior variances.

    With a `guess` at the residents' share, their spread and the travellers', it fits both sorts of animal.
    """

    def __init__(
        self,
        tags: Recaptures,
        effort_maps: EffortMaps,
        basis: Basis,
        rounding_km: float,
        bounds: Floats,
        misreported: float,
        guess: tuple[float, float, float] | None = None,
    ) -> None:
        shift = (tags.end - tags.start) * km_per_degree(tags.start)
        typical = np.quantile((shift**2).sum(axis=1) / tags.months, 0.9) / (2 * math.log(10))
        self.tags, self.effort_maps, self.basis, self.rounding_km = (
            tags,
            effort_maps,
            basis,
            max(rounding_km, _FINEST_KM),
        )
        self.scale_km, self.mixed = max(math.sqrt(typical), self.rounding_km), guess is not None
        self.prior, self.bounds = Prior.of(basis, self.scale_km), bounds
        if guess is not None:
            self.prior = Prior.of(basis, guess[2]).with_residents(guess[1])
        self.detours, self.misreported = np.zeros((len(shift), 4)), misreported
        self.scaled = np.zeros(len(self.prior.mean))
        if guess is not None:
            self.scaled[-2] = logit(guess[0]) / self.prior.unit[-2]
        self.variances = np.minimum([1.0, 0.3, 0.05, ABSENT, ABSENT], bounds[1])

    @property
    def field(self) -> Field:
        return Field(self.basis, *np.split(self.prior.mean + self.prior.unit * self.scaled, [-2] * self.mixed))

    def _linearise(self, land: Land | None) -> None:
        size, field = len(self.scaled), self.field
        (information, missing), gradient, parts = np.zeros((2, size, size)), np.zeros(size), []
        self.resident_drift = np.zeros((2, 2))
        for first in range(0, len(self.tags.months), _CHUNK):
            tags = self.tags[first : first + _CHUNK]
            course, detoured = follow(field, tags, self.rounding_km), self.detours[first : first + _CHUNK]
            if land is not None:
                detoured[:] = detours(land, self.effort_maps, tags, course)
            if self.mixed:
                both = mixed_scores(self.effort_maps, tags, field, course, detoured, self.rounding_km, self.misreported)
                by_tag, jacobian, doubt = both.scores, both.jacobian, (both.doubt[:, None] @ both.jacobian)[:, 0]
                missing += doubt.T @ doubt
                self.resident_drift += both.resident_drift
            else:
                moments, jacobian = self.effort_maps.moments(tags.map_index, course.mean, course.sd), course.jacobian
                by_tag = scores(moments, tags.end, course.mean, course.sd, detoured)
                by_tag = with_mistakes(by_tag, self.effort_maps, tags.map_index, self.misreported)
            flat = jacobian.reshape(-1, size)
            information += flat.T @ (by_tag.information @ jacobian).reshape(-1, size)
            gradient += by_tag.gradient.ravel() @ flat
            parts.append((by_tag.trust, by_tag.distance, by_tag.density))
        unit, (self.trust, self.distance, self.density) = self.prior.unit, np.hstack(parts)
        information *= np.outer(unit, unit)
        if self.mixed:
            information = observed_information(information, missing * np.outer(unit, unit))
        self.quadratic = Quadratic(
            information, gradient * unit + information @ self.scaled, self.prior.block, self.bounds[0], self.bounds[1]
        )

    def _safe_share(self, step: Floats, size: float) -> float:
        """How much of a step moves the average tag, or traveller, by about one standard deviation."""
        share = math.sqrt(len(self.trust) * (1 - self.field.resident_share) / max(size, 1e-9))
        if not self.mixed:
            return share
        # The likelihood is far from quadratic in the log of the error of position, and in the residents' parameters.
        return min(share, _LONGEST_LOG_STEP / max(np.abs(step * self.prior.unit)[-3:].max(), 1e-9))

    def converge(self, land: Land | None = None) -> bool:
        """Step until a further one would be far inside the error of the fit. With `land`, renew the detours first."""
        damping, before = 1.0, np.zeros_like(self.scaled)
        for number in range(_MOST_STEPS):
            self._linearise(land if number < _STEPS_WITH_LAND else None)
            self.variances = self.quadratic.tuned(self.variances, 2)
            mode, self.root, _ = self.quadratic.solve(self.variances)
            step, information = mode - self.scaled, self.quadratic.information
            size = float(step @ information @ step)
            # A step that turns back on the last one overshot.
            turned = step @ information @ before < -0.5 * math.sqrt(size * (before @ information @ before))
            damping = damping / 2 if turned else min(damping * 1.2, 1.0)
            self.scaled = self.scaled + step * min(damping, self._safe_share(step, size))
            before = step
            if size < 0.1:
                return True
        return False

    def gain(self, block: int) -> float:
        """The log Bayes factor for adding a block of parameters."""
        wider = np.where(np.arange(len(self.variances)) == block, 0.1, self.variances)
        quadratic = self.quadratic
        return quadratic.solve(quadratic.tuned(wider, 5))[2] - quadratic.solve(quadratic.tuned(self.variances, 5))[2]

    def evidence(self) -> float:
        """The log marginal likelihood, but for the effort at the recaptures, which is the same in every fit."""
        mode, _, quadratic = self.quadratic.solve(self.variances)
        penalty = (self.scaled**2 / self.variances[self.prior.block]).sum() / 2
        return float(self.density.sum() - penalty + quadratic - self.quadratic.gradient @ mode / 2)

    def resident_drift_km(self) -> float:
        """The residents' drift by one step of scoring, less three standard errors."""
        score, information = self.resident_drift[0], self.resident_drift[1] + 1e-9
        return float(np.hypot(*np.maximum(np.abs(score) / information - 3 / np.sqrt(information), 0)))

    def seems_mixed(self) -> bool:
        """Whether animals that spread at other rates would describe the believed tags much better."""
        density = self.density + self.effort_maps.log_at(self.tags.map_index, self.tags.end)
        return gain_from_mixing(
            self.tags, density, self.trust, self.scale_km, self.rounding_km
        ) > _DECISIVE + _CHANCE_GAIN / 2 * len(density)


def has_residents(single: FieldFit, mixed: FieldFit, tags: Recaptures) -> bool:
    """Whether the tags decisively favour the `mixed` fit, and its residents move less than its travellers."""
    drift, spread = mixed.field.rates(mixed.field.basis.at(tags.start), tags.levels.mean(axis=1))
    gain = mixed.evidence - single.evidence - _CHANCE_GAIN * len(spread)
    travelled = np.median(np.sqrt(spread**2 + (drift**2).mean(axis=1)))
    return bool(gain > _DECISIVE and mixed.field.resident_spread_km < travelled)


def fit_field(
    tags: Recaptures,
    effort_maps: EffortMaps,
    basis: Basis,
    land: Land | None,
    rounding_km: float,
    candidates: Collection[str] = (),
    like: FieldFit | None = None,
    mixed: bool = False,
) -> FieldFit:
    """Fit the field, with those of the `candidates` among TERMS that the tags decisively favour.

    It is allowed to vary in space at least as much as a fit `like` it did, which may have had more tags to show that.
    A `mixed` fit has residents too, and its field is the travellers'.
    """
    count, distant, misreported, stiffenings = len(tags.months), 0, _MISREPORTED, 0
    bounds = np.array([np.maximum(_LEAST_VARIANCE, 0.0 if like is None else like.variances), _MOST_VARIANCE])
    guess = first_guess(tags, max(rounding_km, _FINEST_KM)) if mixed else None
    bounds[1, [DRIFT, SPREAD]] *= min(count * (1 - guess[0] if guess else 1) / _ENOUGH_TAGS, 1)
    while True:
        fitting = _Fitting(tags, effort_maps, basis, rounding_km, bounds, misreported, guess)
        converged = fitting.converge()
        if misreported and (distant := int((fitting.trust < 0.5).sum())) > max(_MOST_MISREPORTED * count, 1):
            misreported = 0.0
        elif converged or stiffenings == _STIFFENINGS:
            break
        else:
            stiffenings += 1
            bounds[1, [DRIFT, SPREAD]] /= 10
    if land is not None:
        converged = fitting.converge(land)
    terms, waiting = [], [name for name in TERMS if name in candidates and not stiffenings]
    while gains := {name: fitting.gain(TERMS[name]) for name in waiting}:
        best = max(gains, key=lambda name: gains[name])
        if gains[best] < _DECISIVE:
            break
        terms.append(best)
        waiting.remove(best)
        fitting.variances[TERMS[best]] = 0.1
        converged = fitting.converge(land)
    root, near = fitting.prior.unit[:, None] * fitting.root, float((fitting.distance < 2 * math.log(2)).mean())
    checks = stiffenings > 0, distant, misreported > 0, near
    of_sorts = fitting.evidence(), not mixed and fitting.seems_mixed(), fitting.resident_drift_km()
    return FieldFit(fitting.field, root, converged, tuple(terms), *checks, fitting.variances, *of_sorts)

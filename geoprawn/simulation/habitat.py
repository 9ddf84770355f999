"""Finding the habitat, and the catchability, at which a fished stock stays where the survey found it.

Each place has a weight u. Recruits follow it, and the rate of a step from i to j is tilted by √(u[j] ÷ u[i]).
Each round finds the steady state, and moves log u by the logarithm of the surveyed share over the modelled one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoprawn.biology.recruitment import seasonal_pattern
from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.per_recruit import Cases, PerRecruit, ages_followed, per_recruit, unfished
from geoprawn.simulation.reference import fishing_intensity
from geoprawn.simulation.stock import StockObservations

YOUNG, MATURE = range(2)  # the second axis of Habitat.log_weight
_EMPTY = 1e-6  # of the density that an animal usually lives at
_STEP, _LONGEST_STEP, _FARTHEST = 0.8, 0.9, 9.0
_ROUNDS, _REMEMBERED = 30, 5
# A second map has errors of its own. So recruits with a map follow this power of the habitat, and habitat that only
# the difference between two maps calls for is shrunk by these shares of its logarithm.
_RECRUITS_YIELD, _SHRINK_FOR_RECRUITS, _SHRINK_FOR_SPAWNERS = 0.25, 0.005, 0.02
_FEWEST_RECRUITS = 0.01  # of the stock's share, so that mapped stock can always be supplied


@dataclass(frozen=True)
class Habitat:
    """By case: the logarithm of u for the young and what the mature add to it, and the local catchability."""

    log_weight: Floats  # case, (YOUNG, MATURE), place
    catchability: Floats

    def take(self, cases: Ints) -> "Habitat":
        """Some of the cases."""
        return Habitat(self.log_weight[cases], self.catchability[cases])


@dataclass(frozen=True)
class HabitatProblem:
    """A species, with each case's draw of its maps and of its movement, and effort by case, gear, place and month."""

    model: OperatingModel
    species: int
    map_draw: Ints
    movement_draw: Ints
    effort: Floats

    def take(self, cases: Ints) -> "HabitatProblem":
        """Some of the cases."""
        return replace(
            self, map_draw=self.map_draw[cases], movement_draw=self.movement_draw[cases], effort=self.effort[cases]
        )

    @property
    def observations(self) -> StockObservations:
        """The observations that the species is conditioned on."""
        evidence = self.model.species[self.species].observations
        assert evidence is not None
        return evidence

    @cached_property
    def surveyed(self) -> dict[str, Floats]:
        """Each role's shares by case and place. None is quite zero within the range."""
        area, shares = self.model.places.area_km2, {}
        for role, draws in self.observations.maps.items():
            share = self._in_range(draws[self.map_draw % len(draws)])
            shares[role] = self._in_range(share + _EMPTY * area * (share**2 / area).sum(axis=1, keepdims=True))
        return shares

    def _in_range(self, amounts: Floats) -> Floats:
        inside = amounts * self.model.places.inhabited
        return ratio(inside, inside.sum(axis=1, keepdims=True))

    @cached_property
    def neutral(self) -> Floats:
        """The logarithm of u to start from: the stock's density, unless tags and a map of recruits explain that."""
        walk = self.observations.movement
        if walk is not None and walk.observed and "recruits" in self.surveyed:
            return np.zeros_like(self.surveyed["stock"])
        density = self.surveyed["stock"] / self.model.places.area_km2
        return np.log(density / (density * self.surveyed["stock"]).sum(axis=1, keepdims=True) + 1e-300)

    def first_guess(self, catchability: Floats) -> Habitat:
        """The neutral habitat."""
        return Habitat(np.stack([self.neutral, np.zeros_like(self.neutral)], axis=1), catchability)

    def recruit_share(self, habitat: Habitat) -> Floats:
        """Where recruits arrive, by case and place."""
        young = habitat.log_weight[:, YOUNG]
        if "recruits" not in self.surveyed:
            nursery = 0 if self.observations.log_nursery is None else self.observations.log_nursery[self.map_draw]
            return self._in_range(self.model.places.area_km2 * np.exp(young + nursery))
        mapped = np.maximum(self.surveyed["recruits"], _FEWEST_RECRUITS * self.surveyed["stock"])
        # Residents cannot walk to where the survey found them, so their recruits give way as if nothing moved.
        power = _RECRUITS_YIELD + (1 - _RECRUITS_YIELD) * self.resident_share[:, None]
        return self._in_range(mapped * np.exp((power if self.observations.movement else 1) * (young - self.neutral)))

    @cached_property
    def resident_share(self) -> Floats:
        """The share of recruits that are residents, by case."""
        return self.model.species[self.species].resident_share_in(self.movement_draw)

    @cached_property
    def _given_rates(self) -> list[Floats]:
        walk, diffusion, by_matrix = self.observations.movement, self.model.diffusion, []
        for kind, _ in self.model.species[self.species].stages.kind_and_habitat:
            assert walk is not None and diffusion is not None
            draw = self.movement_draw % len(walk.drift_km)
            by_matrix.append(diffusion.rates(walk.drift_km[draw, kind], walk.spread_km[draw, kind]))
        return by_matrix

    def rates(self, habitat: Habitat | None) -> Floats:
        """The rates of crossing borders by case and matrix: tilted by the habitat, or else as they were given."""
        diffusion, by_matrix = self.model.diffusion, list(self._given_rates)
        assert diffusion is not None
        if habitat is not None:
            for matrix, (_, mature) in enumerate(self.model.species[self.species].stages.kind_and_habitat):
                log_weight = habitat.log_weight[:, YOUNG] + (habitat.log_weight[:, MATURE] if mature else 0)
                shares = self.surveyed["spawners" if mature else "stock"]
                by_matrix[matrix] = diffusion.tilted(
                    by_matrix[matrix], log_weight[:, diffusion.surveyed_beside], shares
                )
        return (
            np.stack(by_matrix, axis=1)
            if by_matrix
            else np.zeros((len(self.effort), 0, 2, len(diffusion.borders.first)))
        )

    def weights(self, habitat: Habitat | None) -> Floats:
        """The weights of the steps of movement, by case and matrix."""
        assert self.model.diffusion is not None
        rates = self.rates(habitat)
        weights = self.model.diffusion.weights(rates.reshape(rates.shape[0] * rates.shape[1], *rates.shape[2:]))
        return weights.reshape(*rates.shape[:2], *weights.shape[1:])

    @cached_property
    def _season(self) -> Floats:
        recruitment = self.model.species[self.species].biology.recruitment
        return seasonal_pattern(recruitment.mode_month, recruitment.concentration)

    def steady(self, habitat: Habitat, effort: Floats | None = None) -> PerRecruit:
        """Each case's steady state under its own effort or another. One case may take many maps of effort."""
        effort = self.effort if effort is None else effort
        case = np.arange(len(effort)) % len(self.effort)
        cases = Cases(
            effort * (habitat.catchability[:, None] * self.model.ground.concentration)[:, None, :, None],
            self.weights(habitat),
            self.recruit_share(habitat)[case],
            np.tile(self._season, (len(case), 1)),
            np.ones((len(case), ages_followed(self.model, self.species, starting=False))),
        )
        return per_recruit(self.model, self.species, cases, case, self.resident_share[case])

    def unfished_eggs(self, habitat: Habitat) -> Floats:
        """Eggs per recruit with no fishing, of those that count."""
        if self.model.places.spawning is not None:
            return self.steady(habitat, 0 * self.effort).eggs
        return np.full(len(self.effort), self.all_eggs)

    @cached_property
    def all_eggs(self) -> float:
        """Eggs per recruit with no fishing, wherever they are laid."""
        return float(unfished(self.model, self.species, self._season[None])[1][0])

    def modelled(self, steady: PerRecruit) -> dict[str, Floats]:
        """The shares of stock and of spawners that a survey would find."""
        months = self.observations.months
        return {"stock": self._in_range(steady.biomass @ months), "spawners": self._in_range(steady.spawners @ months)}

    def lethal(self, effort: Floats) -> Floats:
        """The effort of all gears by case, place and month, each weighted by its power to kill this species."""
        return np.einsum("cgpm,g->cpm", effort, self.model.gear_power[self.species])

    def exposure(self, effort: Floats) -> Floats:
        """The yearly fishing mortality of the surveyed stock, for a local catchability of one."""
        return (self.surveyed["stock"] * self.lethal(effort).sum(axis=2)) @ self.model.ground.concentration

    def misfit(self, habitat: Habitat, steady: PerRecruit) -> Floats:
        """How far each logarithm of u should move."""
        modelled, misfit = self.modelled(steady), np.zeros_like(habitat.log_weight)
        logs = {
            role: np.log((self.surveyed[role] + 1e-200) / (modelled[role] + 1e-200))
            for role in modelled.keys() & self.surveyed.keys()
        }
        misfit[:, YOUNG] = logs["stock"]
        if "recruits" in self.surveyed and self.observations.movement:
            misfit[:, YOUNG] -= _SHRINK_FOR_RECRUITS * (habitat.log_weight[:, YOUNG] - self.neutral)
        if self.model.species[self.species].stages.kind_and_habitat[:, 1].any():
            misfit[:, MATURE] = logs["spawners"] - logs["stock"] - _SHRINK_FOR_SPAWNERS * habitat.log_weight[:, MATURE]
        misfit -= (misfit * self.surveyed["stock"][:, None]).sum(axis=2, keepdims=True)
        return misfit * self.model.places.inhabited


@dataclass(frozen=True)
class Status:
    """The fishing `intensity` to match (see `fishing_intensity`), and the most catchability allowed.

    The effort is the start's, unless it is given by case, gear, place and month.
    """

    intensity: float
    most_catchability: float
    effort: Floats | None = None


def fit_habitat(problem: HabitatProblem, guess: Habitat, status: Status | None, tolerance: float) -> Habitat:
    """The habitat that keeps each case at its maps and, with a `status`, the catchability that keeps it at that.

    The rounds are accelerated by Anderson's method. Each case stops on its own, so that none depends on another.
    """
    count, shape = len(problem.effort), guess.log_weight.shape[1:]
    x = np.column_stack([guess.log_weight.reshape(count, -1), np.log(guess.catchability)])
    importance = np.column_stack([*[problem.surveyed["stock"]] * 2, np.ones(count)])
    centre = np.column_stack([problem.neutral, np.zeros_like(problem.neutral), x[:, -1]])
    low, high = centre - _FARTHEST, centre + _FARTHEST
    if status is not None:
        high[:, -1] = np.log(status.most_catchability)
    x = np.clip(x, low, high)
    best, least, active = x.copy(), np.full(count, np.inf), np.arange(count)
    past: list[tuple[Floats, Floats]] = []
    unconverged = problem
    for _ in range(_ROUNDS):
        if len(active) < len(unconverged.effort):
            unconverged = problem.take(active)
        habitat = Habitat(x[active, :-1].reshape(-1, *shape), np.exp(x[active, -1]))
        steady, misfit = unconverged.steady(habitat), np.zeros_like(x)
        misfit[active, :-1] = unconverged.misfit(habitat, steady).reshape(len(active), -1)
        if status is not None:
            eggs = (steady if status.effort is None else unconverged.steady(habitat, status.effort[active])).eggs
            misfit[active, -1] = (
                status.intensity - fishing_intensity(eggs / unconverged.unfished_eggs(habitat))
            ) / _STEP
        step = np.clip(x + np.clip(_STEP * misfit, -_LONGEST_STEP, _LONGEST_STEP), low, high) - x
        size = (importance * np.abs(step)).sum(axis=1)
        better = active[size[active] < least[active]]
        best[better], least[better] = x[better], size[better]
        active, past = active[size[active] > tolerance], [*past[-_REMEMBERED:], (x.copy(), step)]
        if not len(active):
            break
        for case in active:
            points, steps = (np.array([each[which][case] for each in past]) for which in (0, 1))
            x[case] = np.clip(x[case] + _accelerated(points, steps, importance[case]), low[case], high[case])
    return Habitat(best[:, :-1].reshape(-1, *shape), np.exp(best[:, -1]))


def _accelerated(points: Floats, steps: Floats, importance: Floats) -> Floats:
    """The move to the blend of recent rounds whose step would be least."""
    changes = np.diff(steps, axis=0)
    products = np.einsum("ip,jp->ij", changes * importance, changes)
    products += (1e-6 * np.trace(products) + 1e-300) * np.eye(len(products))
    blend = np.linalg.solve(products, np.einsum("ip,p->i", changes * importance, steps[-1]))
    jump = np.einsum("i,ip->p", blend, np.diff(points, axis=0) + changes)
    return steps[-1] - np.clip(jump, -_LONGEST_STEP, _LONGEST_STEP)

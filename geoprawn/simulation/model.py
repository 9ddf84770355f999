"""The operating model: places, stocks and a fishery, and their translation to the kernel's arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geoprawn.biology.growth import AtAge
from geoprawn.biology.life_history import StockStatus
from geoprawn.biology.parameters import Biology
from geoprawn.errors import InputError
from geoprawn.kriging.totals import AreaTotals
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.numerics import Flags, Floats, Ints, ratio
from geoprawn.simulation.arrays import FishingGround, MovementSteps, Stocks, Variants
from geoprawn.simulation.diffusion import BorderMovement, Diffusion
from geoprawn.simulation.matrices import packed_moves
from geoprawn.simulation.pooling import Slots, pooled, single_ages, vectors_of
from geoprawn.simulation.settings import Fishery

_SPARSE_STOCK = 0.05  # of the density that an animal usually lives at: boats avoid poorer water than this


@dataclass(frozen=True)
class Parts:
    """The places as the regions divide them. `share` is of each species' stock there, and then of the effort."""

    place: Ints
    region: Ints
    share: Floats


@dataclass(frozen=True)
class Places:
    """The model's places. `within` says which lie in each closed area, and `effort` is by month and place.

    A `region` one past the last is the water outside them. Cells that straddle regions have `parts`. Recruits arrive
    only `in_range`, vary together within a `patch`, and come from the eggs that are laid where `spawning`.
    """

    area_km2: Floats
    region: Ints
    region_names: list[str]
    within: Mapping[str, Flags] = field(default_factory=dict)
    effort: Floats | None = None
    parts: Parts | None = None
    in_range: Flags | None = None
    patch: Ints | None = None
    spawning: Flags | None = None

    def in_regions(self, names: Sequence[str]) -> Flags:
        """Which places lie in any of the named regions."""
        return np.isin(self.region, [self.region_names.index(name) for name in names])

    @property
    def inhabited(self) -> Flags:
        """Which places lie in the stock's range."""
        return np.ones(len(self.region), bool) if self.in_range is None else self.in_range


@dataclass(frozen=True)
class StockObservations:
    """What a stock is conditioned on. Each map (stock, spawners, recruits) is by draw (the estimate first) and place.

    `months` is each calendar month's share of the survey's tows.
    """

    maps: Mapping[str, Floats]
    months: Floats = field(default_factory=lambda: np.full(12, 1 / 12))
    movement: BorderMovement | None = None
    log_nursery: Floats | None = None  # draw, place: how recruits with no map depart from the habitat


@dataclass(frozen=True)
class FleetDraws:
    """Uncertainty about the fleet that the logbook does not resolve, by draw (the estimate first)."""

    targeting: Floats  # from 0 to 1: how keenly a fleet with no logbook follows the stock
    effort: Floats | None  # and month and place: the logbook's, placed within its squares
    log_displacement_weight: Floats  # and place: a factor on its share of displaced effort


@dataclass(frozen=True)
class Stock:
    """A species in its places. `posterior` holds rows of parameters, one of which each replicate takes."""

    name: str
    biology: Biology
    stock: AreaTotals
    recruits: AreaTotals
    moves: MonthlyMatrices | None = None  # for Turnbull's model
    posterior: pd.DataFrame | None = None
    observations: StockObservations | None = None  # for the conditioned one
    status: StockStatus | None = None  # with no ranges. It replaces the biology's catchability and size.
    males_only: bool = False  # the model is then of males, and its eggs stand for their mature biomass

    def with_observations(self, **changes: Any) -> "Stock":
        """The same species, with some of its observations changed."""
        assert self.observations is not None
        return replace(self, observations=replace(self.observations, **changes))

    @cached_property
    def at_age(self) -> AtAge:
        """Its vectors by age."""
        vectors = vectors_of(self.biology)
        if not vectors.eggs.max() > 0:
            raise InputError(f"No '{self.name}' ever spawns. Check its maturity and eggs against its lengths.")
        return vectors

    @cached_property
    def stages(self) -> "Stages":
        """How its conditioned movement changes through life. With a map of spawners, they have their own habitat."""
        biology, walk = self.biology, None if self.observations is None else self.observations.movement
        if self.observations is None or walk is None:
            return Stages(np.zeros(0, np.int64), np.zeros((12, 0), np.int64), np.zeros((0, 2), np.int64))
        starts = np.clip(np.ceil(np.array([0, *walk.stage_ages])) - biology.first_age_months, 0, biology.ages)
        ripeness = ratio(self.at_age.eggs.sum(axis=0), self.at_age.weight_kg)
        mature = int(np.argmax(ripeness >= ripeness.max() / 2)) if "spawners" in self.observations.maps else 0
        first = np.unique([*starts[starts < biology.ages], mature]).astype(np.int64)
        kind = walk.kind[:, np.searchsorted(starts, first, side="right") - 1]
        pairs = np.stack(np.broadcast_arrays(kind, (first >= mature) & (mature > 0)), axis=-1)
        distinct, matrix = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
        return Stages(first, matrix.reshape(12, -1), distinct)


@dataclass(frozen=True)
class Stages:
    """The first age index of each stage, its matrix in each month, and each matrix's kind of movement and habitat."""

    first_age: Ints
    matrix: Ints
    kind_and_habitat: Ints


@dataclass(frozen=True)
class Conditioned:
    """The parameters that conditioning fitted, by draw. The estimate is first."""

    variants: Variants
    fleet_shares: Floats  # draw, fleet, month, place: at the start
    catchability: Floats  # draw, species: within a place, for effort spread over all the stock's water
    recruit_share: Floats  # draw, species, place
    counted_eggs: Floats  # draw, species: the share of an unfished stock's eggs that count towards recruitment
    size: Floats  # draw, species: the factor on the stock's numbers that keeps an assessment's catch, or a status
    scaling: Floats  # species, (of the whole stock's, of the local), point: logs of factors on catchability


@dataclass(frozen=True)
class OperatingModel:
    """The stocks and the fishery that scenarios are run on. With `diffusion`, it is conditioned on the study's data.

    Otherwise it is that of Turnbull et al. (2009), whose arrays have one more place, the unfished outside.
    """

    places: Places
    species: Sequence[Stock]
    fishery: Fishery
    diffusion: Diffusion | None = None
    conditioned: Conditioned | None = None
    fleet_draws: FleetDraws | None = None
    larval_km: float | None = None  # or else one pool. Reference points are always those of one pool.
    last_starts: dict[int, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """Workers are not sent the last starts, which they can find again."""
        return vars(self) | {"last_starts": {}}

    def prepared(self) -> "OperatingModel":
        """The model with its arrays worked out, so that every worker is sent the same digits."""
        _ = self.stocks, self.ground, self.steps, self.variants
        _ = [
            totals._log_scale for s in self.species for totals in (s.stock, s.recruits) if totals.covariance is not None
        ]
        return self

    def with_species(self, species: Sequence[Stock]) -> "OperatingModel":
        """The same places and fishery."""
        return replace(self, species=species)

    @property
    def is_conditioned(self) -> bool:
        """Whether this is the model that is conditioned on data, rather than Turnbull's."""
        return self.diffusion is not None

    @property
    def fleet_effort(self) -> Floats:
        """The usual yearly effort of each fleet, the main one first."""
        return np.array([self.fishery.effort or 0.0, *(fleet.effort for fleet in self.fishery.fleet)], float)

    @property
    def fleet_mix(self) -> Floats:
        """Each fleet's usual share of effort, which it keeps along a yield curve."""
        effort = self.fleet_effort
        return effort / effort.sum() if effort.any() else np.eye(len(effort))[0]

    @property
    def start_effort(self) -> Floats:
        """Each fleet's effort before the projection."""
        effort = self.fleet_effort
        if self.fishery.start_effort is not None:
            effort[0] = self.fishery.start_effort
        return effort

    @cached_property
    def pattern(self) -> Floats:
        """Each calendar month's share of effort: as stated, else as in the logbook, else even."""
        season, pattern = np.array(self.fishery.months) - 1, np.zeros(12)
        if self.fishery.effort_pattern is not None:
            pattern[season] = self.fishery.effort_pattern
        elif self.places.effort is not None:
            pattern[season] = self.places.effort.sum(axis=1)[season]
        if not pattern.any():
            pattern[season] = 1
        return pattern / pattern.sum()

    def effort_map(self, shares: Floats, effort: Floats) -> Floats:
        """Effort by case, place and month, from the fleets' `shares` by case and each fleet's yearly `effort`."""
        return np.einsum("cfmp,f,m->cpm", shares, effort, self.pattern)

    @cached_property
    def slots(self) -> list[Slots]:
        """How each species' ages are carried."""
        exact = [single_ages(stock.biology, stock.at_age) for stock in self.species]
        if not self.is_conditioned:
            return exact
        return [pooled(stock.biology, int(stock.stages.first_age.max(initial=0))) for stock in self.species]

    @cached_property
    def stocks(self) -> Stocks:
        """The biology as vectors by slot."""
        biologies = [stock.biology for stock in self.species]
        counts = [slots.ages + len(slots.decay) for slots in self.slots]

        def padded(arrays: list[Floats]) -> Floats:
            return np.array([np.pad(a, [(0, 0)] * (a.ndim - 1) + [(0, max(counts) - a.shape[-1])]) for a in arrays])

        vectors = ("selectivity", "weight_kg", "value", "eggs")
        return Stocks(
            np.array([slots.ages for slots in self.slots], np.int64),
            np.array(counts, np.int64),
            padded([np.append(np.zeros(slots.ages), slots.decay) for slots in self.slots]),
            np.array([biology.lag_years for biology in biologies], np.int64),
            np.array([biology.recruitment.ricker for biology in biologies]),
            np.array([biology.natural_mortality_per_month for biology in biologies], float),
            np.array([biology.fishing.catch_timing == "start" for biology in biologies]),
            *(padded([getattr(slots.vectors, name) for slots in self.slots]) for name in vectors),
        )

    def with_outside(self, values: Floats | Flags, outside: float = 0.0) -> Floats:
        """Values by place as the kernel takes them."""
        widths = [(0, 0)] * (values.ndim - 1) + [(0, int(not self.is_conditioned))]
        return np.pad(values.astype(float), widths, constant_values=outside)

    @cached_property
    def _parts(self) -> tuple[Ints, Parts, Ints, Ints]:
        """Each place's zone, the parts, each part's area, and each area's region and zone."""
        places = self.places
        closed = self.with_outside(np.array([np.zeros(len(places.region)), *places.within.values()]))
        zone = np.unique(closed.T, axis=0, return_inverse=True)[1].astype(np.int64)
        region = self.with_outside(places.region.astype(float), len(places.region_names)).astype(np.int64)
        parts = places.parts or Parts(np.arange(len(zone)), region, np.ones((len(self.species) + 1, len(zone))))
        areas, area = np.unique(np.column_stack([parts.region, zone[parts.place]]), axis=0, return_inverse=True)
        return zone, parts, area.astype(np.int64), areas

    @cached_property
    def area_membership(self) -> tuple[Flags, dict[str, Flags]]:
        """Which of the kernel's areas make up each region (the outside last), and each closed area."""
        zone, _, _, areas = self._parts
        regions = areas[:, 0] == np.arange(len(self.places.region_names) + 1)[:, None]
        within = self.places.within.items()
        return regions, {name: np.isin(areas[:, 1], zone[np.flatnonzero(inside)]) for name, inside in within}

    @cached_property
    def ground(self) -> FishingGround:
        """The places, and the fleets' rule."""
        places, (zone, parts, part_area, _), rule = self.places, self._parts, self.fishery.rule(self.is_conditioned)
        area, region = places.area_km2, places.region
        # Under the published rule a region's pull ignores its size. Its pieces still share that pull.
        value_weight = area / np.bincount(region, area)[region] if rule == "published" else area
        return FishingGround(
            zone=zone,
            patch=(parts.region if places.patch is None else places.patch).astype(np.int64),
            concentration=self.with_outside(area[places.inhabited].sum() / area),
            area=self.with_outside(area),
            value_weight=self.with_outside(value_weight),
            access=self.with_outside(self.access),
            spawning=np.ones(len(zone)) if places.spawning is None else places.spawning.astype(float),
            logbook_rule=rule == "logbook",
            habit_weight=float(self.fishery.habit_weight),
            displaced_from_baseline=self.is_conditioned,
            season_start=self.fishery.season[0] - 1,
            first_share=np.searchsorted(parts.place, np.arange(len(zone) + 1)).astype(np.int64),
            share_area=part_area,
            share=np.ascontiguousarray(parts.share),
        )

    @cached_property
    def _matrices(self) -> tuple[MovementSteps, Floats]:
        count = len(self.places.region)
        moves = [stock.moves or MonthlyMatrices.none(count) for stock in self.species]
        return packed_moves(moves, [stock.biology for stock in self.species])

    @cached_property
    def steps(self) -> MovementSteps:
        """The steps of a month's movement, and which weights apply to each slot."""
        if self.diffusion is None:
            return self._matrices[0]
        stages = [stock.stages for stock in self.species]
        matrix = np.zeros((len(stages), 12, max(len(of_species.first_age) for of_species in stages)), np.int64)
        first_slot = np.repeat(self.stocks.slots[:, None], matrix.shape[2] + 1, axis=1)
        earlier = np.cumsum([0, *(len(of_species.kind_and_habitat) for of_species in stages)])
        for index, staging in enumerate(stages):
            matrix[index, :, : len(staging.first_age)] = staging.matrix + earlier[index]
            # Animals have aged by the time that they move, and a plus group moves as its oldest stage does.
            first_slot[index, : len(staging.first_age)] = np.minimum(
                staging.first_age + 1, self.stocks.slots[index] - 1
            )
        return MovementSteps(len(self.places.region), *self.diffusion.steps, matrix, first_slot)

    @cached_property
    def variants(self) -> Variants:
        """The draws of movement and habit."""
        if self.conditioned is not None:
            return self.conditioned.variants
        weights, stock = self._matrices[1], np.mean([species.stock.shares() for species in self.species], axis=0)
        habit = np.repeat(self.with_outside(self._habit(self.places.effort, stock))[None], len(weights), axis=0)
        return Variants(weights, habit, np.ones_like(habit[:, 0, 0]))

    @cached_property
    def access(self) -> Flags:
        """Where each fleet may fish with no new measure, by month and place."""
        fishery, places = self.fishery, self.places
        allowed = [
            ~places.in_regions(fishery.excluded_regions),
            *(places.in_regions(f.regions) for f in fishery.fleet),
        ]
        access = np.repeat(np.array(allowed)[:, None], 12, axis=1)
        for closure in fishery.closure:
            access[:, np.array(closure.months) - 1] &= ~places.within[closure.area]
        if not access[0, self.pattern > 0].any():
            raise InputError("The main fleet has nowhere to fish. Check excluded_regions and the standing closures.")
        return access

    def habit(self, effort: Floats | None, stock: Floats, targeting: float) -> Floats:
        """Where each fleet fishes at the start, by month and place.

        With no logged `effort` to say, effort per km² is the density of the `stock` to the power of `targeting`.
        """
        density = stock / self.places.area_km2
        occupied = density / (density + _SPARSE_STOCK * (stock @ density) / stock.sum())
        return self._habit(effort, self.places.area_km2 * occupied * density**targeting)

    def _habit(self, effort: Floats | None, guess: Floats) -> Floats:
        """The first of these guides that shows any ground open to the fleet."""
        access = self.access
        habit = np.zeros(access.shape)
        for fleet in range(len(access)):
            logged = [effort, effort.sum(axis=0)] if fleet == 0 and effort is not None else []
            for guide in [*logged, guess, self.places.area_km2]:
                unset = ~habit[fleet].any(axis=1)
                habit[fleet, unset] = (guide * access[fleet])[unset]
        return ratio(habit, habit.sum(axis=2, keepdims=True))

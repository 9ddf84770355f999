"""Conditioning the operating model, so that at equilibrium it matches the survey, the logbook and stock status."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, record, warn
from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.simulation.arrays import FISHING_MORTALITY, Variants
from geoprawn.simulation.assessed import say_departures
from geoprawn.simulation.catchability import MOST_MORTALITY, SolvedStock, implausible_mortality, solve_catchability
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import STEADY, spin_up
from geoprawn.simulation.fleet_catches import nearer_fleet_catches, states_fleet_catches, with_first_guess
from geoprawn.simulation.habitat import YOUNG, Habitat, HabitatProblem, Status, fit_habitat
from geoprawn.simulation.model import Conditioned, OperatingModel
from geoprawn.simulation.reference import MSY_EFFORT, ReferencePoints, one_area, reference_points
from geoprawn.simulation.status import stated_size, with_stated_status

DRAWS = 32  # joint draws of the maps, the movement and the fleet's habit
_USUAL_TARGETING = 0.5
_DRAW_TOLERANCE = 4e-3
_MOST_CATCHABILITY = 5.0  # of a draw, over the estimate's
_FLEET_ROUNDS, _CATCH_ROUNDS = 8, 20
_CONDITIONED_SOURCES = ("maps", "movement", "fleet")


@dataclass(frozen=True)
class FittedModel:
    """A model that is ready to project, and its reference points. A conditioned one has each species' solution."""

    model: OperatingModel
    reference: ReferencePoints
    solved: Sequence[SolvedStock] = ()


def fit(model: OperatingModel, like: FittedModel | None = None) -> FittedModel:
    """Condition the model at best estimates, starting from one `like` it on the same places."""
    if not states_fleet_catches(model):
        return _fit(model, like)
    model = with_first_guess(model)
    for _ in range(_CATCH_ROUNDS):
        with collect_notes() as notes:
            like = _fit(model, like)
        if (nearer := nearer_fleet_catches(like.model, like.reference.catchability)) is None:
            for note in notes:
                record(note)
            return like
        model = model.with_species(
            [replace(s, relative_catchability=r) for s, r in zip(model.species, nearer, strict=True)]
        )
    raise InputError(
        "No catchability gives each fleet its catch_t. Check them against the whole catch, and that each fleet fishes "
        "where there are animals of the sizes that it takes."
    )


def _fit(model: OperatingModel, like: FittedModel | None) -> FittedModel:
    if not model.is_conditioned:
        return _unconditioned(model)
    model = with_stated_status(model)
    with collect_notes() as notes:
        well_mixed = reference_points(one_area(model))
    estimate = np.zeros(1, np.int64)
    shares = habit = _habits(model, estimate, estimate)
    solved = like.solved if like else ()
    for _ in range(1 if model.ground.logbook_rule else _FLEET_ROUNDS):
        if solved and not model.ground.logbook_rule:
            problems = _problems(model, estimate, estimate, shares)
            shares = _blended(problems, [previous.habitat for previous in solved], solved, habit, shares)
        problems = _problems(model, estimate, estimate, shares)
        solved = [
            solve_catchability(problem, shares, well_mixed, solved[i] if solved else None)
            for i, problem in enumerate(problems)
        ]
    for stock, solution, mixed in zip(model.species, solved, well_mixed.msy, strict=True):
        effort_msy = solution.msy[MSY_EFFORT], mixed[MSY_EFFORT]
        if stock.status is None:
            say_departures(stock, solution.anchor.sum(), solution.size, solution.missed, effort_msy)
        if not solution.peaks:
            for note in [note for note in notes if f"'{stock.name}'" in note.text]:
                record(note)
            if not any(f"'{stock.name}'" in note.text for note in notes):
                warn(
                    f"The yield of '{stock.name}' has no peak under the logbook's map, since so much of the stock is "
                    "out of the fleet's reach. Its status and reference points are those of one well-mixed area."
                )
    conditioned = _conditioned(problems, [species.habitat for species in solved], solved, habit, shares, estimate)
    catchability, msy = (
        np.array([getattr(species, name) for species in solved]) for name in ("whole_catchability", "msy")
    )
    reference = ReferencePoints(
        catchability, [species.curves for species in solved], msy, well_mixed.unfished_kg * conditioned.size[0]
    )
    return FittedModel(replace(model, conditioned=conditioned), reference, solved)


def _unconditioned(model: OperatingModel) -> FittedModel:
    reference = reference_points(model)
    drawn = sample(model, reference.catchability, STEADY, [0], 1, 0, vary=())
    mortality = spin_up(model, drawn, model.start_effort[None])[1].stock[0, 0, -1, :, FISHING_MORTALITY]
    if mortality.max() > MOST_MORTALITY:
        raise implausible_mortality(model, int(mortality.argmax()), mortality.max(), mortality.max())
    return FittedModel(model, reference)


def with_draws(fitted: FittedModel, replicates: int, vary: Collection[str], skipped: int = 0) -> OperatingModel:
    """The model with a draw conditioned for each of the first replicates. Every draw has the estimate's status.

    The draws follow those that are `skipped`.
    """
    model, best = fitted.model, fitted.model.conditioned
    if best is None or not set(_CONDITIONED_SOURCES) & set(vary):
        return model
    number = np.arange(min(replicates, DRAWS))
    map_draws, movement_draws, fleet_draws = (
        1 + skipped + number if source in vary else 0 * number for source in _CONDITIONED_SOURCES
    )
    shares = habit = _habits(model, map_draws, fleet_draws)
    habitats: list[Habitat] = []
    for _ in range(1 if model.ground.logbook_rule else _FLEET_ROUNDS):
        if habitats:
            shares = _blended(
                _problems(model, map_draws, movement_draws, shares), habitats, fitted.solved, habit, shares
            )
        problems, guesses, habitats = _problems(model, map_draws, movement_draws, shares), habitats, []
        for index, (problem, solved) in enumerate(zip(problems, fitted.solved, strict=True)):
            guess = guesses[index] if guesses else solved.habitat.take(0 * number)
            if not guesses:
                guess.log_weight[:, YOUNG] += problem.neutral - solved.problem.neutral
            anchor = None if model.start_effort.any() else model.effort_map(shares, solved.anchor)
            status = Status(solved.intensity, _MOST_CATCHABILITY * solved.habitat.catchability[0], anchor)
            habitats.append(fit_habitat(problem, guess, status, _DRAW_TOLERANCE))
    drawn = _conditioned(problems, habitats, fitted.solved, habit, shares, fleet_draws)
    names = ("fleet_shares", "catchability", "recruit_share", "counted_eggs", "map_draw", "size")
    joined = {name: np.concatenate([getattr(best, name), getattr(drawn, name)]) for name in names}
    variants = Variants._make(map(np.concatenate, zip(best.variants, drawn.variants, strict=True)))
    return replace(model, conditioned=Conditioned(variants, scaling=best.scaling, **joined))


def _habits(model: OperatingModel, map_draws: Ints, fleet_draws: Ints) -> Floats:
    stock_maps = [stock.observations.maps["stock"] for stock in model.species if stock.observations]
    chosen = [draws[map_draws % len(draws)] for draws in stock_maps]
    shares = np.mean([amounts / amounts.sum(axis=1, keepdims=True) for amounts in chosen], axis=0)
    habits, drawn = [], model.fleet_draws
    for stock, draw in zip(shares, fleet_draws, strict=True):
        within_squares = {fleet: effort[draw] for fleet, effort in drawn.effort.items()} if draw and drawn else {}
        habits.append(
            model.habit(
                model.places.logged | within_squares, stock, drawn.targeting[draw] if drawn else _USUAL_TARGETING
            )
        )
    return np.array(habits)


def _displacement_weights(model: OperatingModel, habit: Floats, fleet_draws: Ints) -> Floats:
    """Each draw's factor on each place's share of displaced effort."""
    if (drawn := model.fleet_draws) is None or not model.ground.logbook_rule:
        return np.ones_like(habit[:, 0, 0])
    return np.exp(drawn.log_displacement_weight[fleet_draws])


def _problems(model: OperatingModel, map_draws: Ints, movement_draws: Ints, shares: Floats) -> list[HabitatProblem]:
    effort = model.effort_map(shares, model.start_effort)
    return [HabitatProblem(model, index, map_draws, movement_draws, effort) for index in range(len(model.species))]


def _blended(
    problems: Sequence[HabitatProblem],
    habitats: Sequence[Habitat],
    solved: Sequence[SolvedStock],
    habit: Floats,
    shares: Floats,
) -> Floats:
    """The fleets' shares, moved towards Turnbull's blend of habit and last month's earnings."""
    model, earning = problems[0].model, 0 * problems[0].effort
    ground = model.ground
    for problem, habitat, solution, natural_mortality in zip(
        problems, habitats, solved, model.stocks.mortality, strict=True
    ):
        catchability = (habitat.catchability[:, None] * ground.concentration)[:, None, :, None]
        total_mortality = natural_mortality + catchability * problem.lethal(problem.effort)[:, None]
        earning += (
            solution.recruits
            * problem.steady(habitat).value
            * catchability
            * -np.expm1(-total_mortality)
            / total_mortality
        )
    earning = np.roll(earning * model.patterns.any(axis=0), 1, axis=3).swapaxes(2, 3)
    attraction = earning * ground.value_weight[:, None] * ground.access
    total = attraction.sum(axis=3, keepdims=True)
    preferred = np.where(
        total > 0, ground.habit_weight * habit + (1 - ground.habit_weight) * ratio(attraction, total), habit
    )
    return shares + 0.7 * (preferred - shares)


def _abundance_scale(problem: HabitatProblem, habitat: Habitat, solved: SolvedStock, shares: Floats) -> Floats:
    """Each draw's factor on the stock's numbers, so that every draw has an assessment's catch, or the stated size."""
    stock = problem.model.species[problem.species]
    if solved.catch_kg is None and stock.status is None:
        return np.ones(len(shares))
    steady = problem.steady(habitat, problem.model.effort_map(shares, solved.anchor))
    if (stated := stated_size(stock, steady, solved.recruits / solved.size)) is not None:
        return stated
    return ratio(np.full(len(shares), solved.catch_kg), steady.catch_kg.sum(axis=1), solved.size)


def _conditioned(
    problems: Sequence[HabitatProblem],
    habitats: Sequence[Habitat],
    solved: Sequence[SolvedStock],
    habit: Floats,
    shares: Floats,
    fleet_draws: Ints,
) -> Conditioned:
    pairs = list(zip(problems, habitats, strict=True))
    weights = np.concatenate([problem.weights(habitat) for problem, habitat in pairs], axis=1)
    resident_share = np.column_stack([problem.resident_share for problem in problems])
    return Conditioned(
        Variants(weights, habit, _displacement_weights(problems[0].model, habit, fleet_draws), resident_share),
        shares,
        np.column_stack([habitat.catchability for habitat in habitats]),
        np.stack([problem.recruit_share(habitat) for problem, habitat in pairs], axis=1),
        np.column_stack([problem.unfished_eggs(habitat) / problem.all_eggs for problem, habitat in pairs]),
        problems[0].map_draw,
        np.column_stack(
            [_abundance_scale(*pair, solution, shares) for pair, solution in zip(pairs, solved, strict=True)]
        ),
        np.array([solution.scaling for solution in solved]),
    )

"""From folders of results to the bundle that is exported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import InputError, listing, suggest
from geoprawn.export.bundle import ROLES, Closures, ExportBundle
from geoprawn.export.conditioned import conditioned_recruits, say_conditioned, with_recruits
from geoprawn.export.residents import Moves
from geoprawn.feedback import assume, inform, warn
from geoprawn.kriging.totals import AreaTotals
from geoprawn.months import month_span
from geoprawn.numerics import Floats, ratio
from geoprawn.results.saved import SavedResults
from geoprawn.settings import ALL
from geoprawn.space.pieces import OUTSIDE

MOST_DRAWN = 20_000_000  # numbers
_TRACE = 1e-9


@dataclass(frozen=True)
class ExportOptions:
    """The options of ``geoprawn export``."""

    step_months: Sequence[int] = (1,)
    species: str | None = None
    stage: int | None = None
    group: str | None = None
    recruits: str | None = None
    scenario: str | None = None
    outside: str = "keep"
    draws: int = 0
    seed: int = 0


def export_bundle(sources: Sequence[SavedResults], options: ExportOptions) -> ExportBundle:
    """The fractions and closures of the one source that has them, with the movement of the one that has that."""
    mapped, moved = (_only(sources, table) for table in ("fractions", "movement"))
    main = mapped or moved or sources[0]
    areas = _areas(main)
    names, species = [str(name) for name in areas["area"].values], _species(sources, options.species)
    steps = _steps(options.step_months)
    if options.draws * len(names) ** 2 * len(steps) > MOST_DRAWN:
        raise InputError(f"{options.draws:,} draws would pass the limit of {MOST_DRAWN:,} numbers. Lower --draws.")
    maps = _fractions(main, areas, options.group)
    # Conditioned recruits and movement were fitted together, so neither goes with another folder's.
    recruit_shares = conditioned_recruits(areas, species) if moved is None or moved is main else None
    monthly = _monthly(moved, names, options if recruit_shares is None else replace(options, species=species))
    fractions = maps.to_numpy(float)
    draws = _fraction_draws(maps, areas, options) if options.draws else None
    variables = [variable if group == ALL else f"{variable} ({group})" for variable, group in maps.columns]
    roles = _roles(main, maps, species, options.recruits, guess=recruit_shares is None)
    if recruit_shares is not None:
        say_conditioned(str(species), moved is not None, options.recruits)
    if recruit_shares is not None and options.recruits is None:
        recruit_shares = recruit_shares if moved is None or len(monthly.together) > 1 else recruit_shares[:1]
        fractions, draws = with_recruits(fractions, draws, recruit_shares, options.draws)
        roles["recruits"], variables = len(variables), [*variables, f"{species} recruits (conditioned)"]
    has_outside = bool((monthly.together[0, :, :-1, -1] > _TRACE).any() or (fractions[-1] > _TRACE).any())
    if has_outside and options.outside == "keep":
        assume(
            f"The last region, '{names[-1]}', is the unfished water beyond the others, which holds some animals. "
            "To leave it out, and keep those that would leave where they are, give --outside stay."
        )
    else:
        if has_outside:
            warn("Animals that would move outside were kept where they are, and fractions are shares of the regions.")
        monthly = monthly.kept_inside()
        left = 1 - fractions[-1]
        fractions, names, has_outside = ratio(fractions[:-1], left), names[:-1], False
        draws = None if draws is None else ratio(draws[:, :-1], 1 - draws[:, -1:])
    by_sort = monthly.over_steps(steps)
    movement = by_sort.together
    if options.draws and draws is None and len(movement) == 1:
        raise InputError(f"{main.folder} holds no errors to draw from. Leave out --draws.")
    if options.draws and 1 < len(movement) <= options.draws:
        inform(f"The results hold {len(movement) - 1} draws of movement, which are repeated in turn.")
    bundle = ExportBundle(
        names,
        areas["area_km2"].values[: len(names)],
        has_outside,
        variables,
        fractions,
        roles,
        steps,
        movement[0],
        fraction_draws=draws,
        overlapping=bool(areas.attrs["overlapping"]),
        by_sort=by_sort if by_sort.recruit_share else None,
    )
    if options.draws and len(movement) > 1:
        bundle = replace(bundle, movement_draws=movement[1 + np.arange(options.draws) % (len(movement) - 1)])
    return replace(bundle, closures=_closures(main, areas, options.scenario, len(names)))


def _only(sources: Sequence[SavedResults], table: str) -> SavedResults | None:
    holders = [source for source in sources if table in source.tables]
    if len(holders) > 1:
        raise InputError(
            f"{listing(holder.folder for holder in holders)} each hold {table}.csv. Give only one of them."
        )
    return next(iter(holders), None)


def _areas(source: SavedResults) -> xr.Dataset:
    if "areas" not in source.datasets:
        raise InputError(
            f"{source.folder} holds results of '{source.run.get('command')}', with no regions to export. Give those "
            "of map, movement, run or evaluate."
        )
    return source.datasets["areas"]


def _table(source: SavedResults, name: str, labels: list[str], value: str) -> pd.Series:
    """One column of a results table by its labels. The file may have been edited."""
    table = source.tables[name]
    if {*labels, value} <= set(table) and pd.api.types.is_numeric_dtype(table[value]):
        column = table.astype(dict.fromkeys(labels, str)).set_index(labels)[value]
        if column.index.is_unique:
            return column
    raise InputError(f"{source.folder / name}.csv has been changed, and cannot be read. Run the command again.")


def _chosen(given: str, known: Sequence[str], what: str) -> str:
    if given not in known:
        raise InputError(f"The results have no {what} '{given}'. {suggest(given, known) if known else 'Leave it out.'}")
    return given


def _species(sources: Sequence[SavedResults], given: str | None) -> str | None:
    """The species whose columns are the stock, the spawners and the recruits."""
    studied = [name for source in sources for name in source.run.get("variables", {})]
    if given is not None:
        moving = [
            str(name) for source in sources for name in _areas(source).coords.get("species", xr.DataArray([])).values
        ]
        return _chosen(given, list(dict.fromkeys(studied + moving)), "species")
    if len(studied) > 1:
        warn(
            f"The stock, spawners and recruits are those of '{studied[0]}'. For {listing(studied[1:])}, give --species."
        )
    return next(iter(studied), None)


def _steps(given: Sequence[int]) -> list[int]:
    steps = list(given) * (12 // given[0] if len(given) == 1 and given[0] > 0 else 1)
    if sum(steps) != 12 or min(steps) < 1:
        raise InputError(
            f"Steps of {listing(given)} months do not make a year. Give --step-months 1, 2, 3, 4, 6 or 12, or the "
            "lengths of the seasons, as in 3,9."
        )
    return steps


def _fractions(source: SavedResults, areas: xr.Dataset, group: str | None) -> pd.DataFrame:
    """Shares by area and (variable, group). A region's share is divided among its pieces as its map is."""
    regions = pd.Series(areas["region"].values[:-1], dtype=str)
    shares = {}
    if "fractions" in source.tables:
        table = _table(source, "fractions", ["variable", "group", "region"], "fraction")
        groups = list(table.index.unique("group"))
        wanted = [_chosen(group, groups, "group")] if group is not None else [ALL] if ALL in groups else groups
        for label, rows in table.groupby(level=[0, 1], sort=False):
            share = rows.droplevel([0, 1]).reindex(regions).to_numpy()
            if label[1] not in wanted:
                continue
            if np.isnan(share).any():
                warn(f"'{label[0]}' has blank fractions in group '{label[1]}', and was left out.")
                continue
            if not regions.is_unique:
                if (index := _map_index(areas, label)) is None:
                    assume(f"'{label[0]}' is known only for whole regions and closures, and was left out.")
                    continue
                total = pd.Series(areas["total"].values[index, :-1])
                total = total.where(total.groupby(regions).transform("sum") != 0, areas["area_km2"].values[:-1])
                share = share * (total / total.groupby(regions).transform("sum")).to_numpy()
            beyond = 0 if areas.attrs["overlapping"] or share.sum() > 1 - 1e-6 else 1 - share.sum()
            shares[label] = np.append(share, beyond)
    elif group is not None:
        _chosen(group, [], "group")
    return pd.DataFrame(shares, range(len(regions) + 1))


def _map_index(areas: xr.Dataset, label: tuple[str, str]) -> int | None:
    """Which of the surveys' maps this is. None for a logbook's."""
    labels = list(zip(areas["map_variable"].values, areas["map_group"].values, strict=True)) if "total" in areas else []
    return labels.index(label) if label in labels else None


def _fraction_draws(maps: pd.DataFrame, areas: xr.Dataset, options: ExportOptions) -> Floats | None:
    """Lognormal draws with the kriging covariance between areas, as in the simulation. By draw, area and variable."""
    if "covariance" not in areas:
        if len(maps.columns):
            warn("The results hold no errors of the maps, so there are no draws of the fractions.")
        return None
    draws, fixed = np.repeat(maps.to_numpy()[None], options.draws, axis=0), []
    for column, label in enumerate(maps.columns):
        index = _map_index(areas, label)
        if index is not None and index in areas["kriged"].values:
            total = maps[label].to_numpy() * areas["total"].values[index].sum()
            mapped = AreaTotals(total, areas["covariance"].sel(kriged=index).values)
            normals = np.random.default_rng([options.seed, index]).standard_normal((options.draws, len(maps)))
            draws[..., column] = [mapped.shares(row) for row in normals]
        else:
            fixed.append(label[0])
    if fixed:
        assume(f"The results hold no errors for {listing(fixed)}, whose draws are all alike.")
    return draws


def _roles(
    source: SavedResults, maps: pd.DataFrame, species: str | None, recruits: str | None, guess: bool
) -> dict[str, int]:
    """Which column of the fractions plays each role. With `guess`, recruits that have none take the stock's."""
    variables = [variable for variable, _ in maps.columns]
    named = dict(source.run.get("variables", {}).get(species, {}))
    if recruits is not None:
        named["recruits"] = _chosen(recruits, variables, "variable")
    elif source.run["command"] == "map" and len(variables) == 1:
        named["stock"] = variables[0]
    if guess and "recruits" not in named and variables.count(named.get("stock")) == 1:
        named["recruits"] = named["stock"]
        warn(f"No map of recruits was named, so they are assumed to arrive where '{named['stock']}' is.")
    roles = {role: variables.index(named[role]) for role in ROLES if variables.count(named.get(role)) == 1}
    return {role: column for role, column in roles.items() if (maps.iloc[:, column] >= 0).all()}


def _monthly(source: SavedResults | None, names: list[str], options: ExportOptions) -> Moves:
    """Matrices by draw (the estimate first) and month, between the named areas."""
    if source is None:
        warn("The results hold no movement, so every animal stays where it is. Add the folder of a `movement` run.")
        return Moves(np.tile(np.eye(len(names)), (1, 1, 12, 1, 1)))
    areas = _areas(source)
    source_names = [str(name) for name in areas["area"].values]
    if unmatched := set(source_names) ^ set(names):
        raise InputError(
            f"The fractions and the movement are for different regions ({listing(sorted(unmatched))}). "
            "Make both from one regions file."
        )
    known = [str(name) for name in areas["species"].values] if "movement" in areas else []
    species = options.species if options.species in known else ALL
    if species == ALL and (others := [name for name in known if name != ALL]):
        assume(f"Movement is that of all animals together. For that of {listing(others)}, give --species.")
    monthly = (
        _stored(areas.sel(species=species), species, options)
        if species in known
        else Moves(np.zeros((1, 1, 12, len(source_names), len(source_names))))
    )
    if species == ALL and len(set(areas["region"].values)) == len(source_names):
        pairs = pd.MultiIndex.from_product([[*source_names[:-1], OUTSIDE]] * 2)
        table = (
            _table(source, "movement", ["from", "to"], "probability")
            .reindex(pairs)
            .to_numpy()
            .reshape(len(source_names), -1)
        )
        if monthly.recruit_share and not np.allclose(table, monthly.together[0], rtol=0, atol=1e-4):
            raise InputError(
                f"{source.folder / 'movement'}.csv has been changed, and no longer matches the run's residents and "
                "travellers. Run the command again. To edit the matrix, make it with --residents never."
            )
        if not monthly.recruit_share:
            monthly.chances[0, 0] = table
    if not ((monthly.chances >= -_TRACE).all() and np.allclose(monthly.chances.sum(axis=-1), 1, atol=1e-4)):
        raise InputError(f"The movement in {source.folder} has a row that does not sum to 1. Run the command again.")
    return monthly.between([source_names.index(name) for name in names])


def _stored(areas: xr.Dataset, species: str, options: ExportOptions) -> Moves:
    ages = areas["from_age_months"].dropna("stage").values
    stage = len(ages) if options.stage is None else options.stage
    if not 1 <= stage <= len(ages):
        raise InputError(f"The movement of '{species}' has no stage {stage}. Give --stage from 1 to {len(ages)}.")
    if len(ages) > 1:
        warn(
            f"'{species}' moves differently in {len(ages)} stages of life. This is stage {stage}, which starts at "
            f"{np.ceil(ages[stage - 1]):g} months of age. For another, give --stage."
        )
    chances = areas["movement"].dropna("draw", how="all").values[: options.draws + 1]
    kinds, draws = areas["kind_in"].values[:, stage - 1], len(chances)
    if "resident_share" not in areas or not (share := float(areas["resident_share"][0])):
        return Moves(chances[None, :, kinds])
    both = np.array([chances, areas["resident_movement"].values[:draws]])
    return Moves(both[:, :, kinds], share, areas["resident_stock_share"].values[:draws])


def _closures(source: SavedResults, areas: xr.Dataset, given: str | None, count: int) -> Closures | None:
    """The closures of the scenario that was named, or else of the one that the report leads with."""
    known = [str(name) for name in areas["scenario"].values] if "closed" in areas else []
    if given is not None:
        _chosen(given, known, "scenario")
    if not known:
        return None
    closed, standing = areas["closed"].values[..., :count], areas["standing"].values[:, :count]
    closing = [name for name, states in zip(known, closed, strict=True) if (states != standing).any()]
    scenario = given or next(
        (name for name in [*(source.run.get("focus") or ()), *closing] if name in closing), known[0]
    )
    advice = " For another, give --scenario." if len(known) > 1 else ""
    assume(f"The closures are those of the scenario '{scenario}'.{advice}")
    fishery = source.run["settings"].get("fishery", {})
    if "scenarios" in source.tables and any(source.tables["scenarios"].get("quota", pd.Series()).dropna()):
        assume("The run's quotas are not exported. Give the receiving model its catches yourself.")
    if any(
        keys["name"] == scenario and keys.get("compliance", 1) < 1
        for keys in source.run["settings"].get("scenario", ())
    ):
        assume("The closures are exported as if all effort kept to them, although some in the run did not.")
    fleets, species = [fishery, *fishery.get("fleet", ())], source.run["settings"].get("species", {}).values()
    had = {
        "gears and discards": any(fleet.get("gear") for fleet in fleets),
        "ports": any(fleet.get("ports") for fleet in fleets),
        "open access": any(fleet.get("open_access_rate") for fleet in fleets),
        "larval dispersal": any(keys.keys() & {"larval_km", "larval_matrix"} for keys in species),
        "start from one survey": "start_survey" in source.run["settings"].get("simulation", {}),
    }
    if dropped := [name for name, given in had.items() if given]:
        assume(f"No export carries the run's {listing(dropped)}. Set that up in the receiving model yourself.")
    if fishery.get("excluded_regions"):
        assume(
            f"The main fleet does not fish in {listing(fishery['excluded_regions'])}, which is not marked as closed."
        )
    state = closed[known.index(scenario)]
    return Closures(
        state == 1, state == 2, standing == 1, np.isin(range(1, 13), month_span(*fishery.get("season", (1, 12))))
    )

"""Worlds drawn at random. Life span and the fleet's rule go in turn, so twelve seeds in a row have every pair."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, ndtri

from tests.worlds.life import FISH, LONG_LIVED, PRAWN
from tests.worlds.population import NoEquilibriumError
from tests.worlds.sea import Sea
from tests.worlds.settings import Settings, box
from tests.worlds.world import build

LIVES = {"prawn": PRAWN, "mid": FISH, "long": LONG_LIVED}
KEENNESS = {"power": (0.6, 2), "logit": (1.2, 2.5), "ideal-free": (1, 2.5), "habit": (0.7, 1.3)}
SPREAD_KM = {"none": (0, 0), "slow": (0.7, 2), "medium": (2, 5), "fast": (5, 10)}
LEAST_DEPLETION, MOST_EFFORT_CLOSED = 0.05, 0.7


def make_world(seed):
    """A random world. It is drawn again if it has no MSY, has collapsed, or would lose most of its fishing ground."""
    rng = np.random.default_rng(seed)
    while True:
        settings, traits = draw(rng, list(LIVES)[seed % len(LIVES)], list(KEENNESS)[seed % len(KEENNESS)])
        try:
            world = build(settings, seed=seed)
        except NoEquilibriumError:
            continue
        population = world.population
        effort_closed = population.season @ world.start.effort[:, population.fleet.closed].sum(axis=1)
        if world.depletion > LEAST_DEPLETION and effort_closed < MOST_EFFORT_CLOSED:
            world.traits = traits | {
                "spread_km": round(world.spread_km, 2),
                "effort_over_msy": round(settings.pressure, 2),
                "depletion": round(world.depletion, 2),
                "effort_closed": round(float(effort_closed), 2),
            }
            return world


def draw(rng, life, fleet):
    """Settings, and the traits that describe them."""
    traits = {"life": life, "fleet": fleet}
    settings = Settings(fleet=fleet, keenness=rng.uniform(*KEENNESS[fleet]))
    for part in (_sea, _life, _habitat, _movement, _fishery, _closure, _records):
        settings = replace(settings, **part(rng, settings, traits))
    return settings, traits


def _trait(rng, traits, name, choices):
    """Draws a trait from a list of values, or as true with the chance given, and notes it."""
    traits[name] = choices[rng.integers(len(choices))] if isinstance(choices, list) else bool(rng.random() < choices)
    return traits[name]


def _field(rng, scale):
    """A random map of mean 0 and variance 1 over the sea, with patches about `scale` of its width, and finer grain."""
    waves = rng.standard_normal((2, 200)) / scale * rng.choice([1, 2.5], 200, p=[0.8, 0.2])
    phases = rng.uniform(0, 2 * np.pi, 200)

    def field(x, y):
        values = np.cos(x[..., None] * waves[0] + y[..., None] * waves[1] + phases).sum(axis=-1)
        return (values - values.mean()) / values.std()

    return field


def _sea(rng, settings, traits):
    columns, rows = [(30, 24), (36, 18), (24, 24)][rng.integers(3)]
    depth, bays, phase = rng.uniform(0.1, 0.25), rng.uniform(3, 9), rng.uniform(0, 2 * np.pi)
    coast = _trait(rng, traits, "coast", 0.5)
    return {
        "west": float(rng.integers(-170, 170)),
        "south": float(rng.integers(-50, 60)),
        "columns": columns,
        "rows": rows,
        "shore": (lambda x: depth * (1 + np.sin(bays * x + phase)) / 2) if coast else None,
        "regions": int(rng.integers(2, 5)),
    }


def _life(rng, settings, traits):
    life, pace = LIVES[traits["life"]], rng.uniform(0.85, 1.2)
    mature_age = round(life.mature_age / pace)
    first_month = int(rng.integers(8, 11) if life is PRAWN else rng.integers(2, 11))
    plus_group = _trait(rng, traits, "plus_group", 0 if life is PRAWN else 0.6)
    selectivity = (1.0,)
    if _trait(rng, traits, "selectivity", 0.5):
        half = rng.uniform(0.4, 0.9) * (mature_age - life.first_age)
        selectivity = (*expit(4 * (np.arange(2 * half) / half - 1)).round(2).tolist(), 1.0)
    life = replace(
        life,
        last_age=round(life.last_age / pace * (0.85 if plus_group else 1)),
        mortality=round(life.mortality * pace * rng.uniform(0.85, 1.15), 4),
        growth=round(life.growth * pace, 4),
        mature_age=mature_age,
        steepness=round(life.steepness + rng.uniform(-0.15, 0.12), 2),
        plus_group=plus_group,
        selectivity=selectivity,
        spawning_months=(first_month, first_month + 1, first_month + 2),
        recruit_month=float((first_month + life.first_age) % 12 + 1),
        recruit_concentration=round(rng.uniform(1, 3), 2) if _trait(rng, traits, "recruit_pulse", 0.6) else 0.0,
    )
    return {"life": life}


def _habitat(rng, settings, traits):
    broad, fine, contrast = _field(rng, rng.uniform(0.1, 0.22)), _field(rng, 0.06), rng.uniform(0.7, 1.2)
    edge, depth = rng.uniform(-0.3, 0.5), rng.uniform(0.35, 0.75)
    kinds = {
        "patches": lambda x, y: np.exp(contrast * broad(x, y)),
        "banks": lambda x, y: (0.01 + expit(5 * (broad(x, y) - edge))) * np.exp(0.3 * fine(x, y)),
        "depth band": lambda x, y: (0.02 + np.exp(-(((y - depth) / 0.25) ** 2))) * np.exp(0.6 * broad(x, y)),
    }
    return {"habitat": kinds[_trait(rng, traits, "habitat", list(kinds))]}


def _movement(rng, settings, traits):
    mobility = _trait(rng, traits, "mobility", list(SPREAD_KM))
    spread_km, moves = rng.uniform(*SPREAD_KM[mobility]), mobility != "none"
    # Animals that hardly move can only leave a nursery by a shift.
    nursery = _trait(rng, traits, "nursery", ["none", "none"] + ["shift"] * moves + ["drift"] * (spread_km > 2))
    patches, ground, habitat = _field(rng, 0.15), _field(rng, 0.2), settings.habitat
    changes = {"spread_km": spread_km}
    if nursery != "none":
        changes["nursery"] = lambda x, y: np.exp(0.8 * patches(x, y) - 4 * y)
    if nursery == "shift":
        changes["shift_km"] = rng.uniform(15, 30)
    if _trait(rng, traits, "residents", 0.3 * moves):
        changes["resident_share"] = rng.uniform(0.3, 0.7)
    if _trait(rng, traits, "migration", 0.25 * moves):
        changes["spawning_ground"] = lambda x, y: habitat(x, y) * (0.03 + expit(4 * (ground(x, y) - 0.8)))
        changes["migration_km"] = rng.uniform(10, 20)
    if _trait(rng, traits, "retention", 0.25):
        changes |= {"retention": rng.uniform(0.4, 0.9), "larval_km": rng.uniform(6, 20)}
    return changes


def _fishery(rng, settings, traits):
    rock, taste = _field(rng, 0.08), _field(rng, 0.08)
    smooth = ndtri(1 - rng.uniform(0.06, 0.2)) if _trait(rng, traits, "rough", 0.5) else np.inf
    ports = rng.uniform(0, 1, _trait(rng, traits, "ports", [0, 1, 1, 2]))
    months, season = np.arange(1, 13), _trait(rng, traits, "season", ["even", "even", "peaked", "short"])
    effort_by_month = {
        "even": np.ones(12),
        "peaked": np.exp(0.8 * np.cos(np.pi / 6 * (months - rng.uniform(0, 12)))),
        "short": 1.0 * (months >= rng.integers(2, 5)) * (months <= rng.integers(9, 12)),
    }[season]
    return {
        "access": lambda x, y: (rock(x, y) < smooth) * np.exp(0.25 * taste(x, y)),
        "ports": tuple((x, 0.0) for x in ports),
        "travel_km": rng.uniform(35, 100),
        "effort_by_month": tuple(effort_by_month),
        "effort_msy": float(rng.integers(20, 100) * 100),
        "pressure": round(rng.uniform(0.5, 1.6), 2),
        "memory": rng.uniform(0, 0.6),
        "line_share": rng.uniform(0.3, 0.7) if _trait(rng, traits, "fishing_the_line", 0.3) else 0.0,
    }


def _closure(rng, settings, traits):
    """From 5% to 35% of the sea, and most often small. An upright one follows cells, not the logbook's squares."""
    sea = Sea(settings)
    area, aspect = 0.05 * 7 ** rng.random(), np.exp(rng.uniform(-0.7, 0.7))
    half = np.sqrt([area * aspect, area / aspect]) / 2
    targets = {"anywhere": None, "rich ground": settings.habitat, "recruits": settings.nursery or settings.habitat}
    place = _trait(rng, traits, "closure_on", ["anywhere", "recruits" if settings.nursery else "rich ground"])
    chance = sea.shares(targets[place]).ravel() ** 2
    cell = rng.choice(chance.size, p=chance / chance.sum())
    centre = np.clip([sea.x.flat[cell], sea.y.flat[cell]], half, 1 - half)
    corners = np.array(box(*-half, *half))
    if _trait(rng, traits, "oblique", 0.4):
        angle = rng.uniform(0.25, 1.3)
        corners = centre + corners @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    else:
        corners = ((centre + corners) * sea.shape[::-1]).round() / sea.shape[::-1]
    return {"closure": tuple(map(tuple, corners))}


def _records(rng, settings, traits):
    minutes = _trait(rng, traits, "logbook_minutes", [2, 4, 6])
    traits["dated"] = traits["season"] == "peaked" or bool(rng.random() < 0.3)
    return {
        "survey_months": tuple(rng.integers(1, 13, 2).tolist()),
        "survey_sites": int(rng.integers(100, 201)),
        "survey_cv": rng.uniform(0.5, 0.9),
        "survey_unfishable": not _trait(rng, traits, "rough_unsurveyed", 0.4 * traits["rough"]),
        "logbook_cells": round(minutes / settings.cell_minutes),
        "logbook_cv": rng.uniform(0.15, 0.4),
        "logbook_dated": traits["dated"],
    }

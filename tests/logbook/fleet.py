"""A simulated fleet whose boats grow stronger while the stock falls."""

import numpy as np
import pandas as pd

YEARS = np.arange(2001, 2016)
STOCK = np.exp(-0.05 * (YEARS - YEARS[0]) + 0.1 * np.sin(YEARS))
FORMULA = "log(catch) ~ year + month + log(hours) + log(hp) + gps + (1|vessel) + (1|grid)"


def creeping_fleet(seed=1, count=30_000, boats=120):
    """Poor boats leave, engines grow, GPS spreads and nights lengthen. `power` is each record's true fishing power."""
    rng = np.random.default_rng(seed)
    skill = rng.normal(0, 0.25, boats)
    prime = np.argsort(np.argsort(skill + rng.normal(0, 0.25, boats))) / boats * 20 - 3
    age = rng.integers(0, len(YEARS), count)
    chances = np.cumsum(np.abs(prime - np.arange(len(YEARS))[:, None]) < 6, axis=1)
    vessel = (rng.random((count, 1)) * chances[age, -1:] >= chances[age]).sum(axis=1)
    hp = rng.lognormal(5.5, 0.2, boats)[vessel] * np.where(age >= rng.integers(0, 15, boats)[vessel], 1.5, 1)
    gps = (age >= rng.integers(2, 12, boats)[vessel]).astype(int)
    month, grid, hours = rng.integers(1, 13, count), rng.integers(0, 40, count), rng.uniform(6, 10, count) + age / 6
    power = np.exp(skill[vessel]) * hp**0.5 * 1.12**gps
    place = np.exp(0.3 * np.cos(month / 2) + rng.normal(0, 0.3, 40)[grid])
    catch = STOCK[age] * power * place * hours**0.9 * rng.lognormal(0, 0.4, count)
    columns = {"year": YEARS[age], "month": month, "vessel": vessel, "grid": grid, "hours": hours, "hp": hp}
    return pd.DataFrame(columns | {"gps": gps, "catch": catch, "power": power})


def crossed(repeats=1, **levels):
    """Every combination of the levels, `repeats` times."""
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return frame.loc[frame.index.repeat(repeats)].reset_index(drop=True)


def relative(values):
    return np.asarray(values) / np.mean(values)


def emptying_sets(seed=1, count=6000, boats=40):
    """A stock that falls to a third mostly through fewer schools, while better boats join and sets lengthen.

    Schools are met in clumps and have lognormal weights, so none of the fitted families is true. The stock is in the
    column `stock`, and each record's true fishing power in `power`.
    """
    rng = np.random.default_rng(seed)
    skill, age = np.sort(rng.normal(0, 0.35, boats)), rng.integers(0, 8, count)
    vessel = (rng.random(count) * 0.65 * boats + age * 0.05 * boats).astype(int)
    grid, hours, stock = rng.integers(0, 25, count), rng.uniform(4, 9, count) + age / 4, 3 ** (-age / 7)
    met = 0.25 * stock**0.85 * np.exp(skill[vessel] + rng.normal(0, 0.3, 25)[grid]) * hours
    schools = rng.poisson(met * rng.gamma(4, 1 / 4, count))
    weights = np.bincount(np.repeat(np.arange(count), schools), rng.lognormal(3, 0.6, schools.sum()), count)
    columns = {"year": 2001 + age, "vessel": vessel, "grid": grid, "hours": hours, "catch": weights * stock**0.15}
    return pd.DataFrame(columns | {"stock": stock, "power": np.exp(skill[vessel])})

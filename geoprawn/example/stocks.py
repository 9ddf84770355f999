"""Simulated stocks, whose truth is known, for the example assessments and for testing the models.

These follow cohorts, and share no population code with the assessments: a mistake there is not repeated here.
Fishing is driven by effort, and the catch follows from it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from geoprawn.biology.growth import fecundity, length_at_age, length_classes, maturity, size_transition, weight_kg
from geoprawn.biology.parameters import preset
from geoprawn.numerics import Floats

_SEASON = np.array([0, 0, 0.17, 0.16, 0.14, 0.105, 0.10, 0.105, 0.10, 0.08, 0.04, 0])
_LONG_AGO = 8  # years that an unfished stock is run for, as a spin-up


class Simulated(NamedTuple):
    """The records that a fishery would have, and the true depletion of the last year by stock."""

    table: pd.DataFrame
    depletion: dict[str, float]


class _Unfished(NamedTuple):
    """A stock before fishing. Spawners are in the unit that its stock-recruit curve takes."""

    spawners: float = 0.0
    biomass: float = 0.0


def _von_mises(steps: int, mode_month: float, concentration: float) -> Floats:
    shares = np.exp(concentration * np.cos(2 * np.pi * ((np.arange(steps) + 0.5) / steps - (mode_month - 0.5) / 12)))
    return shares / shares.sum()


def _beverton_holt(relative_spawners: float, steepness: float) -> float:
    """Beverton–Holt recruitment relative to unfished."""
    return 4 * steepness * relative_spawners / (1 - steepness + (5 * steepness - 1) * relative_spawners)


def _history(years: np.ndarray, levels: dict[int, float], rng: Generator) -> Floats:
    """Yearly effort that passes through some levels, with noise, and is zero before the first."""
    return np.interp(years, list(levels), list(levels.values()), left=0) * rng.lognormal(0, 0.1, len(years))


def size_age(rng: Generator, sigma_recruits: float = 0.05**0.5) -> Simulated:
    """Endeavour prawns by sex, age and length, with catch rates that ran higher under voluntary logbooks."""
    biology, unfished_recruits, catchability = preset("torres-endeavour"), 2e8, 9e-5
    lengths, sexes, pattern = length_classes(biology), (biology.female, biology.male), _von_mises(12, 0.8, 2.5)
    arriving = np.array([length_at_age(biology, sex)[0] for sex in sexes]) / 2
    growth = np.array([size_transition(lengths, sex, biology.growth_sd_mm) for sex in sexes])
    weights = np.array([weight_kg(lengths, sex) for sex in sexes])
    slopes = dict(zip(biology.spawning.months, biology.spawning.maturity_slopes, strict=True))
    years = np.arange(1968 - _LONG_AGO, 2009)
    nights = _history(years, {1968: 300, 1980: 6000, 1988: 9000, 1998: 12000, 2002: 10500, 2006: 4700, 2008: 4400}, rng)
    numbers, rows, eggs, unfished = np.zeros((2, biology.ages, len(lengths))), [], 0.0, _Unfished()
    for year, effort in zip(years, nights, strict=True):
        recruits = unfished_recruits
        if year >= 1968:
            recruits *= _beverton_holt(eggs / unfished.spawners, 0.5) * rng.lognormal(0, sigma_recruits)
        eggs, biomass = 0.0, []
        for month in range(1, 13):
            numbers[:, 0] = recruits * pattern[month - 1] * arriving
            biomass.append((numbers.sum(axis=1) * weights).sum())
            if month in slopes:
                ripe = maturity(lengths, biology.spawning.maturity_constant, slopes[month])
                eggs += numbers[0].sum(axis=0) @ (ripe * fecundity(lengths, biology.spawning, biology.female))
            fished = round(effort * _SEASON[month - 1])
            escaping = np.exp(-catchability * fished)
            rate = catchability * biomass[-1] * (1.3 if year < 1989 else 1) * rng.lognormal(0, 0.15)
            rows.append(
                (year, month, round(biomass[-1] * (1 - escaping)), fished, rate if fished and year >= 1980 else np.nan)
            )
            numbers[:, 1:] = numbers[:, :-1] @ growth * escaping * np.exp(-biology.natural_mortality_per_month)
        unfished = _Unfished(eggs, float(np.median(biomass))) if year < 1968 else unfished
    table = pd.DataFrame(rows, columns=["year", "month", "catch_kg", "nights", "kg_per_night"]).round(1)
    return Simulated(table[table["year"] >= 1968], {"all": np.median(biomass) / unfished.biomass})


def ddust(rng: Generator) -> Simulated:
    """Prawns that recruit at four months, with seasonal catchability and two catch rates."""
    before, recruit, rho, mortality = 0.004100, 0.007098, 0.9256, 0.19
    weights = before + (recruit - before) * (1 - rho ** np.arange(1, 121)) / (1 - rho)
    pattern = _von_mises(360, 2.0, 1.5).reshape(12, 30).sum(axis=1)
    seasonal = np.exp(0.15 * np.cos(np.pi * np.arange(1, 13) / 6) + 0.25 * np.sin(np.pi * np.arange(1, 13) / 6))
    years = np.arange(1982 - 2 * _LONG_AGO, 2022)
    nights = _history(years, {1982: 1000, 1990: 22000, 2000: 30000, 2004: 22000, 2010: 8000, 2021: 7000}, rng)
    numbers, rows, females, unfished = np.zeros(len(weights)), [], 0.0, _Unfished()
    for year, effort in zip(years, nights, strict=True):
        recruits = 3e8
        if year >= 1982:
            recruits *= _beverton_holt(females / unfished.spawners, 0.5) * rng.lognormal(0, 0.2)
        females, biomass = 0.0, []
        for month in range(12):
            numbers[0] = recruits * pattern[month]
            biomass.append(numbers @ weights)
            fished = round(effort / 12)
            fishing = 4e-5 * seasonal[month] * fished
            alive = (1 - np.exp(-mortality - fishing)) / (mortality + fishing)
            females += numbers.sum() * alive / 24
            rates = seasonal[month] * biomass[-1] * alive * np.array([5e-5, 4e-5]) * rng.lognormal(0, 0.15, 2)
            catch = round(biomass[-1] * np.exp(-mortality / 2) * (1 - np.exp(-fishing)))
            rows.append((year, month + 1, catch, fished, *np.where([year < 1990, year >= 1988], rates, np.nan)))
            numbers[1:] = numbers[:-1] * np.exp(-mortality - fishing)
        unfished = _Unfished(females, float(np.mean(biomass))) if year < 1982 else unfished
    table = pd.DataFrame(rows, columns=["year", "month", "catch_kg", "nights", "voluntary", "compulsory"]).round(1)
    return Simulated(table[table["year"] >= 1982], {"all": np.mean(biomass) / unfished.biomass})


def two_gear(rng: Generator) -> Simulated:
    """Two sub-stocks of banana prawns, caught young by beam trawls in the rivers and later by otter trawls."""
    ages, pattern = np.arange(2, 25), _von_mises(12, 1.5, 2.0)
    lengths = np.minimum(7.15 * ages, 38 * (1 - np.exp(-0.347 * ages)))
    weights, eggs_each = 0.00175e-3 * lengths**2.7878, (lengths > 25) * (19944.7 * lengths - 441097) / 2
    in_rivers = np.clip(1 - 0.92 * (ages - 3) / 5, 0.08, 1)
    selected = np.array([1 / (1 + 19.0 ** (3 - ages)), in_rivers / (1 + 19.0 ** (2 - ages))])
    season = np.array([[2, 4, 5, 5, 4, 2, 1, 1, 1, 1, 1, 1], [4, 5, 5, 3, 2, 1, 1, 1, 1, 1, 2, 2]]) / 28
    years, rows, depletion = np.arange(1975 - _LONG_AGO, 2005), [], {}
    for area, unfished_recruits, steepness, peak in (("North", 1.6e7, 0.4, 0.9), ("South", 2.4e7, 0.55, 1.5)):
        otter = _history(years, {1975: 0.1, 1987: 0.4 * peak, 1996: peak, 2000: peak, 2002: 0.4 * peak}, rng)
        beam = _history(years, {1975: 0.1, 1990: 0.35, 2004: 0.2}, rng)
        numbers, eggs, unfished = np.zeros(len(ages)), 0.0, _Unfished()
        for year, yearly in zip(years, np.column_stack([otter, beam]), strict=True):
            recruits = unfished_recruits * (_beverton_holt(eggs / unfished.spawners, steepness) if year >= 1975 else 1)
            eggs, biomass = 0.0, []
            for month in range(12):
                numbers[0] = recruits * pattern[month]
                biomass.append(numbers @ weights)
                if month >= 8:
                    eggs += numbers @ eggs_each / 4
                fishing, vulnerable = yearly * season[:, month], selected @ (numbers * weights)
                rates = (
                    vulnerable * np.array([4e-4, 6e-4]) * rng.lognormal(0, 0.25, 2) * (1 if year >= 1988 else np.nan)
                )
                rows.append((area, year, month + 1, *(vulnerable * (1 - np.exp(-fishing))).round().astype(int), *rates))
                numbers[1:] = (numbers * np.exp(-0.2 - fishing @ selected))[:-1]
            unfished = _Unfished(eggs, float(np.median(biomass))) if year < 1975 else unfished
        depletion[area] = np.median(biomass) / unfished.biomass
    table = pd.DataFrame(
        rows, columns=["area", "year", "month", "otter_kg", "beam_kg", "otter_rate", "beam_rate"]
    ).round(1)
    return Simulated(table[table["year"] >= 1975], depletion)


def delay_difference(rng: Generator) -> Simulated:
    """Two tiger prawns by week, each the by-catch of the other, while fishing power grows by 2% a year."""
    weeks, years = np.arange(1, 53), np.arange(1981 - _LONG_AGO, 2006)
    is_open = ((weeks >= 13) & (weeks <= 23)) | ((weeks >= 31) & (weeks <= 48))
    total = _history(years, {1981: 2000, 1987: 26000, 1995: 26000, 1999: 9000, 2005: 8000}, rng)
    days = (total[:, None] * is_open / is_open.sum() * rng.lognormal(0, 0.2, (2, len(years), 52)) / 2).round()
    table = pd.DataFrame({"year": years.repeat(52), "week": np.tile(weeks, len(years))})
    spawning = np.array([1, 1, 1, 0, 0, 0, 1, 3, 4, 4, 2, 1]).repeat(52).reshape(52, 12).mean(axis=1) * 12 / 52 / 18
    species = {"brown": (0.982, 0.0184, 0.0174, 11.0, 1.5e8, 0.5), "grooved": (0.979, 0.0165, 0.0151, 8.0, 1.9e8, 1.0)}
    depletion = {}
    for (name, (rho, recruit, before, ratio, unfished_recruits, mode)), days_by_target in zip(
        species.items(), (days, days[::-1]), strict=True
    ):
        weights = before + (recruit - before) * (1 - rho ** np.arange(1, 301)) / (1 - rho)
        numbers, pattern, catches = np.zeros(len(weights)), _von_mises(52, mode, 2.0), []
        spawners, deviation, unfished = 0.0, rng.normal(0, 0.15), _Unfished()
        for year, effort in zip(years, days_by_target[0] + days_by_target[1] / ratio, strict=True):
            recruits = unfished_recruits
            if year > 1981:
                deviation = 0.3 * deviation + np.sqrt(1 - 0.3**2) * rng.normal(0, 0.15)
                relative = spawners / unfished.spawners
                recruits *= relative * 2.5 ** (1.25 * (1 - relative)) * np.exp(deviation)  # Ricker, steepness 0.5
            spawners, biomass = 0.0, []
            for week in range(52):
                numbers[0] = recruits * pattern[week]
                biomass.append(numbers @ weights)
                fishing = 1.3e-4 * 1.02 ** (year + week / 52 - 2005) * effort[week]
                alive = (1 - np.exp(-0.045 - fishing)) / (0.045 + fishing)
                spawners += spawning[week] * alive * numbers.sum()
                catches.append(fishing * alive * biomass[-1])
                numbers[1:] = numbers[:-1] * np.exp(-0.045 - fishing)
            unfished = _Unfished(spawners, float(np.mean(biomass))) if year < 1981 else unfished
        noisy = np.maximum(np.sqrt(catches) + rng.normal(0, 12, len(catches)), 1) ** 2 * (np.array(catches) > 0)
        table[f"{name}_kg"], table[f"{name}_days"] = noisy.round().astype(int), days_by_target[0].ravel().astype(int)
        depletion[name] = np.mean(biomass) / unfished.biomass
    return Simulated(table[table["year"] >= 1981], depletion)


def lobster(rng: Generator) -> Simulated:
    """Rock lobsters through their second and third years, with dive surveys, and trawling that ended."""
    years, survival = np.arange(1973 - _LONG_AGO, 2016), np.exp(-0.7 / 12)
    landed_young, landed_old = 0.00258e-3 * (165.957 * (1 - np.exp(-0.0365 * np.array([21, 30])))) ** 2.76014
    diving = _history(years, {1973: 0.03, 1990: 0.15, 1999: 0.35, 2005: 0.25, 2015: 0.15}, rng)
    trawling = _history(years, {1973: 0.05, 1980: 0.1, 1984: 0.05, 1985: 0}, rng)
    unfished_recruits, rows = 1.3e7, []
    young, old, spawners = unfished_recruits, 0.0, unfished_recruits * survival**24
    for year, dived, trawled in zip(years, diving, trawling, strict=True):
        selected = 0.43 if year < 1989 else 0.16 if year < 2002 else 0.02
        coming = unfished_recruits * (
            _beverton_holt(spawners / unfished_recruits / survival**24, 0.7) if year >= 1973 else 1
        )
        coming *= rng.lognormal(-(0.35**2) / 2, 0.35) if year >= 1984 else 1
        young, old = young * survival**6, old * survival**6
        caught_old, trawl_kg, old = dived * old, trawled * old * landed_old, old * (1 - dived - trawled)
        midyear, young = np.array([young, old]), young * survival**3
        caught_young = selected * dived * young
        catch_kg, young = caught_young * landed_young + caught_old * landed_old, (young - caught_young) * survival**2
        row = {"year": year, "catch_t": round(catch_kg / 1000, 1), "trawl_t": round(trawl_kg / 1000, 1)}
        row["days"] = round(-np.log1p(-dived) / 4e-5)
        if 1989 <= year <= 2014:
            row |= dict(zip(("midyear_1", "midyear_2"), 4e-7 * midyear * rng.lognormal(0, 0.2, 2), strict=True))
            row["survey_young"] = _noisy_share(midyear, 0.04, rng)
        if year in (1989, 2002):
            row["benchmark"] = round(midyear.sum() * rng.lognormal(0, 0.11), -4)
        if 2005 <= year <= 2008 or year >= 2014:
            row |= {
                "preseason_1": 5e-7 * young * rng.lognormal(0, 0.2),
                "preseason_0": 9e-8 * coming * rng.lognormal(0, 0.3),
            }
        if year >= 1985:
            row["catch_young"] = _noisy_share(np.array([caught_young, caught_old]), 0.04, rng)
        for name, first, power in (("licensed_rate", 1994, 0.75), ("islander_rate", 2004, 0.5)):
            if year >= first:
                row[name] = (catch_kg / dived / 4e6) ** power * rng.lognormal(0, 0.18)
        rows.append(row)
        young, old, spawners = coming, young * survival, old * survival**6 if year >= 1973 else spawners
    table = pd.DataFrame(rows).round(3)
    return Simulated(table[table["year"] >= 1973], {"all": spawners / unfished_recruits / survival**24})


def _noisy_share(numbers: Floats, sd: float, rng: Generator) -> float:
    """The share of the first of two ages, with more error in the logarithm of the rarer."""
    shares = numbers / numbers.sum()
    shares = shares * rng.lognormal(0, sd / np.sqrt(shares))
    return float(np.clip(shares[0] / shares.sum(), 0.001, 0.999))


SIMULATORS = {
    "size-age": size_age,
    "delay-difference": delay_difference,
    "ddust": ddust,
    "two-gear": two_gear,
    "lobster": lobster,
}

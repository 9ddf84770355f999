"""From single animals to a value for each tow.

`animals` has the columns tow, species, sex, length_mm, weight_g, mature (1 or 0), count and month, blank
where unknown, and `uncounted` where a catch was only weighed. `effort` is indexed by tow and
holds every tow that fished, so an empty one comes out as zero.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geoprawn.biology.growth import fecundity, weight_kg
from geoprawn.biology.parameters import Biology, Sex, Spawning
from geoprawn.errors import InputError, plural
from geoprawn.feedback import inform, warn
from geoprawn.space.grid import round_size
from geoprawn.survey.species_rules import FEMALE, MALE, AnimalClass, SpeciesRules
from geoprawn.survey.weight_and_maturity import BOTH

_NOTABLE_GAP = 0.01  # of a class or a catch, that rests on a blank
_WEIGHTS_AGREE = 2.0
_LENGTH_BINS = 30


def _fill_from_similar(values: pd.Series, animals: pd.DataFrame) -> pd.Series:
    """Blanks take the mean of the most alike animals that were measured: first those of their own tow and sex."""
    measured = animals["count"].where(values.notna(), 0)
    sums, filled = pd.DataFrame({"sum": values.fillna(0) * measured, "count": measured}), values
    for columns in (["tow", "sex"], ["tow"], ["sex"], ["species"]):
        alike = sums.groupby([animals[column] for column in columns], dropna=False).transform("sum")
        filled = filled.fillna(alike["sum"] / alike["count"])
    return filled


def weigh(
    animals: pd.DataFrame, rules: SpeciesRules, biology: Biology | None, fitted: pd.DataFrame, label: str
) -> pd.Series:
    """Each animal's kg: as weighed, else from its length, else as the others of its tow. All blank if nothing says."""
    length, weighed = animals["length_mm"].to_numpy(), animals["weight_g"] / 1000
    curves = {fit.sex: Sex.model_construct(weight_a=fit.a, weight_b=fit.b) for fit in fitted.itertuples()}  # type: ignore[call-arg]
    if rules.length_weight is not None:
        curves = {BOTH: Sex.model_construct(weight_a=rules.length_weight[0], weight_b=rules.length_weight[1])}  # type: ignore[call-arg]
    elif biology is not None:
        curves = {FEMALE: biology.female, MALE: biology.male}
    from_length = pd.Series(np.nan, animals.index)
    if curves:
        by_sex = {sex: weight_kg(length, curve) for sex, curve in curves.items()}
        from_length[:] = by_sex.get(BOTH, np.mean(list(by_sex.values()), axis=0))
        for sex in set(by_sex) - {BOTH}:
            from_length = from_length.mask(animals["sex"] == sex, by_sex[sex])
    weight_ratio = (weighed / from_length).dropna()
    if len(weight_ratio) and not 1 / _WEIGHTS_AGREE < weight_ratio.median() < _WEIGHTS_AGREE:
        raise InputError(
            f"The recorded weights of {label} are {weight_ratio.median():.3g} times what their lengths give. "
            "Weights must be of one animal in grams and lengths in mm, unless the header says (kg) or (cm); a and b "
            "are for g and mm."
        )
    kg = weighed.fillna(from_length)
    if kg.isna().any() and kg.notna().any():
        say = warn if kg.isna().mean() > _NOTABLE_GAP else inform
        say(f"{plural(kg.isna().sum(), 'record')} of {label} had no size, and took the mean weight of their tow.")
    return _fill_from_similar(kg, animals)


def _members(animals: pd.DataFrame, animal_class: AnimalClass, name: str, label: str) -> pd.Series:
    sure, unsure = animal_class.members(animals)
    if unsure.any():
        say = warn if unsure.sum() > _NOTABLE_GAP * sure.sum() else inform
        say(
            f"{plural(unsure.sum(), 'record')} of {label} lacked the sex, size or maturity that '{name}' needs, and "
            "were not counted in it. If only a sample was measured, raise it with a column `count`."
        )
    return sure


def site_values(
    animals: pd.DataFrame, effort: pd.Series, per: str, rules: SpeciesRules, biology: Biology | None, label: str
) -> Iterator[tuple[str, pd.Series]]:
    """One species' columns. `animals` also has `kg`, and `per` names the unit of effort, if there is one."""

    def summed(amount: pd.Series) -> pd.Series:
        return (amount * animals["count"]).groupby(animals["tow"]).sum().reindex(effort.index, fill_value=0.0)

    kinds = {"": pd.Series(True, animals.index)}
    kinds |= {
        f"{name}_": _members(animals, animal_class, name, label) for name, animal_class in rules.sorting().items()
    }
    for prefix, member in kinds.items():
        amounts = {"n": member * 1.0} | ({"kg": member * animals["kg"]} if animals["kg"].notna().all() else {})
        for unit, amount in amounts.items():
            total = summed(amount)
            if unit == "n":
                total = total.mask(summed(member & animals["uncounted"]) > 0)
            yield prefix + unit, total
            if per:
                yield f"{prefix}{unit}_per_{per}", total / effort
    length = animals["length_mm"]
    sexes = {sex: animals["sex"] == sex for sex in (FEMALE, MALE)} if animals["sex"].notna().any() else {"mean": True}
    for name, member in sexes.items() if length.notna().any() else ():
        measured = length.notna() & member
        yield f"{name}_mm", summed(length.where(measured, 0)) / summed(measured * 1.0)
    if (eggs := _eggs(animals, rules, biology, label)) is not None:
        rate = summed(eggs) / effort
        yield "pfi", 100 * rate / (rate.max() or 1)


def _eggs(animals: pd.DataFrame, rules: SpeciesRules, biology: Biology | None, label: str) -> pd.Series | None:
    """Each ripe female's eggs, for the population fecundity index (Turnbull et al. 2009, 3.3.2)."""
    recorded = animals[["sex", "mature", "length_mm"]].notna().any().all()
    if not recorded or (rules.eggs is None and biology is None):
        return None
    length = animals["length_mm"].to_numpy()
    if rules.eggs is not None:
        spawning = Spawning.model_construct(eggs_per_mm=rules.eggs[0], eggs_constant=rules.eggs[1])  # type: ignore[call-arg]
        eggs_per_female = fecundity(length, spawning, Sex.model_construct())  # type: ignore[call-arg]
    elif biology is not None:
        eggs_per_female = fecundity(length, biology.spawning, biology.female)
    ripe = _members(animals, AnimalClass(FEMALE, 1.0), "pfi", label)
    return (
        _fill_from_similar(pd.Series(eggs_per_female, animals.index)[ripe], animals[ripe])
        .reindex(animals.index)
        .fillna(0)
    )


def composition(animals: pd.DataFrame) -> pd.DataFrame:
    """Each species' number and weight, and their shares of the catch (Turnbull et al. 2009, Table 3.2)."""
    amounts = pd.DataFrame({"n": animals["count"].mask(animals["uncounted"]), "kg": animals["count"] * animals["kg"]})
    table = amounts.groupby(animals["species"]).sum(min_count=1).sort_values("n", ascending=False, kind="stable")
    shares = {f"{unit}_share": table[unit] / table[unit].sum(skipna=False) for unit in ("n", "kg")}
    return table.assign(**shares).reset_index()


def length_frequency(animals: pd.DataFrame, effort: pd.Series, tows: dict[str, pd.Index]) -> pd.DataFrame:
    """One species' numbers by region, sex and length class. `tows` lists each region's, and `rate` is per effort."""
    measured = animals.dropna(subset="length_mm").fillna({"sex": "unknown"})
    length = measured["length_mm"]
    width = round_size(max(np.ptp(length.quantile([0.001, 0.999])) / _LENGTH_BINS, min(1.0, length.median() / 10)))
    measured = measured.assign(from_mm=np.floor(length / width + 1e-9) * width)
    tables = []
    for region, region_tows in tows.items():
        counts = (
            measured[measured["tow"].isin(region_tows)].groupby(["sex", "from_mm"])["count"].sum().reset_index(name="n")
        )
        tables.append(
            counts.assign(region=region, to_mm=counts["from_mm"] + width, rate=counts["n"] / effort[region_tows].sum())
        )
    return pd.concat(tables)[["region", "sex", "from_mm", "to_mm", "n", "rate"]]

"""The rows of ``assumptions.csv``: every setting, and where its value came from."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from geoprawn.biology.life_history import completed, middle
from geoprawn.biology.parameters import SPATIAL_VARIANCE, Biology
from geoprawn.settings import Settings
from geoprawn.study.read.data import StudyData
from geoprawn.study.read.settings import SpeciesSection

_ONLY_IF_GIVEN = ("travel_cost_per_km", "open_access_rate")


def _leaves(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, value


def assumption_rows(subject: str, settings: Settings, sources: Mapping[str, str]) -> list[tuple[str, str, str, str]]:
    """Subject, setting, value and source for every setting. One that was not given is an assumed default."""
    skipped = {"sources", "name", "illustrative"}
    given = dict(_leaves(settings.model_dump(exclude_unset=True)))
    return [
        (
            subject,
            name,
            _shown(value),
            sources.get(name, sources.get(name.split(".")[0], "given")) if name in given else "assumed: default",
        )
        for name, value in _leaves(settings.model_dump(exclude=skipped))
        if value != [] and not (name in _ONLY_IF_GIVEN and name not in given)
    ]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_shown, value)) + "]"
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_shown(entry)}" for name, entry in value.items() if entry not in ({}, [], None))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _species_rows(name: str, species: SpeciesSection, biology: Biology) -> list[tuple[str, str, str, str]]:
    """A species' values in the terms that the study gave them in."""
    status = [] if species.status is None else assumption_rows(name, species.status, {})
    further = species.model_dump(include={"larval_km", "larval_matrix", "recruits_cm"}, exclude_none=True)
    status += [(name, key, _shown(value), "given") for key, value in further.items()]
    if (life := species.life_history) is None:
        replaced = ("fishing.catchability", "fishing.effort_msy", "recruitment.unfished") if status else ()
        return [row for row in assumption_rows(name, biology, biology.sources) if row[1] not in replaced] + status
    values, sources = completed(middle(life))
    rows = [row for row in assumption_rows(name, life, {}) if row[1] not in sources]
    rows += [(name, key, _shown(values[key]), text) for key, text in sources.items()]
    if life.spawning_months is None:
        rows.append((name, "spawning_months", "all year", "assumed: default"))
    if life.recruitment_months is None:
        season = "one pulse, after spawning" if biology.recruitment.concentration else "all year"
        rows.append((name, "recruitment_months", season, "assumed: it follows spawning_months"))
    source = f"assumed: {SPATIAL_VARIANCE}, or sigma_recruits² if that is less"
    rows.append((name, "recruitment.spatial_variance", _shown(biology.recruitment.spatial_variance), source))
    return rows + status


def assumptions_table(data: StudyData) -> pd.DataFrame:
    """Every species' settings, then the fishery's and the simulation's."""
    rows = [
        row
        for name, biology in data.biologies.items()
        for row in _species_rows(name, data.study.species[name], biology)
    ]
    fishery = data.study.fishery
    rule = fishery.rule(data.study.simulation.conditioning == "data")
    unused = "habit_weight" if rule == "logbook" else "response"
    rows += [row for row in assumption_rows("fishery", fishery, data.study.sources) if row[1] != unused]
    if fishery.fleet_rule is None:
        source = "derived: habit_weight is given" if "habit_weight" in fishery.model_fields_set else "assumed: default"
        rows.append(("fishery", "fleet_rule", rule, source))
    rows += assumption_rows("simulation", data.study.simulation, {})
    return pd.DataFrame(rows, columns=["subject", "setting", "value", "source"])

"""Finding each species' biology, and listing where its values came from."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import circmean

from geoprawn.biology.parameters import MOST_STEEPNESS, Biology, biology_from, preset, presets
from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import assume, warn
from geoprawn.io.folder import MANIFEST
from geoprawn.io.frames import Location
from geoprawn.io.inputs import Inputs
from geoprawn.io.numbers import numbers
from geoprawn.io.reading import Reading
from geoprawn.io.table import read_table
from geoprawn.io.toml import read_toml
from geoprawn.io.write import file_stems

BIOLOGY_FILE = "biology.toml"  # in the results of an assessment
DRAWS = "draws"
DIFFERENCES = "differences"  # among the sources: what the biology could not keep of its assessment
NO_CATCHABILITY = (
    "To tell catchability, the assessment needs [effort], or in size-age and two-gear an index with "
    "kg_per_effort = true."
)
TIMING_SOURCE = "derived: the assessment takes each month's catch at its start"
_HARVEST_RATE = (
    "An earlier geoprawn made it, and gave the catchability of a kg_per_effort index as a harvest rate. That is too "
    "low by about half of a month's fishing mortality, such as 5% where that is 0.1. Run geoprawn assess again."
)
_DRAWN = {  # each column of draws, with its table and key in a biology file
    "unfished_recruits": ("recruitment", "unfished"),
    "steepness": ("recruitment", "steepness"),
    "mode_month": ("recruitment", "mode_month"),
    "concentration": ("recruitment", "concentration"),
    "catchability": ("fishing", "catchability"),
}


@dataclass(frozen=True)
class SpeciesBiology:
    """A species' biology, with draws of its parameters if it has them."""

    biology: Biology
    posterior: pd.DataFrame | None = None


def illustrative_label(species: str) -> str:
    """What is said wherever such a species is projected."""
    return f"The biology of '{species}' is illustrative, so its projections are not advice."


def biology_file_names(stocks: Sequence[str]) -> dict[str, tuple[str, str]]:
    """For each stock of an assessment: the name of its biology file, and the stem of its draws."""
    if len(stocks) == 1:
        return {stocks[0]: (BIOLOGY_FILE, DRAWS)}
    stems = zip(stocks, file_stems(stocks), strict=True)
    return {stock: (f"biology-{stem}.toml", f"{DRAWS}-{stem}") for stock, stem in stems}


def _run_record(manifest: Path, inputs: Inputs) -> dict[str, Any]:
    """An assessment's ``run.json``; empty if that is not what lies there."""
    try:
        held = inputs.in_memory.get(manifest.as_posix())
        record = json.loads((inputs.folder / manifest).read_text("utf-8")) if held is None else held.data
        return dict(record) if record["command"] == "assess" else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _biology_file(species: str, name: str, inputs: Inputs) -> Path:
    """The file itself, or that in an assessment's folder. Of several stocks, it is the one named as the species."""
    for file in (Path(name) / BIOLOGY_FILE, Path(name)):
        if inputs.has(str(file)):
            return file
    if not inputs.has(f"{name}/{MANIFEST}"):
        raise InputError(
            f"The biology '{name}' of '{species}' is not a preset, a file, or the results of an assessment. "
            f"{suggest(name, presets())}"
        )
    settings = _run_record(Path(name) / MANIFEST, inputs).get("settings")
    stocks = list(settings.get("stocks") or ()) if isinstance(settings, dict) else []
    files = {stock: file for stock, (file, _) in biology_file_names(stocks).items()}
    if len(files) > 1 and species not in files:
        raise InputError(
            f"The results '{name}' are of the stocks {listing(stocks)}, and none is '{species}'. Give the species a "
            f"stock's name, or give that stock's file, such as {files[stocks[0]]} in that folder."
        )
    wanted = files.get(species, BIOLOGY_FILE)
    if not inputs.has(f"{name}/{wanted}"):
        raise InputError(
            f"The results '{name}' have no {wanted}, so they cannot be the biology of '{species}'. That file comes "
            f"from an assessment that converged, and otherwise its report says why not. {NO_CATCHABILITY}"
        )
    return Path(name) / wanted


def read_biology(species: str, name: str, inputs: Inputs) -> SpeciesBiology:
    """Biology from a preset, a file, or an assessment's folder."""
    if name in presets():
        life = SpeciesBiology(preset(name))
    else:
        file = _biology_file(species, name, inputs)
        path = inputs.path(file)
        biology = biology_from(read_toml(path), path)
        untimed = biology.assessed and "catch_timing" not in biology.fishing.model_fields_set
        if untimed:
            fishing = biology.fishing.model_copy(update={"catch_timing": "start"})
            sources = biology.sources | {"fishing.catch_timing": TIMING_SOURCE}
            biology = biology.model_copy(update={"fishing": fishing, "sources": sources})
        draws = biology.uncertainty.draws
        life = SpeciesBiology(biology)
        if draws is not None:
            posterior = _posterior(inputs.path(file.parent / draws), biology)
            life = SpeciesBiology(_centred(species, biology, posterior, path), posterior)
        if DIFFERENCES in biology.sources:
            assume(f"The study of '{species}' differs from its assessment. {biology.sources[DIFFERENCES]}")
        _pass_on_warnings(species, file.parent / MANIFEST, inputs, untimed)
    if life.biology.illustrative:
        warn(illustrative_label(species))
    return life


def _pass_on_warnings(species: str, manifest: Path, inputs: Inputs, untimed: bool) -> None:
    """Whatever was doubtful in an assessment is doubtful in a study that rests on it.

    Results that are `untimed`, with no `catch_timing`, also took a catch rate's harvest for fishing mortality.
    """
    record = _run_record(manifest, inputs)
    warnings = list(record["warnings"]) if isinstance(record.get("warnings"), list) else []
    inputs.simulated |= record.get("simulated") is True
    if untimed and "kg_per_effort" in json.dumps(record.get("settings")):
        warnings.append(_HARVEST_RATE)
    for text in warnings:
        warn(f"From the assessment of '{species}': {text}")


def biology_to_assess(name: Path, inputs: Inputs) -> Biology:
    """A preset, or a biology file that may leave out what the assessment will estimate."""
    if str(name) in presets():
        return preset(str(name))
    if not inputs.has(str(name)):
        raise InputError(f"The biology '{name}' is not a preset or a file. {suggest(str(name), presets())}")
    keys = read_toml(path := inputs.path(name))
    if "base" not in keys:
        recruitment, fishing = keys.setdefault("recruitment", {}), keys.setdefault("fishing", {})
        if isinstance(recruitment, dict) and isinstance(fishing, dict):
            recruitment.setdefault("unfished", 1.0)
            if "effort_msy" not in fishing:
                fishing.setdefault("catchability", 1.0)
    return biology_from(keys, path)


def _posterior(path: Location, biology: Biology) -> pd.DataFrame:
    table = read_table(path, Reading())
    state = [
        "eggs",
        *(f"numbers_{age}" for age in range(biology.first_age_months + 1, biology.last_age_months + 1)),
    ]
    known = [*_DRAWN, *state, f"numbers_{biology.first_age_months}"]
    for column in table.cells.columns:
        if column not in known:
            raise InputError(f"{path} has an unknown column '{column}'. {suggest(column, known)}")
    wanted = [name for name in _DRAWN if name in table.cells] + (state if set(state) & set(table.cells) else [])
    draws = pd.DataFrame({name: numbers(table, table.column(name)) for name in wanted})
    steepest = MOST_STEEPNESS if biology.recruitment.ricker else 1
    ranges = {"steepness": (0.2, steepest), "mode_month": (-100, 100), "unfished_recruits": (0, 1e30)}
    for name, values in draws.items():
        low, high = ranges.get(str(name), (-1e-300, 1e30))
        table.refuse(name, ~values.between(low, high, inclusive="right"), "is not a possible value", "Correct it.")
    return draws


def _centred(species: str, biology: Biology, draws: pd.DataFrame, path: Location) -> Biology:
    """Reference points and checks use the stated values, so one outside the draws' middle 80% becomes their median."""
    changed = []
    for column in draws.columns.intersection(list(_DRAWN)):
        (table, key), values = _DRAWN[column], draws[column]
        stated = getattr(section := getattr(biology, table), key)
        if key == "mode_month":  # December lies beside January
            middle = circmean(values, stated + 6, stated - 6)
            values = (values - middle + 6) % 12 + middle - 6
        low, median, high = values.quantile([0.1, 0.5, 0.9])
        if stated is not None and math.isclose(stated, min(max(stated, low), high), rel_tol=1e-4):
            continue
        update = {key: median % 12 if key == "mode_month" else median}
        if key == "catchability":
            if median == 0:  # nothing is caught, so there is no MSY to find
                continue
            update["effort_msy"] = None
        sources = biology.sources | {f"{table}.{key}": "derived: the median of the draws"}
        biology = biology.model_copy(update={table: section.model_copy(update=update), "sources": sources})
        changed.append(f"{key} = {update[key]:.4g}")
    if changed:
        warn(
            f"The draws of '{species}' lie away from the values in {path.name}, so its best estimates are their "
            f"medians: {', '.join(changed)}. State those in the file if the draws are right."
        )
    return biology

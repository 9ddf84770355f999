"""The work of ``geoprawn check``: reading a file or a study, and nothing else."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from pydantic import TypeAdapter, ValidationError

from geoprawn.errors import InputError, listing, plural, suggest
from geoprawn.feedback import inform, warn
from geoprawn.io.inspection import holds_polygons, inspect
from geoprawn.io.opening import opened
from geoprawn.io.options import Reading, existing_file
from geoprawn.io.polygons import read_polygons
from geoprawn.io.problems import Problem, attempt, complain, gathering, strict_attempt
from geoprawn.io.table import read_table
from geoprawn.io.tags import read_recaptures
from geoprawn.io.toml import read_toml
from geoprawn.settings import validated
from geoprawn.simulation.projection import check_size
from geoprawn.space.nearness import around_most, check_near
from geoprawn.space.projection import KM2, local_crs
from geoprawn.space.zones import make_zones
from geoprawn.study.biology import read_life
from geoprawn.study.groups import groups_of
from geoprawn.study.loaded import fitted_fishery
from geoprawn.study.logbook import Logbook, read_logbook
from geoprawn.study.results import Results
from geoprawn.study.schema import FORMAT_VERSION, Study, read_study, study_path
from geoprawn.study.space import Space
from geoprawn.study.survey import Survey


@dataclass
class Check:
    """What was read, and what is wrong. `sites` holds positions by their file and what they mark."""

    results: Results
    problems: list[Problem] = field(default_factory=list)
    sites: dict[tuple[str, str], gpd.GeoSeries] = field(default_factory=dict)
    columns: list[dict[str, object]] = field(default_factory=list)

    def table(self, name: str, reading: Reading, values: Sequence[str] | None = None, kind: str | None = None) -> bool:
        """Look through a table, and say whether it is free of problems."""
        before = len(self.problems)
        with attempt():
            table = read_table(self.results.inputs.path(name), reading)
            self.results.inputs.simulated |= table.simulated
            found = inspect(table, values, kind)
            self.columns += found.columns
            self.sites |= {(str(table.path), what): own for what, own in found.points.items() if len(own)}
            if found.kind == "tags" and len(self.problems) == before:
                read_recaptures(table.path, reading)
        return len(self.problems) == before

    def polygons(self, name: str, reading: Reading) -> None:
        """Read the regions."""
        with strict_attempt():
            regions = read_polygons(self.results.inputs.path(name), reading)
            self.results.zones = zones = make_zones(regions, local_crs(regions))
            if zones.area_km2.sum() > 1.001 * zones.domain.area / 1e6:
                inform("Some regions overlap. A map allows that, but movement and a study do not.")


def check(path: str, reading: Reading, regions: str | None = None, values: Sequence[str] = ()) -> Check:
    """Read a table, polygons or a study, and gather every problem."""
    existing_file(study_path(path))
    results = Results(
        "check", f"Check of {Path(path).absolute().name}", {"file": path, "regions": regions} | reading.settings()
    )
    with results.noting(), gathering() as problems:
        found = Check(results, problems)
        if Path(path).suffix.lower() != ".toml" and study_path(path) == Path(path):
            _file(found, path, reading, regions, values)
        elif regions or values or reading.settings():
            raise InputError("A study says for itself how its files are read. Put those options in the study file.")
        else:
            with attempt():
                _study(found, study_path(path))
        _place_sites(found)
    cells = [
        (own.file, row, own.column, value, own.cause or own.text)
        for own in problems
        for row, value in (own.cells.items() or [(None, "")])
    ]
    results.tables["problems"] = pd.DataFrame(cells, columns=["file", "row", "column", "value", "problem"]).astype(
        {"row": "Int64"}
    )
    if found.columns:
        results.tables["columns"] = pd.DataFrame(found.columns)
    return found


def _file(found: Check, path: str, reading: Reading, regions: str | None, values: Sequence[str]) -> None:
    is_polygons = None
    with strict_attempt(), opened(path) as file:
        is_polygons = regions is None and not values and holds_polygons(file, reading)
    if is_polygons:
        found.polygons(path, reading)
    elif is_polygons is not None:
        found.table(path, reading, values or None)
    if regions is not None:
        found.polygons(regions, reading.for_polygons())


def _place_sites(found: Check) -> None:
    """Count the sites in each region, and name those that are far off or on land."""
    if found.results.zones is None and found.sites:
        found.results.zones = around_most(list(found.sites.values())[-1])
    zones, land = found.results.zones, found.results.land
    if zones is None:
        return
    counts = {"region": zones.names, "area_km2": zones.area_km2}
    for (file, what), points in found.sites.items():
        with attempt():
            check_near(points, zones, file)
        if not zones.names:
            continue
        placed = points.to_crs(zones.crs)
        pairs = shapely.STRtree(placed.values).query(zones.polygons, "intersects")
        counts[what] = pd.Series(pairs[0]).value_counts().reindex(range(len(zones.names)), fill_value=0).to_numpy()
        inform(f"{Path(file).name}: {len(set(pairs[1])):,} of {len(points):,} positions ({what}) lie in the regions.")
        if (
            land is not None
            and what != "logbook"
            and (dry := points.index[shapely.STRtree(placed.values).query(land, "contains")]).size
        ):
            warn(
                f"{Path(file).name}: {plural(len(dry), 'position')} ({what}) on land, in row {listing(sorted(dry), 5)}."
            )
    if zones.names:
        found.results.tables["regions"] = pd.DataFrame(counts)


def _study(found: Check, path: Path) -> None:
    results = found.results
    inputs = results.inputs
    inputs.folder = path.parent
    if read_toml(path).keys() & {"model", "stock"}:
        from geoprawn.study.assessment_file import read_assessment

        with strict_attempt():
            inform(f"{path.name} is an assessment, of {plural(len(read_assessment(path, inputs).stocks), 'stock')}.")
        return
    study = _settings(path)
    inputs.simulated = study.simulated
    inputs.path(path.name)
    with attempt():
        check_size(max(len(study.scenario), 1), len(study.modelled), study.simulation)
    for name, own in study.species.items():
        if own.biology:
            with strict_attempt():
                read_life(name, own.biology, inputs)
    if study.modelled and study.fishery.effort is None and not found.problems:
        complain(
            Problem("The study has biology but no effort. Give the yearly effort, as effort = ... under [fishery].")
        )
    with strict_attempt():
        fitted_fishery(study.fishery, inputs)
    space = _space(found, study)
    if study.tags is not None:
        found.table(study.tags.file, study.tags.reading, [], "tags")
    if study.survey is not None:
        _survey(found, study)
    if study.logbook is not None and found.table(study.logbook.file, study.logbook.reading, [], "logbook"):
        with strict_attempt():
            records = read_logbook(study.logbook, inputs)
            if space is not None:
                Logbook.place(*records, None, space.zones, study.logbook.grid_minutes, space.land)


def _survey(found: Check, study: Study) -> None:
    assert study.survey is not None
    columns = list(dict.fromkeys(column for own in study.species.values() for column in own.columns.values()))
    if found.table(study.survey.file, study.survey.reading, [] if study.survey.tally else columns, "survey"):
        with strict_attempt():
            survey = Survey.read(study.survey, found.results.inputs)
            groups_of(survey.table, survey.by)
            for column in columns:
                survey.values(column)


def _space(found: Check, study: Study) -> Space | None:
    """The regions, the land, the stock's range and every closure."""
    results, space, reading = found.results, None, study.space.reading
    standing = [closure.area for closure in study.fishery.closure]
    areas = list(dict.fromkeys(standing + [own.area for scenario in study.scenario for own in scenario.closure]))
    if study.space.regions is not None:
        with strict_attempt():
            space = Space.read(study.space, results.inputs)
    if space is None:
        outlines = filter(None, [study.space.land, study.space.range])
        for name in [*outlines, *(area for area in areas if Path(area).suffix)]:
            with strict_attempt():
                read_polygons(results.inputs.path(name), reading.for_outlines(), named=False)
        if study.space.regions is not None:
            found.polygons(study.space.regions, reading)
        return None
    results.zones, results.land, names = space.zones, space.land, space.zones.names
    if space.range is not None:
        inform(
            f"{study.space.range}: the stock's range is {space.range.area / KM2:,.0f} km² of water, and covers "
            f"{space.range.intersection(space.zones.domain).area / space.zones.domain.area:.0%} of the regions."
        )
    for name in [*study.fishery.excluded_regions, *(name for fleet in study.fishery.fleet for name in fleet.regions)]:
        if name not in names:
            complain(Problem(f"[fishery] names an unknown region '{name}'. {suggest(name, names)}"))
    for name in areas:
        with strict_attempt():
            results.closures[name] = space.area(name, results.inputs, reading)
    return space


def _settings(path: Path) -> Study:
    """The study. Each faulty key is reported and set aside, so that the files that the rest name are still read."""
    keys = read_toml(path)
    if keys.get("format_version") != FORMAT_VERSION:
        return read_study(path)
    for round_number in count():
        try:
            return Study.model_validate(keys)
        except ValidationError as error:
            faults = error.errors()
        try:
            validated(Study, keys, path)
        except InputError as error:
            # Setting a key aside can make a needed one go missing, which is not the user's doing.
            for text in str(error).removeprefix(f"{path}: ").split("\n  Also: "):
                if round_number == 0 or "there is no key" in text or "but should" in text:
                    complain(Problem(f"{path}: {text}"))
        if not sum(_set_aside(keys, fault) for fault in reversed(faults)):
            break
    # Only the sections disagree with one another.
    kinds: dict[str, Any] = {name: own.annotation for name, own in Study.model_fields.items()}
    return Study.model_construct(**{name: TypeAdapter(kinds[name]).validate_python(keys[name]) for name in keys})


def _set_aside(keys: dict[str, Any], fault: Mapping[str, Any]) -> bool:
    """Remove the key that a fault is about, and say whether there was one."""
    holder: Any = None
    step: Any = None
    given: Any = keys
    for own in fault["loc"]:
        if (isinstance(given, dict) and own in given) or (isinstance(given, list) and own in range(len(given))):
            holder, step, given = given, own, given[own]
    if isinstance(given, dict) and (unknown := re.search(r"there is no key '(.*?)'\. ", fault["msg"], re.S)):
        return given.pop(unknown[1], None) is not None
    if holder is not None:
        del holder[step]
    return holder is not None

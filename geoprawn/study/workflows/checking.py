"""The command ``check``: reading a file or a study, and nothing else."""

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
from geoprawn.feedback import copy_notes, inform, warn
from geoprawn.io.datums import beside_regions
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.groups import groups_of
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.inspection import inspect
from geoprawn.io.kinds import is_polygon_file
from geoprawn.io.polygons import read_polygons
from geoprawn.io.problems import InputProblem, attempt, complain, gathering, strict_attempt
from geoprawn.io.reading import Reading, existing_file
from geoprawn.io.regions import Space
from geoprawn.io.table import read_table
from geoprawn.io.toml import read_toml
from geoprawn.logbook.read.located import Logbook, read_logbook
from geoprawn.movement.read.tags import read_recaptures
from geoprawn.settings import validated
from geoprawn.simulation.projection import check_size
from geoprawn.space.nearness import around_most, check_near
from geoprawn.space.projection import KM2, local_crs
from geoprawn.space.zones import Zones, make_zones
from geoprawn.study.read.catch_rates import logged_catches
from geoprawn.study.read.data import fitted_fishery, larval_matrices, species_biology
from geoprawn.study.read.fleets import check_ports, fleet_logbooks
from geoprawn.study.read.landings import logged_landings
from geoprawn.study.read.settings import FORMAT_VERSION, StudySettings
from geoprawn.study.read.start_survey import start_survey_of
from geoprawn.study.read.study import Study, check_version, open_study, study_path
from geoprawn.study.results import CheckResults
from geoprawn.survey.read.survey import Survey


@dataclass
class _Checker:
    """What has been read so far, and what is wrong. Reading goes on past each problem."""

    inputs: Inputs
    problems: list[InputProblem]
    zones: Zones | None = None
    land: shapely.Geometry | None = None
    closures: dict[str, shapely.Geometry] = field(default_factory=dict)
    sites: dict[tuple[str, str], gpd.GeoSeries] = field(default_factory=dict)
    columns: list[dict[str, object]] = field(default_factory=list)

    def table(self, name: str, reading: Reading, values: Sequence[str] | None = None, kind: str | None = None) -> bool:
        """Look through a table, and say whether it is free of problems."""
        before = len(self.problems)
        with attempt():
            table = read_table(self.inputs.path(name), reading)
            self.inputs.simulated |= table.simulated
            inspection = inspect(table, values, kind)
            self.columns += inspection.columns
            self.sites |= {(str(table.path), what): points for what, points in inspection.points.items() if len(points)}
            if inspection.kind == "tags" and len(self.problems) == before:
                read_recaptures(self.inputs.path(name), reading)
        return len(self.problems) == before

    def polygons(self, name: str, reading: Reading) -> None:
        """Read the regions."""
        with strict_attempt():
            regions = read_polygons(self.inputs.path(name), reading)
            self.zones = zones = make_zones(regions, local_crs(regions))
            if zones.area_km2.sum() > 1.001 * zones.domain.area / 1e6:
                inform("Some regions overlap. A map allows that, but movement and a study do not.")


def check(
    file: Study | FileOrFrame,
    *,
    regions: FileOrFrame | None = None,
    value: str | Sequence[str] = (),
    **reading: Any,
) -> CheckResults:
    """Say how a table, polygons or a study are read, and list every problem, as ``geoprawn check`` does.

    Other functions stop at the first problem. This one goes on, and returns them all.

    Parameters
    ----------
    file : Study, DataFrame, str or Path
        A table, polygons, a study or an assessment file.
    regions : GeoDataFrame, str or Path, optional
        Polygons to draw a table's sites over.
    value : str or list of str, optional
        Only these columns must be numbers. By default, every column that is mostly numbers.
    **reading
        How to read a table or polygons: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["problems"]`` has a row for each bad cell or key, and is empty if all is well. ``tables["columns"]``
        says what each column holds.

    Examples
    --------
    >>> import pandas as pd, geoprawn as gp
    >>> tows = pd.DataFrame({"lon": [143.1, 143.2, 143.3], "lat": [-9.9, -9.8, -9.7], "kg": [3, "torn net", 1]})
    >>> gp.check(tows).tables["problems"][["row", "column", "value"]].to_numpy().tolist()
    [[1, 'kg', 'torn net']]
    """
    inputs, options, values = Inputs(), Reading.of(reading), listed(value)
    name = "the study" if isinstance(file, Study) else inputs.named(file, "input")
    regions, is_study = inputs.named_if_given(regions, "regions"), isinstance(file, Study)
    if isinstance(file, str | Path):
        is_study = existing_file(study_path(file)) != Path(file) or Path(file).suffix.lower() == ".toml"
    if is_study and (regions or values or options.settings()):
        raise InputError("A study says for itself how its files are read. Put those options in the study file.")
    with copy_notes() as notes, gathering() as problems:
        checker = _Checker(inputs, problems)
        if not is_study:
            _file(checker, name, options, regions, values)
        elif isinstance(file, Study):
            settings, checker.inputs = open_study(file)
            with attempt():
                _study(checker, settings)
        else:
            with attempt():
                _toml_file(checker, study_path(name))
        tables = _sites_by_region(checker) | {"problems": _problem_table(problems)}
    return CheckResults(
        command="check",
        title=f"Check of {Path(name).absolute().name}",
        settings={"file": name, "regions": regions} | options.settings(),
        inputs=checker.inputs,
        notes=notes,
        tables=tables | ({"columns": pd.DataFrame(checker.columns)} if checker.columns else {}),
        zones=checker.zones,
        land=checker.land,
        closures=checker.closures,
        problems=problems,
        sites=checker.sites,
    )


def _problem_table(problems: Sequence[InputProblem]) -> pd.DataFrame:
    cells = [
        (problem.file, row, problem.column, value, problem.cause or problem.text)
        for problem in problems
        for row, value in (problem.cells.items() or [(None, "")])
    ]
    return pd.DataFrame(cells, columns=["file", "row", "column", "value", "problem"]).astype({"row": "Int64"})


def _file(checker: _Checker, path: str, reading: Reading, regions: str | None, values: Sequence[str]) -> None:
    is_polygons = None
    with strict_attempt():
        source = checker.inputs.in_memory.get(path, path)
        is_polygons = regions is None and not values and is_polygon_file(source, reading)
    if is_polygons:
        checker.polygons(path, reading)
    elif is_polygons is not None:
        for_table = reading
        with strict_attempt():
            for_table = beside_regions(reading, checker.inputs.path(regions) if regions else None)
        checker.table(path, for_table, values or None)
    if regions is not None:
        checker.polygons(regions, reading.for_polygons())


def _sites_by_region(checker: _Checker) -> dict[str, pd.DataFrame]:
    """Count the sites in each region, and name those that are far off or on land."""
    if checker.zones is None and checker.sites:
        checker.zones = around_most(list(checker.sites.values())[-1])
    zones, land = checker.zones, checker.land
    if zones is None:
        return {}
    counts = {"region": zones.names, "area_km2": zones.area_km2}
    for (file, what), points in checker.sites.items():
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
    return {"regions": pd.DataFrame(counts)} if zones.names else {}


def _toml_file(checker: _Checker, path: Path) -> None:
    inputs = checker.inputs
    inputs.folder = path.parent
    if read_toml(path).keys() & {"model", "stock"}:
        from geoprawn.assessment.read.assessment_file import read_assessment

        with strict_attempt():
            inform(f"{path.name} is an assessment, of {plural(len(read_assessment(path, inputs).stocks), 'stock')}.")
        return
    study = _settings(path)
    inputs.simulated = study.simulated
    inputs.path(path.name)
    _study(checker, study)


def _study(checker: _Checker, study: StudySettings) -> None:
    inputs = checker.inputs
    with attempt():
        check_size(max(len(study.scenario), 1), len(study.modelled), study.simulation)
    for name in study.modelled:
        with strict_attempt():
            species_biology(name, study.species[name], inputs)
    if study.modelled and study.fishery.effort is None and not checker.problems:
        complain(
            InputProblem(
                "The study has biology but no effort. Give the yearly effort, as effort = ... under [fishery]."
            )
        )
    with strict_attempt():
        fitted_fishery(study.fishery, inputs)
    space = _space(checker, study)
    if study.tags is not None:
        checker.table(study.tags.file, study.tags.reading, [], "tags")
    if study.survey is not None:
        _survey(checker, study)
    if study.logbook is not None and checker.table(study.logbook.file, study.logbook.reading, [], "logbook"):
        with strict_attempt():
            records = read_logbook(study.logbook, inputs)
            if space is not None:
                logbook = Logbook.place(*records, None, space.zones, study.logbook.grid_minutes, space.land)
                logged_landings(books := fleet_logbooks(logbook, study.logbook.fleet, study.fishery), study)
                logged_catches(books, study)
    if space is not None:
        with strict_attempt():
            larval_matrices(study, inputs, space)
        with strict_attempt():
            check_ports(study.fishery, space.zones)


def _survey(checker: _Checker, study: StudySettings) -> None:
    assert study.survey is not None
    columns = list(dict.fromkeys(column for species in study.species.values() for column in species.columns.values()))
    if checker.table(study.survey.file, study.survey.reading, [] if study.survey.tally else columns, "survey"):
        with strict_attempt():
            survey = Survey.read(study.survey, checker.inputs, columns)
            groups_of(survey.table, survey.by)
            if study.simulation.start_survey is not None:
                start_survey_of(survey, study.simulation.start_survey)


def _space(checker: _Checker, study: StudySettings) -> Space | None:
    """The regions, the land, the stock's range and every closure."""
    space, reading = None, study.space.reading
    standing = [closure.area for closure in study.fishery.closure]
    areas = list(
        dict.fromkeys(standing + [closure.area for scenario in study.scenario for closure in scenario.closure])
    )
    if study.space.regions is not None:
        with strict_attempt():
            space = Space.read(study.space, checker.inputs)
    if space is None:
        outlines = filter(None, [study.space.land, study.space.range])
        for name in [*outlines, *(area for area in areas if Path(area).suffix)]:
            with strict_attempt():
                read_polygons(checker.inputs.path(name), reading.for_outlines(), named=False)
        if study.space.regions is not None:
            checker.polygons(study.space.regions, reading)
        return None
    checker.zones, checker.land, names = space.zones, space.land, space.zones.names
    if space.range is not None:
        inform(
            f"{study.space.range}: the stock's range is {space.range.area / KM2:,.0f} km² of water, and covers "
            f"{space.range.intersection(space.zones.domain).area / space.zones.domain.area:.0%} of the regions."
        )
    for name in study.fishery.named_regions:
        if name not in names:
            complain(InputProblem(f"[fishery] names an unknown region '{name}'. {suggest(name, names)}"))
    for name in areas:
        with strict_attempt():
            checker.closures[name] = space.area(name, checker.inputs, reading)
    return space


def _settings(path: Path) -> StudySettings:
    """The study. Each faulty key is reported and set aside, so that the files that the rest name are still read."""
    keys = read_toml(path)
    if keys.get("format_version") != FORMAT_VERSION:
        check_version(keys, path)
        return validated(StudySettings, keys, path)
    for round_number in count():
        try:
            return StudySettings.model_validate(keys)
        except ValidationError as error:
            faults = error.errors()
        try:
            validated(StudySettings, keys, path)
        except InputError as error:
            # Setting a key aside can make a needed one go missing, which is not the user's doing.
            for text in str(error).removeprefix(f"{path}: ").split("\n  Also: "):
                if round_number == 0 or "there is no key" in text or "but should" in text:
                    complain(InputProblem(f"{path}: {text}"))
        if not sum(_set_aside(keys, fault) for fault in reversed(faults)):
            break
    # Only the sections disagree with one another.
    kinds: dict[str, Any] = {name: definition.annotation for name, definition in StudySettings.model_fields.items()}
    return StudySettings.model_construct(
        **{name: TypeAdapter(kinds[name]).validate_python(keys[name]) for name in keys}
    )


def _set_aside(keys: dict[str, Any], fault: Mapping[str, Any]) -> bool:
    """Remove the key that a fault is about, and say whether there was one."""
    holder: Any = None
    step: Any = None
    given: Any = keys
    for part in fault["loc"]:
        if (isinstance(given, dict) and part in given) or (isinstance(given, list) and part in range(len(given))):
            holder, step, given = given, part, given[part]
    if isinstance(given, dict) and (unknown := re.search(r"there is no key '(.*?)'\. ", fault["msg"], re.S)):
        return given.pop(unknown[1], None) is not None
    if holder is not None:
        del holder[step]
    return holder is not None

"""A study: its settings, and the files or frames that they name."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from geoprawn.errors import InputError, listing
from geoprawn.io.frames import FileOrFrame, InMemory
from geoprawn.io.inputs import Inputs
from geoprawn.io.opening import GIS_SUFFIXES, TABLE_SUFFIXES, TEXT_SUFFIXES
from geoprawn.io.toml import laid_over, read_toml
from geoprawn.settings import validated
from geoprawn.simulation.settings import SimulationSettings
from geoprawn.study.read.settings import FORMAT_VERSION, StudySettings

Keys = Mapping[str, Any]
_RECORDS = ("survey", "tags", "logbook")


class Study:
    """A fishery's data and settings: the keys of a study file, with a frame wherever a file may stand.

    Each table of the file is a dict here. Frames go through the same readers and checks as files, so their columns
    are found by the same names. They are copied, and later changes to them do not reach the study.

    Parameters
    ----------
    name : str, optional
        The title of the reports.
    simulated : bool, default False
        Whether the records are simulated. Every output then says so.
    caveat : str, optional
        A sentence that stands above every answer.
    space : dict, optional
        The ``regions`` and any ``land``, as GeoDataFrames or files, and the other keys of ``[space]``.
    survey : dict, DataFrame, str or Path, optional
        The keys of ``[survey]``, or its ``file`` alone: a row for each tow, with a position and a density or CPUE.
    tags : dict, DataFrame, str or Path, optional
        The keys of ``[tags]``, or its ``file`` alone: a row for each release and its recapture.
    movement : dict, optional
        Without tags, the keys of ``[movement]``, such as ``spread_km`` in a month along each axis.
    logbook : dict, DataFrame, str or Path, optional
        The keys of ``[logbook]``, or its ``file`` alone: records with a position and an effort.
    species : dict of dict, optional
        For each species, the survey's column for its ``stock``, and its ``biology``. That is a preset's name, a file,
        a dict of a biology file's keys, or what `assess` returned. Dicts of ``life_history`` and ``status`` may stand
        in for it.
    fishery : dict, optional
        The keys of ``[fishery]``, such as the yearly ``effort`` in the logbook's unit.
    simulation : dict, optional
        The keys of ``[simulation]``, such as ``years`` and ``replicates``.
    scenario : list of dict, optional
        The keys of each ``[[scenario]]``, for `run`. A closure's ``area`` may be a GeoDataFrame.
    sources : dict of str, optional
        Where each of the fishery's settings came from, for the report.
    format_version : int, default 1
        The version of the study file whose keys these are.

    Examples
    --------
    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> study = gp.Study(
    ...     space={"regions": regions}, species={"prawn": {"biology": "torres-endeavour"}}, fishery={"effort": 9000}
    ... )
    >>> study
    <Study of prawn, from <regions frame>>
    """

    def __init__(
        self,
        *,
        name: str = "",
        simulated: bool = False,
        caveat: str = "",
        space: Keys | None = None,
        survey: Keys | FileOrFrame | None = None,
        tags: Keys | FileOrFrame | None = None,
        movement: Keys | None = None,
        logbook: Keys | FileOrFrame | None = None,
        species: Mapping[str, Keys] | None = None,
        fishery: Keys | None = None,
        simulation: Keys | None = None,
        scenario: Sequence[Keys] | None = None,
        sources: Mapping[str, str] | None = None,
        format_version: int = FORMAT_VERSION,
    ) -> None:
        keys = {"format_version": format_version, "name": name or "Study", "simulated": simulated, "caveat": caveat}
        keys |= {"space": space, "survey": survey, "tags": tags, "movement": movement, "logbook": logbook}
        keys |= {"species": species, "fishery": fishery, "simulation": simulation, "scenario": scenario}
        self._define(keys | {"sources": sources}, Inputs(), "The study")

    @classmethod
    def from_file(cls, path: str | Path, **changes: Any) -> "Study":
        """Read a study file, and change some of its keys.

        Parameters
        ----------
        path : str or Path
            A study file, or its folder. Every file that is named is found from that folder.
        **changes
            Any arguments of `Study`. Dicts are laid over the file's tables key by key, and None removes a key.

        Returns
        -------
        Study

        Examples
        --------
        >>> import geoprawn as gp
        >>> folder = gp.write_example("torres")
        >>> gp.Study.from_file(folder, fishery={"effort": 9000}, tags=None, movement={"spread_km": 5})
        <Study of tiger, endeavour, from study.toml>
        """
        file, study = study_path(path), cls.__new__(cls)
        keys, inputs = _read_study(file), Inputs(file.parent)
        inputs.path(file.name)
        check_version(keys, file)
        keys = laid_over(keys, _with_files(changes))
        study._define(keys | {"name": keys.get("name") or file.stem}, inputs, file)
        return study

    def _define(self, keys: Keys, inputs: Inputs, where: object) -> None:
        check_version(keys, where)
        self._settings = validated(StudySettings, inputs.plain(_with_files(keys)), where)
        inputs.simulated = self._settings.simulated
        inputs.in_memory = {name: InMemory(held.name, held.data.copy()) for name, held in inputs.in_memory.items()}
        self._inputs, self._made_in = inputs, Path.cwd()

    def __repr__(self) -> str:
        sources = listing([*self._inputs.checksums, *self._inputs.in_memory]) or "files"
        return f"<Study of {listing(self._settings.species) or 'no species'}, from {sources}>"


def _with_files(keys: Keys) -> dict[str, Any]:
    """A frame or a path that stands for a whole table of records is its `file`."""
    return {
        name: {"file": value} if name in _RECORDS and value is not None and not isinstance(value, Mapping) else value
        for name, value in keys.items()
    }


def _read_study(file: Path) -> dict[str, Any]:
    """A study's keys. A newcomer may give the records themselves, or their folder."""
    advice = "A study is a TOML file that names your records. 'geoprawn example DIR' writes short-study.toml to copy."
    if file.is_dir():
        raise InputError(f"The folder {file} has no study.toml. {advice}")
    try:
        return read_toml(file)
    except InputError:  # a .txt file may be a study that Notepad saved
        if file.is_file() and file.suffix.lower() in {*TEXT_SUFFIXES, *TABLE_SUFFIXES, *GIS_SUFFIXES} - {".txt"}:
            raise InputError(f"{file} is not a study. {advice}") from None
        raise


def study_path(path: str | Path) -> Path:
    """The study file: the path itself, or ``study.toml`` in that folder."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"The study is a {type(path).__name__}. Give a study file, or make one with geoprawn.Study.")
    path = Path(path)
    return path / "study.toml" if (path / "study.toml").is_file() else path


def check_version(keys: Keys, where: object) -> None:
    """Refuse a file that is no study, or is one of a later release."""
    version = keys.get("format_version")
    if version is None:
        raise InputError(
            f"{where} has no format_version. If it is a study, start it with format_version = {FORMAT_VERSION}."
        )
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format_version {version}, and this geoprawn reads up to {FORMAT_VERSION}. Upgrade geoprawn."
        )


def open_study(study: Study | str | Path, **changes: object) -> tuple[StudySettings, Inputs]:
    """A study's settings, with any `changes` to its ``[simulation]`` that are not None, and where its inputs are."""
    study = study if isinstance(study, Study) else Study.from_file(study)
    settings, inputs = study._settings, study._inputs.copy()
    if Path.cwd() != study._made_in:
        inputs.folder = study._made_in / inputs.folder
    keys = settings.simulation.model_dump(exclude_unset=True) | inputs.plain(changes)
    return settings.model_copy(update={"simulation": validated(SimulationSettings, keys, "The options")}), inputs

"""The command ``export``."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geoprawn.errors import InputError, suggest
from geoprawn.export.bundle import MARK, comment
from geoprawn.export.formats import EXTENSIONS
from geoprawn.export.formats.admb import admb_text
from geoprawn.export.formats.binary import write_mat, write_xlsx
from geoprawn.export.formats.r import openmse_text, r_text
from geoprawn.export.formats.ss3 import ss3_text
from geoprawn.export.read import ExportOptions, export_bundle
from geoprawn.feedback import copy_notes, warn
from geoprawn.io.folder import check_writable, staged_file
from geoprawn.io.inputs import listed
from geoprawn.results.base import Results
from geoprawn.results.folder import as_saved
from geoprawn.results.saved import SavedResults, load_results

Exportable = Results | SavedResults | str | Path
_TEXTS = {"ss3": ss3_text, "openmse": openmse_text, "admb": admb_text, "r": r_text}


def export_results(
    results: Exportable | Sequence[Exportable],
    format: str,
    out: str | Path,
    *,
    step_months: int | Sequence[int] | None = None,
    species: str | None = None,
    stage: int | None = None,
    group: str | None = None,
    recruits: str | None = None,
    scenario: str | None = None,
    outside: str = "keep",
    draws: int = 0,
    seed: int = 0,
) -> Path:
    """Write fractions, areas, movement and closures for another model, as ``geoprawn export`` does.

    Parameters
    ----------
    results : Results, str, Path, or a list of them
        Results in memory, those of `load_results`, or their folder. A list may hold one of `map_records` and one of
        `estimate_movement`.
    format : {"ss3", "openmse", "admb", "r", "mat", "xlsx"}
        The receiving model or program.
    out : str or Path
        The folder for the file, which is called ``geoprawn`` with the format's extension.
    step_months : int or list of int, optional
        The time step of movement in months: by default 12 for ss3 and openmse, and otherwise 1. For ss3, it may be
        the lengths of the seasons.
    species : str, optional
        Whose fractions and own movement to give. By default, the study's first.
    stage : int, optional
        The stage of life whose movement to give, counted from 1. By default, the oldest.
    group : str, optional
        One of the surveys that were mapped apart. By default, all together.
    recruits : str, optional
        The mapped column that places recruits.
    scenario : str, optional
        Whose closures to give. By default, the one that the report leads with.
    outside : {"keep", "stay"}, default "keep"
        Keep the water beyond the regions as an area, or let no animal leave them.
    draws : int, default 0
        The number of draws of the fractions and the movement to add.
    seed : int, default 0
        The seed of those draws.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> sites = gp.plan_stations(regions, 100).tables["stations"]
    >>> results = gp.map_records(sites.assign(kg=sites["lon"] - 150), "kg", regions, cell_km=2)
    >>> gp.export_results(results, "ss3", "for-ss3").name
    'geoprawn.ss'
    """
    format = format.lower()
    if format not in EXTENSIONS:
        raise InputError(f"There is no format '{format}'. {suggest(format, EXTENSIONS)}")
    if outside not in ("keep", "stay"):
        raise InputError(f"--outside is '{outside}'. Give keep or stay.")
    if min(draws, seed) < 0:
        raise InputError("--draws and --seed cannot be negative. Give 0 or more.")
    if step_months is None:
        step_months = 12 if format in ("ss3", "openmse") else 1
    steps = [step_months] if isinstance(step_months, int) else list(step_months)
    if format != "ss3" and len(set(steps)) > 1:
        raise InputError("Only Stock Synthesis takes seasons of unequal length. Give --step-months one number.")
    sources = [_as_source(given) for given in listed(results)]
    if not sources:
        raise InputError("There are no results to export. Give those of map, movement, run or evaluate.")
    path = Path(out) / f"geoprawn.{EXTENSIONS[format]}"
    check_writable(path.parent)
    _check_replaceable(path)
    with copy_notes() as notes, staged_file(path) as scratch:
        if any(source.run.get("simulated") for source in sources):
            warn("The records behind these results are simulated. They describe no real fishery.")
        bundle = export_bundle(
            sources, ExportOptions(steps, species, stage, group, recruits, scenario, outside, draws, seed)
        )
        if bundle.overlapping:
            warn("The regions overlap, so their fractions need not sum to 1.")
        if bundle.by_sort is not None:
            _say_residents(bundle.by_sort.recruit_share, format)
        lines = _TEXTS[format](bundle) if format in _TEXTS else []
        about = [f"From the results of `{source.run.get('command')}`: {source.run.get('title')}." for source in sources]
        about += [note.text for note in notes]
        about += [f"The run warned: {text}" for source in sources for text in source.run.get("warnings", [])[:20]]
        bundle = replace(bundle, notes=about)
        if format == "mat":
            write_mat(bundle, scratch)
        elif format == "xlsx":
            write_xlsx(bundle, scratch, {name: table for source in sources for name, table in source.tables.items()})
        else:
            scratch.write_text("\n".join([*comment(*bundle.preface), "#", *lines, ""]), "ascii", newline="\n")
    return path


def _say_residents(share: float, format: str) -> None:
    mixing = "is right for one step, but a model that repeats it lets residents become travellers"
    if format in ("ss3", "openmse"):
        warn(
            f"{share:.0%} of the animals are residents for life, which this format cannot carry. Its movement "
            f"{mixing}, and so can misjudge a closure. The formats admb, r, mat and xlsx give the two apart."
        )
    else:
        warn(
            f"{share:.0%} of the animals are residents for life. The array `movement` {mixing}. Split the recruits by "
            "`resident_share`, and move them by `resident_movement` and `traveller_movement`."
        )


def _as_source(results: Exportable) -> SavedResults:
    if isinstance(results, Results):
        return as_saved(results)
    if not isinstance(results, SavedResults | str | Path):
        raise InputError("Only whole results can be exported. Give what a function such as evaluate returned.")
    return results if isinstance(results, SavedResults) else load_results(results)


def _check_replaceable(path: Path) -> None:
    """An earlier export may be replaced, but a user's own script of the same name may not."""
    if not path.exists():
        return
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as stream:
                start = stream.read(2000)
        else:
            with path.open("rb") as stream:
                start = stream.read(2000)
    except (OSError, KeyError, zipfile.BadZipFile):
        start = b""
    if MARK.encode() not in start:
        raise InputError(f"{path} exists and is not an earlier export. Move it, or choose another folder with --out.")

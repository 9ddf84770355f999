"""Writing a command's results as a folder."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from geoprawn import __version__
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, record
from geoprawn.io.folder import MANIFEST, files_in, staged
from geoprawn.io.gis import write_geopackage, write_geotiff
from geoprawn.io.netcdf import write_cf_netcdf, write_netcdf
from geoprawn.io.write import text_columns, write_csv
from geoprawn.report.page import render
from geoprawn.results.base import Results
from geoprawn.results.saved import RESULTS_VERSION, SavedResults
from geoprawn.results.spatial import SpatialResults

REPORT = "report.html"


def write_results(results: Results, out: str | Path) -> None:
    """Write results as their command does: tables, rasters, ``report.html`` and ``run.json``.

    Parameters
    ----------
    results : Results
        What a function such as `evaluate`, `map_records` or `assess` returned.
    out : str or Path
        The folder. Earlier results there are replaced only once the new ones are whole. It is refused if these
        results were made from one of them.

    Examples
    --------
    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> strata = gpd.GeoDataFrame({"name": ["bay"]}, geometry=[shapely.box(150, -20, 151, -19)], crs=4326)
    >>> gp.write_results(gp.plan_stations(strata, 10), "plan")
    >>> len(gp.load_results("plan").tables["stations"])
    10
    """
    if not isinstance(results, Results):
        raise InputError(
            f"A {type(results).__name__} cannot be written. Give what a function such as evaluate returned."
        )
    tags = {"simulated": "yes"} if results.simulated else {}
    tables, datasets, rasters = _tables(results), _datasets(results), []
    with staged(Path(out), results.inputs.files) as folder:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        for name, dataset in datasets.items():
            write_netcdf(dataset, folder / f"{name}.nc", tags | {"title": results.title})
        for name, text in results.texts.items():
            (folder / name).write_text(text, "utf-8")
        if isinstance(results, SpatialResults):
            if outlines := results.outlines():
                write_geopackage(outlines, folder / "regions.gpkg", tags)
            rasters = _write_rasters(results, folder, tags)
        (folder / REPORT).write_text(_report(results), "utf-8")
        columns = {name: text_columns(table) for name, table in tables.items()}
        run = run_record(results) | {"rasters": rasters, "text_columns": columns, "files": files_in(folder)}
        (folder / MANIFEST).write_text(json.dumps(run, indent=2, ensure_ascii=False) + "\n", "utf-8")


def as_saved(results: Results) -> SavedResults:
    """The results as `load_results` would give them once written, but for their rasters."""
    label = Path(f"<results of {results.command}>")
    return SavedResults(label, run_record(results), _tables(results), _datasets(results))


def run_record(results: Results) -> dict[str, Any]:
    """What ``run.json`` says of the run itself, in JSON's own types."""
    run = {
        "format_version": RESULTS_VERSION,
        "geoprawn_version": __version__,
        "command": results.command,
        "title": results.title,
        "simulated": results.simulated,
        "seed": results.seed,
        "level": results.level,
        "settings": results.settings,
        "inputs": results.inputs.checksums,
        "variables": getattr(results, "variables", {}),
        "focus": getattr(results, "focus", None),
        "warnings": [note.text for note in results.notes if note.warning],
    }
    return json.loads(json.dumps(run, default=str))


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    dropped = [(note.file, row, note.text) for note in results.notes for row in note.rows]
    return results.tables | (
        {"dropped_rows": pd.DataFrame(dropped, columns=["file", "row", "reason"])} if dropped else {}
    )


def _datasets(results: Results) -> dict[str, xr.Dataset]:
    areas = results.areas() if isinstance(results, SpatialResults) else None
    return results.datasets | ({} if areas is None else {"areas": areas})


def _report(results: Results) -> str:
    page = results.page()
    with collect_notes() as drawing:
        for picture in page.pictures:
            _ = picture.image  # drawn now, so that the page can say if a font is missing
    unseen = [note for note in drawing if note.warning][:1]
    for note in unseen:
        record(note)
    return render(
        "page.html",
        page=page,
        title=results.title,
        labels=page.labels,
        warnings=[note.text for note in (*results.notes, *unseen) if note.warning and note.text not in page.labels],
        notes=[note.text for note in results.notes if not note.warning],
        coast=isinstance(results, SpatialResults) and results.zones is not None and results.land is None,
    )


def _write_rasters(results: SpatialResults, folder: Path, tags: dict[str, str]) -> list[dict[str, str]]:
    index = []
    for layer, stem in zip(results.layers, results.maps, strict=True):
        (folder / "rasters").mkdir(exist_ok=True)
        write_geotiff(layer.surface, folder / "rasters" / f"{stem}.tif", tags | {"group": layer.group})
        write_cf_netcdf(layer.surface, folder / "rasters" / f"{stem}.nc", tags | {"group": layer.group})
        index.append({"file": f"rasters/{stem}.tif", "variable": layer.variable, "group": layer.group})
    return index

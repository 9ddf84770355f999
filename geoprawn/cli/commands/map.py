"""``geoprawn map``."""

from typing import Annotated, Any

import typer

import geoprawn as gp
from geoprawn.cli.app import app, publish
from geoprawn.cli.options import RESULTS, Land, Level, Only, Out, Seed, Verbose, reads_files


@app.command("map")
@reads_files
def map_command(
    points: Annotated[str, typer.Argument(metavar="POINTS", help="A table of survey sites or logbook records.")],
    value: Annotated[list[str], typer.Option(metavar="COL", help="The column to map. May be repeated.")],
    reading: dict[str, Any],
    regions: Annotated[
        str | None, typer.Option(metavar="FILE", help="Polygons with names. By default, one around the records.")
    ] = None,
    domain: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|NAME",
            help="What fractions are shares of: a file, a region, or 'all' for all the records.",
        ),
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="COL", help="Map each value of this column on its own.")] = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="kriging|glmm", help="How a survey is mapped. The GLMM is a spatiotemporal Tweedie model."
        ),
    ] = "kriging",
    smooth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COL[=FILE[#COL]]", help="A covariate of the GLMM, and its raster or grid. May be repeated."
        ),
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also predict at these rows, in predictions.csv.")
    ] = None,
    cell_km: Annotated[float | None, typer.Option(help="The side of a raster cell.")] = None,
    land: Land = None,
    only: Only = None,
    records: Annotated[
        str | None,
        typer.Option(metavar="survey|logbook", help="Krige densities, or add up amounts. Inferred if not given."),
    ] = None,
    grid_minutes: Annotated[
        float | None, typer.Option(help="The side of a logbook's cells; 0 for exact positions.")
    ] = None,
    min_boats: Annotated[
        int, typer.Option(min=0, help="For a logbook: hide cells that fewer boats fished; 1 shows all.")
    ] = 5,
    within_cells: Annotated[
        str, typer.Option(metavar="kriged|even", help="For a logbook: how an amount lies within its cell.")
    ] = "kriged",
    model: Annotated[
        str, typer.Option(metavar="NAME", help="The variogram: exponential, spherical, gaussian or matern.")
    ] = "exponential",
    range_km: Annotated[float | None, typer.Option(help="Hold the variogram's practical range at this.")] = None,
    anisotropy: Annotated[bool, typer.Option("--anisotropy", help="Fit a range that differs with direction.")] = False,
    pool_variogram: Annotated[
        bool, typer.Option("--pool-variogram", help="Fit one shape of variogram to all the groups of --by.")
    ] = False,
    drift: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A raster, or TABLE#COLUMN, that the mean follows. May be repeated."),
    ] = None,
    barrier: Annotated[
        str | None, typer.Option(metavar="FILE", help="Polygons of land or reef that distance must go around.")
    ] = None,
    neighbours: Annotated[int | None, typer.Option(help="Krige each cell from this many nearest sites.")] = None,
    engine: Annotated[str, typer.Option(metavar="geoprawn|pykrige", help="What solves the equations.")] = "geoprawn",
    strata: Annotated[
        str | None, typer.Option(metavar="FILE", help="The survey's strata, for the design-based estimates.")
    ] = None,
    common_sites: Annotated[
        str | None,
        typer.Option(metavar="COL", help="The sites' names: also estimate from those that every group visited."),
    ] = None,
    unfished: Annotated[
        str | None, typer.Option(metavar="NAME", help="A region whose potential catch is wanted.")
    ] = None,
    fished_catch: Annotated[
        list[float] | None,
        typer.Option(metavar="N", help="The mean catch of the rest of the domain, once for each --value."),
    ] = None,
    replicates: Annotated[int | None, typer.Option(min=1, help="Also write this many simulated maps.")] = None,
    seed: Seed = 0,
    level: Level = 0.9,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Map a survey or a logbook, and sum it by region."""
    publish(
        lambda: gp.map_records(
            points,
            value,
            regions,
            domain=domain,
            by=by,
            method=method,
            smooth=smooth or (),
            at=at,
            cell_km=cell_km,
            land=land,
            only=only or (),
            records=records,
            grid_minutes=grid_minutes,
            min_boats=min_boats,
            within_cells=within_cells,
            model=model,
            range_km=range_km,
            anisotropy=anisotropy,
            pool_variogram=pool_variogram,
            drift=drift or (),
            barrier=barrier,
            neighbours=neighbours,
            engine=engine,
            strata=strata,
            common_sites=common_sites,
            unfished=unfished,
            fished_catch=fished_catch or (),
            replicates=replicates,
            seed=seed or 0,
            level=level,
            **reading,
        ),
        out,
        verbose,
    )

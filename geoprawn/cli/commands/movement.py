"""``geoprawn movement``."""

from typing import Annotated, Any

import typer

import geoprawn as gp
from geoprawn.cli.app import app, publish
from geoprawn.cli.options import RESULTS, Land, Level, Only, Out, Regions, Seed, Verbose, reads_files


@app.command("movement")
@reads_files
def movement(
    tags: Annotated[str, typer.Argument(metavar="TAGS", help="A table of releases and recaptures.")],
    regions: Regions,
    reading: dict[str, Any],
    grid_minutes: Annotated[float, typer.Option(help="The side of a cell of the movement grid.")] = 6,
    logbook: Annotated[
        str | None, typer.Option(metavar="FILE", help="Where boats fished, since tags come back only from there.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="likelihood|replay", help="Replay is the method of Turnbull et al. (2009).")
    ] = "likelihood",
    residents: Annotated[
        str,
        typer.Option(metavar="auto|always|never", help="Whether some animals stay put while the rest travel."),
    ] = "auto",
    land: Land = None,
    only: Only = None,
    level: Level = 0.9,
    seed: Seed = 0,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Estimate monthly movement between regions from tags."""
    publish(
        lambda: gp.estimate_movement(
            tags,
            regions,
            grid_minutes=grid_minutes,
            logbook=logbook,
            land=land,
            method=method,
            residents=residents,
            only=only or (),
            level=level,
            seed=seed or 0,
            **reading,
        ),
        out,
        verbose,
    )

"""``geoprawn design`` and ``geoprawn serve``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import geoprawn as gp
from geoprawn.cli.app import app, publish, say, say_notes, working
from geoprawn.cli.commands.study import Displaced, Effort, Fleet, Resolution, Scheduler
from geoprawn.cli.options import RESULTS, Out, Replicates, Seed, Study, StudyLevel, Verbose

_AREA = "NAME|FILE"
_KEPT = Path("geoprawn-candidates")


@app.command("design")
def design(
    study: Study,
    species: Annotated[str, typer.Option(metavar="NAME", help="Whose spawners to raise, and whose catch to keep.")],
    max_catch_loss: Annotated[float, typer.Option(help="The share of its catch that may be lost.")] = 0.05,
    effort: Effort = None,
    months: Annotated[str | None, typer.Option(metavar="8-11", help="Fix the months, rather than search.")] = None,
    displaced: Displaced = "moves",
    fleet: Fleet = None,
    lock_in: Annotated[list[str] | None, typer.Option(metavar=_AREA, help="Close this. May be repeated.")] = None,
    lock_out: Annotated[list[str] | None, typer.Option(metavar=_AREA, help="Keep this open. May be repeated.")] = None,
    max_area_km2: Annotated[float | None, typer.Option(help="The most water to close.")] = None,
    max_corners: Annotated[int, typer.Option(help="The most corners, in all polygons. 4 gives a rectangle.")] = 12,
    grid_minutes: Annotated[float | None, typer.Option(help="The side of a cell, in place of the study's.")] = None,
    candidates: Annotated[int, typer.Option(help="About the most closures to try.")] = 10_000,
    replicates: Replicates = None,
    seed: Seed = None,
    level: StudyLevel = None,
    resolution: Resolution = None,
    scheduler: Scheduler = None,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Search for the closure that gives most spawners for a limited loss of catch."""
    publish(
        lambda: gp.design_closure(
            study,
            species,
            max_catch_loss=max_catch_loss,
            effort=effort,
            months=months,
            displaced=displaced,
            fleet=fleet or (),
            lock_in=lock_in or (),
            lock_out=lock_out or (),
            max_area_km2=max_area_km2,
            max_corners=max_corners,
            grid_minutes=grid_minutes,
            candidates=candidates,
            replicates=replicates,
            seed=seed,
            level=level,
            resolution=resolution,
            scheduler=scheduler,
        ),
        out,
        verbose,
    )


@app.command("serve")
def serve(
    study: Study,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port on this computer. 0 takes a free one.")] = 5006,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    replicates: Replicates = None,
    seed: Seed = None,
    level: StudyLevel = None,
    resolution: Resolution = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results of each report are kept.")] = _KEPT,
    verbose: Verbose = False,
) -> None:
    """Draw closures on a map, and see what they would do."""
    with ExitStack() as loading:
        notes = loading.enter_context(working())

        def ready(address: str) -> None:
            loading.close()
            say_notes(notes, verbose)
            say(f"The page is at {address} (on this computer only). Press Ctrl+C to stop.", colour="bold")

        gp.serve(
            study,
            port=port,
            browser=browser,
            replicates=replicates,
            seed=seed,
            level=level,
            resolution=resolution,
            out=out,
            ready=ready,
        )

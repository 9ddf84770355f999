"""``geoprawn demo``, ``example``, ``run`` and ``evaluate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import geoprawn as gp
from geoprawn.cli.app import app, conclude, publish, say, working
from geoprawn.cli.options import (
    RESULTS,
    Out,
    Replicates,
    Seed,
    Study,
    StudyLevel,
    Verbose,
    name_value_pairs,
    reads_files,
)

Effort = Annotated[float | None, typer.Option(help="The main fleet's yearly effort, in place of the study's.")]
Displaced = Annotated[str, typer.Option(metavar="moves|leaves", help="What displaced effort does.")]
Fleet = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Close only to this fleet, or to 'main'. May be repeated.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Simulate on the Dask cluster at this address.")]
Resolution = Annotated[
    str | None,
    typer.Option(
        metavar="auto|regions|cells",
        help="The model's places, in place of the study's: cells that are halved until the effect settles (auto), "
        "the regions, or cells of the study's grid_minutes.",
    ),
]


def _quota(given: list[str]) -> Any:
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    return dict(name_value_pairs("--quota", given)) or None


@app.command("demo")
def demo(
    out: Out = Path("geoprawn-demo"),
    replicates: Replicates = None,
    seed: Seed = None,
    verbose: Verbose = False,
) -> None:
    """Write the example study and run it. Its records are simulated."""
    with working(out):
        results = gp.demo(out, replicates=replicates, seed=seed)
    conclude(results, out, verbose)


@app.command("example")
def example(
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="Where to write it.")] = None,
    out: Out = Path("geoprawn-example"),
    seed: Seed = None,
) -> None:
    """Write the example study, to edit. Its records are simulated."""
    with working(folder or out):
        study = gp.write_example(folder or out, seed) / "study.toml"
    say(f"Wrote the example, whose records are simulated. Run it with: geoprawn run {study}")


@app.command("run")
def run_command(
    study: Study,
    replicates: Replicates = None,
    seed: Seed = None,
    level: StudyLevel = None,
    resolution: Resolution = None,
    scheduler: Scheduler = None,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Map a study and run its scenarios."""
    publish(
        lambda: gp.run(
            study, replicates=replicates, seed=seed, level=level, resolution=resolution, scheduler=scheduler
        ),
        out,
        verbose,
    )


@app.command("evaluate")
@reads_files
def evaluate(
    study: Study,
    closure: Annotated[Path, typer.Option(metavar="FILE", help="Polygons, which together form one closure.")],
    reading: dict[str, Any],
    months: Annotated[
        str | None,
        typer.Option(metavar="8-11", help="The closed months. By default, those that the file states, or else all."),
    ] = None,
    effort: Effort = None,
    trigger_effort: Annotated[
        float | None, typer.Option(help="Close only once the season's effort passes this.")
    ] = None,
    displaced: Displaced = "moves",
    years: Annotated[str | None, typer.Option(metavar="1-3", help="The closed years. By default, all.")] = None,
    repeat_every_years: Annotated[int | None, typer.Option(help="The length of a rotation.")] = None,
    quota: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SPECIES=]TONNES", help="Hold the yearly catch at this, not the effort. May be repeated."
        ),
    ] = None,
    compliance: Annotated[float, typer.Option(help="The share of effort that keeps to the closure.")] = 1.0,
    fleet: Fleet = None,
    compare: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A rival proposal, to set beside it. May be repeated.")
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    level: StudyLevel = None,
    resolution: Resolution = None,
    scheduler: Scheduler = None,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Say what a closure holds and what it would do."""
    publish(
        lambda: gp.evaluate(
            study,
            closure,
            months=months,
            effort=effort,
            trigger_effort=trigger_effort,
            displaced=displaced,
            years=years,
            repeat_every_years=repeat_every_years,
            quota=_quota(quota or []),
            compliance=compliance,
            fleet=fleet or (),
            compare=compare or (),
            replicates=replicates,
            seed=seed,
            level=level,
            resolution=resolution,
            scheduler=scheduler,
            **reading,
        ),
        out,
        verbose,
    )

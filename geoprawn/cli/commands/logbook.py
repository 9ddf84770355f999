"""``geoprawn logbook`` and ``geoprawn standardise``."""

from typing import Annotated, Any

import typer

import geoprawn as gp
from geoprawn.cli.app import app, publish
from geoprawn.cli.options import RESULTS, Land, Level, Out, Verbose, reads_files

Book = Annotated[str, typer.Argument(metavar="LOGBOOK", help="A table of catch and effort records.")]
Rules = Annotated[
    str | None, typer.Option(metavar="FILE", help="A TOML file of cleaning rules, covariates and catch history.")
]
GridMinutes = Annotated[float | None, typer.Option(help="The side of a cell. By default the logbook's own, or 6.")]
GridKm = Annotated[float | None, typer.Option(help="The side of a cell in km, in place of minutes.")]
MinBoats = Annotated[int | None, typer.Option(help="Hide cells that fewer boats fished: 5, or 1 to show all.")]
Closures = Annotated[str | None, typer.Option(metavar="FILE", help="Polygons with start and end dates.")]
Areas = Annotated[str | None, typer.Option(metavar="FILE", help="Named polygons, which give each record a region.")]


def _names(given: list[str] | None) -> list[str]:
    """The values of a flag that may be repeated, or hold several with commas between."""
    return list(dict.fromkeys(name.strip() for text in given or () for name in text.split(",") if name.strip()))


@app.command("logbook")
@reads_files
def logbook(
    logbook: Book,
    reading: dict[str, Any],
    catch: Annotated[list[str] | None, typer.Option(metavar="COL", help="A column of catch. May be repeated.")] = None,
    by: Annotated[str | None, typer.Option(metavar="COL", help="Map each value of this, such as year, apart.")] = None,
    rules: Rules = None,
    grid_minutes: GridMinutes = None,
    grid_km: GridKm = None,
    min_boats: MinBoats = None,
    regions: Areas = None,
    land: Land = None,
    closures: Closures = None,
    records: Annotated[
        bool, typer.Option("--records", help="Also write the cleaned records, which are confidential.")
    ] = False,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Clean a logbook, and total and map its catch and effort."""
    publish(
        lambda: gp.summarise_logbook(
            logbook,
            catch=catch or (),
            by=by,
            rules=rules,
            grid_minutes=grid_minutes,
            grid_km=grid_km,
            min_boats=min_boats,
            regions=regions,
            land=land,
            closures=closures,
            records=records,
            **reading,
        ),
        out,
        verbose,
    )


@app.command("standardise")
@reads_files
def standardise(
    logbook: Book,
    formula: Annotated[str, typer.Option(help='Such as "log(catch) ~ C(year) + log(hours) + (1|vessel)".')],
    reading: dict[str, Any],
    index: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="What the index is by: year, or year,month, and so on.")
    ] = None,
    family: Annotated[
        str,
        typer.Option(metavar="NAME", help="normal, gamma, or to keep zeros: tweedie, delta-gamma, delta-lognormal."),
    ] = "normal",
    power: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="The columns whose terms make up fishing power.")
    ] = None,
    fishing_power: Annotated[
        str | None, typer.Option(metavar="FILE", help="Known fishing power by year, to use as an offset.")
    ] = None,
    abundance: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="A covariate that moves the stock, so stays in the index.")
    ] = None,
    area_size: Annotated[
        str | None, typer.Option(metavar="COL", help="The size of each record's area, to weight the areas.")
    ] = None,
    rules: Rules = None,
    grid_minutes: GridMinutes = None,
    grid_km: GridKm = None,
    min_boats: MinBoats = None,
    regions: Areas = None,
    land: Land = None,
    closures: Closures = None,
    level: Level = 0.9,
    out: Out = RESULTS,
    verbose: Verbose = False,
) -> None:
    """Standardise catch rates to an index of abundance."""
    publish(
        lambda: gp.standardise_logbook(
            logbook,
            formula,
            index=_names(index) or "year",
            family=family,
            power=_names(power),
            fishing_power=fishing_power,
            abundance=_names(abundance),
            area_size=area_size,
            rules=rules,
            grid_minutes=grid_minutes,
            grid_km=grid_km,
            min_boats=min_boats,
            regions=regions,
            land=land,
            closures=closures,
            level=level,
            **reading,
        ),
        out,
        verbose,
    )

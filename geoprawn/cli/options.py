"""Options that several commands take."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from geoprawn.cli.app import working
from geoprawn.errors import InputError

RESULTS = Path("geoprawn-results")
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The seed of the random numbers.")]
Replicates = Annotated[int | None, typer.Option(help="The number of replicates, in place of the study's.")]
Level = Annotated[float, typer.Option(help="The level of the intervals.")]
StudyLevel = Annotated[float | None, typer.Option(help="The level of the intervals, in place of the study's (0.9).")]
Regions = Annotated[str, typer.Option(metavar="FILE", help="Polygons with names.")]
Land = Annotated[str | None, typer.Option(metavar="FILE", help="Polygons of land, to take out of the regions.")]
Only = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Use only this region. May be repeated.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Also print how each file and column was read.")]
Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, or its folder.")]


def name_value_pairs(flag: str, given: list[str] | None) -> list[tuple[str, str]]:
    """The values of a flag that takes NAME=VALUE."""
    for text in given or ():
        if "=" not in text:
            raise InputError(f"{flag} '{text}' has no equals sign. Write it as {flag} NAME=VALUE.")
    return [(name.strip(), value.strip()) for name, _, value in (text.partition("=") for text in given or ())]


def _reading(
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="Name a column outright. May be repeated.")
    ] = None,
    crs: Annotated[str | None, typer.Option(help="The CRS of files that state none, such as EPSG:32754.")] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. May be repeated.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates that could be either.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="For numbers such as 1,234.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="cp1252", help="The code page of text that is not Unicode.")
    ] = None,
    angles: Annotated[
        str | None,
        typer.Option(metavar="FORM", help="How bare numbers give positions: degrees, ddmm, ddmmss or dd.mm."),
    ] = None,
    hemisphere: Annotated[str | None, typer.Option(metavar="S|W|SW", help="For positions that have no sign.")] = None,
    units: Annotated[
        str | None, typer.Option(metavar="m|km", help="The unit of x and y, if not that of the CRS.")
    ] = None,
    missing: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for a missing value, such as -9. May be repeated.")
    ] = None,
) -> dict[str, Any]:
    kept: dict[str, list[str]] = {}
    for name, value in name_value_pairs("--keep", keep):
        kept.setdefault(name, []).append(value)
    flags = {"crs": crs, "date_order": date_order, "decimal": decimal, "encoding": encoding, "angles": angles}
    return {
        "columns": dict(name_value_pairs("--column", column)),
        "keep": kept,
        "hemisphere": hemisphere,
        "units": units,
        "missing": missing,
    } | flags


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags. It receives them as the keywords of its function, in `reading`."""
    flags = inspect.signature(_reading).parameters
    command_flags = [
        parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"
    ]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        with working():
            reading = _reading(**{name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in (*command_flags, *flags.values())
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags

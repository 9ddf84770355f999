"""The program, and what all its commands share: errors, notes, progress and the last word."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from rich.console import Console

import geoprawn
from geoprawn import __version__
from geoprawn.errors import InputError
from geoprawn.feedback import Note, collect_notes, show_progress

if TYPE_CHECKING:
    from geoprawn.results.base import Results

# Arrow holds pandas' text. Its own allocator reserves 1 GB of addresses at first use, which counts against the
# `ulimit -v` that clusters set. It reads this once, when it is imported.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
R = TypeVar("R", bound="Results")
_MOST_NOTES = 10  # of each kind, without --verbose


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"geoprawn {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Survey maps, region fractions and the effect of closures. Try: geoprawn demo"""


def say(text: str, error: bool = False, colour: str | None = None) -> None:
    """Print text as it is, but for characters that a terminal would obey or cannot show."""
    console = Console(stderr=error, markup=False, highlight=False, emoji=False, soft_wrap=True)
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    console.print(plain.encode(console.encoding, "replace").decode(console.encoding), style=colour)


def say_notes(notes: Sequence[Note], verbose: bool) -> None:
    """Print what was assumed, then the warnings. If `verbose`, print all that was understood too."""
    for warning, prefix, colour in ((False, "", "dim"), (True, "Warning: ", "yellow")):
        texts = [note.text for note in notes if note.warning == warning and (verbose or warning or note.assumed)]
        for text in texts if verbose else texts[:_MOST_NOTES]:
            say(prefix + text, warning, colour)
        if len(texts) > _MOST_NOTES and not verbose:
            say(
                f"{prefix}{len(texts) - _MOST_NOTES} more are in the report, and --verbose prints them.",
                warning,
                colour,
            )


@contextmanager
def working(out: Path | None = None) -> Iterator[list[Note]]:
    """Show progress and gather notes. Bad input ends in one message and status 2."""
    from rich.progress import Progress

    from geoprawn.io.folder import NO_ROOM, check_writable

    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)

    def tracker(steps: Sequence[Any], description: str) -> Iterable[Any]:
        task = progress.add_task(description, total=len(steps))
        for step in steps:
            yield step
            progress.advance(task)
        progress.remove_task(task)

    try:
        # Older releases of Rich print an empty line on leaving a display that they never showed.
        with collect_notes() as notes, progress if console.is_terminal else nullcontext(), show_progress(tracker):
            progress.add_task("Working", total=None)
            if out is not None:
                check_writable(out)
            yield notes
    except InputError as error:
        say(f"Error: {error}", error=True, colour="red")
        raise typer.Exit(2) from None
    except MemoryError:
        say("Error: The work ran out of memory. Raise --cell-km, or lower --replicates.", error=True, colour="red")
        raise typer.Exit(2) from None
    except OSError as error:  # in a cache or among temporary files
        if error.errno not in NO_ROOM:
            raise
        place = error.filename or "a temporary file"
        say(f"Error: Cannot write to {place}: {error.strerror}. Check the free space.", error=True, colour="red")
        raise typer.Exit(2) from None


def publish(work: Callable[[], R], out: Path, verbose: bool) -> R:
    """Do a command's work, write its results, and print the answer."""
    from geoprawn.io.folder import bound_for

    with working(out), bound_for(out):
        results = work()
        with collect_notes() as writing:
            geoprawn.write_results(results, out)
    say_notes([note for note in writing if note.warning], verbose)
    conclude(results, out, verbose)
    return results


def conclude(results: "Results", out: Path, verbose: bool) -> None:
    """Print the notes, the answer, and where the results are."""
    page = results.page()
    say_notes([note for note in results.notes if note.text not in page.labels], verbose)
    for label in page.labels:
        say(label, colour="yellow")
    for sentence in page.answer:
        say(sentence, colour="bold")
    say(f"Report: {out / 'report.html'}")

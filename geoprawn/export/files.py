"""The work of ``geoprawn export``."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geoprawn.errors import InputError, suggest
from geoprawn.export.admb import admb_text
from geoprawn.export.binary import write_mat, write_xlsx
from geoprawn.export.gather import Choices, gather
from geoprawn.export.handover import MARK, comment
from geoprawn.export.r import openmse_text, r_text
from geoprawn.export.ss3 import ss3_text
from geoprawn.feedback import copy_notes, warn
from geoprawn.io.folder import check_writable, staged_file
from geoprawn.io.saved import load_results

EXTENSIONS = {"ss3": "ss", "openmse": "R", "admb": "dat", "r": "R", "mat": "mat", "xlsx": "xlsx"}
_TEXTS = {"ss3": ss3_text, "openmse": openmse_text, "admb": admb_text, "r": r_text}


def export_results(
    results: str | Path | Sequence[str | Path],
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
    """Write a folder of results for another model, as ``geoprawn.<extension>`` in `out`, and return that path.

    `format` is ss3, openmse, admb, r, mat or xlsx. `results` may also be two folders: one of `map` and one of
    `movement`. The options are those of ``geoprawn export``.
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
    sources = [load_results(own) for own in ([results] if isinstance(results, str | Path) else results)]
    path = Path(out) / f"geoprawn.{EXTENSIONS[format]}"
    check_writable(path.parent)
    _check_replaceable(path)
    with copy_notes() as notes, staged_file(path) as scratch:
        if any(source.run.get("simulated") for source in sources):
            warn("The records behind these results are simulated. They describe no real fishery.")
        handover = gather(sources, Choices(steps, species, stage, group, recruits, scenario, outside, draws, seed))
        if handover.overlapping:
            warn("The regions overlap, so their fractions need not sum to 1.")
        lines = _TEXTS[format](handover) if format in _TEXTS else []
        about = [f"From the results of `{own.run.get('command')}`: {own.run.get('title')}." for own in sources]
        about += [note.text for note in notes]
        about += [f"The run warned: {text}" for source in sources for text in source.run.get("warnings", [])[:20]]
        handover = replace(handover, notes=about)
        if format == "mat":
            write_mat(handover, scratch)
        elif format == "xlsx":
            write_xlsx(handover, scratch, {name: table for source in sources for name, table in source.tables.items()})
        else:
            scratch.write_text("\n".join([*comment(*handover.preface), "#", *lines, ""]), "ascii", newline="\n")
    return path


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

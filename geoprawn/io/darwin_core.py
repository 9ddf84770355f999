"""Darwin Core archives whose sampling events stand apart from what was found in them."""

import zipfile
from pathlib import Path, PurePosixPath

import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.feedback import inform
from geoprawn.io.names import key

_TABLES = ("event", "occurrence")


def archive_members(path: object) -> tuple[Path, Path] | None:
    """The events and the occurrences of a zip that has both, as ``FILE#NAME``."""
    if not isinstance(path, str | Path) or Path(path).suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            stems = {PurePosixPath(name).stem.lower() for name in archive.namelist()}
    except (zipfile.BadZipFile, OSError, ValueError):
        return None
    return (Path(f"{path}#{_TABLES[0]}"), Path(f"{path}#{_TABLES[1]}")) if stems.issuperset(_TABLES) else None


def joined_to_events(found: pd.DataFrame, events: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Each occurrence with its event's columns, and then a row for each event in which nothing was found."""
    own, theirs = ({key(header): header for header in cells} for cells in (found, events))
    if (link := next((name for name in ("eventid", "id") if name in own and name in theirs), None)) is None:
        raise InputError(f"{path} has no column eventID that its events have too. Add it to both.")
    named, listed = found[own[link]], events[theirs[link]]
    if listed.duplicated().any() or not named.isin(listed).all():
        odd = [*listed[listed.duplicated()], *named[~named.isin(listed)]]
        raise InputError(
            f"In {path}, the events {listing(dict.fromkeys(odd), 5)} are not listed just once. Correct them."
        )
    parents = events[theirs["parenteventid"]] if "parenteventid" in theirs else listed[:0]
    empty = listed[~listed.isin(named) & ~listed.isin(parents)]
    rows = [*found.index, *range(found.index.max() + 1, found.index.max() + 1 + len(empty))]
    of_event = events.set_axis(listed).loc[[*named, *empty]].set_axis(rows)
    joined = found.reindex(rows, fill_value="")
    for name, header in theirs.items():
        joined[own.get(name, header)] = (
            joined[own[name]].where(joined[own[name]] != "", of_event[header]) if name in own else of_event[header]
        )
    inform(f"{path.name}: each occurrence was joined to its event. {len(empty):,} of the events have none.")
    return joined

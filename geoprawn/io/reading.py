"""What a user can say about how to read a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoprawn.errors import InputError, listing, suggest
from geoprawn.io.frames import as_cell

Keep = Mapping[str, Any]
_TAG_ROLES = [f"{event}_{part}" for event in ("release", "recapture") for part in ("lon", "lat", "x", "y", "date")]
_TOW_ROLES = [f"{end}_{part}" for end in ("start", "end") for part in ("lon", "lat", "x", "y")]
_LOGBOOK_ROLES = ("effort", "hours", "catch", "vessel", "grid", "site")

_SURVEY_ROLES: tuple[str, ...] = (
    "tow",
    "net",
    "valid",
    "swept_area",
    "distance",
    "width",
    "sex",
    "length",
    "weight",
    "count",
    "mature",
)
_SURVEY_ROLES += ("mean_weight", "total_weight", "raising")
ROLES = (
    "lon",
    "lat",
    "x",
    "y",
    "date",
    "name",
    "species",
    *_SURVEY_ROLES,
    *_LOGBOOK_ROLES,
    *_TOW_ROLES,
    *_TAG_ROLES,
    "release_length",
)
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "angles": ("degrees", "ddmm", "ddmmss", "dd.mm"),
    "hemisphere": ("N", "S", "E", "W", "NE", "NW", "SE", "SW"),
    "units": ("m", "km"),
}


@dataclass(frozen=True)
class Reading:
    """The reading flags: ``--column``, ``--crs``, ``--keep`` and those that settle what a file leaves open."""

    columns: Mapping[str, str] = field(default_factory=dict)
    crs: str | int | CRS | None = None
    keep: Keep = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    angles: str | None = None
    hemisphere: str | None = None
    units: str | None = None
    missing: Any = ()

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"There is no column role '{role}'. {suggest(role, ROLES)}")
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None:
                choice = next((choice for choice in choices if choice.lower() == given.strip().lower()), None)
                if choice is None:
                    known = " or ".join(f"'{choice}'" for choice in choices)
                    raise InputError(f"'{given}' is no choice for {name.replace('_', ' ')}. Give {known}.")
                object.__setattr__(self, name, choice)
        try:
            " ".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"'{self.encoding}' is not a known encoding. Give one such as cp1252.") from None
        self.given_crs()

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Reading":
        """The reading options among a public function's keywords. Any other keyword is a mistake."""
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(
                    f"There is no option '{name}'. Check its spelling. Those for reading are {listing(known, 10)}."
                )
        reading = cls(**{name: value for name, value in keywords.items() if value is not None})
        return replace(reading, keep=reading.kept_values(), missing=reading.missing_codes())

    def given_crs(self) -> CRS | None:
        """The CRS for files that state none."""
        if self.crs is None:
            return None
        try:
            crs = CRS.from_user_input(self.crs)
        except CRSError:
            raise InputError(f"'{self.crs}' is not a known CRS. Give a code such as EPSG:4326.") from None
        if not (crs.is_geographic or crs.is_projected):
            raise InputError(f"'{self.crs}' is not a CRS for positions on a map. Give a code such as EPSG:4326.")
        return crs

    def for_polygons(self) -> "Reading":
        """The flags that apply to a regions file which is read beside a table."""
        named = {role: name for role, name in self.columns.items() if role == "name"}
        return SharedReading(named, self.crs, encoding=self.encoding, hemisphere=self.hemisphere, units=self.units)

    def for_outlines(self) -> "Reading":
        """The flags that apply to a further polygon file, whose names are not needed."""
        return replace(self.for_polygons(), columns={})

    def settings(self) -> dict[str, object]:
        """The flags that were given, for the record of a run."""
        return {name: value for name, value in vars(self).items() if value}

    def missing_codes(self) -> list[str]:
        """The codes that stand for a missing value, as a file would write them."""
        codes = self.missing if is_list_like(self.missing) else [self.missing]
        return [re.sub(r"(?<=[0-9])\.0*$", "", str(code).strip()) for code in codes]

    def kept_values(self) -> dict[str, list[str]]:
        """For each filtered column, the values that pass."""
        return {
            column: [_as_written(value) for value in (values if is_list_like(values) else [values])]
            for column, values in self.keep.items()
        }


class SharedReading(Reading):
    """Flags that were given for another file as well."""


class OwnReading(Reading):
    """Flags whose CRS was given for this one file, and so comes before any that it states."""


def _as_written(value: object) -> str:
    return as_cell(pd.Timestamp(value)) if isinstance(value, datetime | np.datetime64) else str(value)


def file_and_part(path: Path) -> tuple[Path, str | None]:
    """The file, and the sheet or layer that follows a ``#``. A file whose own name has a ``#`` is left whole."""
    try:
        for at in (at for at, character in enumerate(path.name) if character == "#" and at and not path.exists()):
            if path.with_name(path.name[:at]).is_file():
                return path.with_name(path.name[:at]), path.name[at + 1 :]
    except (OSError, ValueError):
        pass
    return path, None


def existing_file(path: str | Path) -> Path:
    """The path, which must be a file on this computer with something in it, or a part of one."""
    given = Path(path)
    path = file_and_part(given)[0]
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        if not path.is_file():
            beside = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
            raise InputError(f"There is no file {path}. {suggest(path.name, beside) if beside else 'Check the path.'}")
        with path.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"{path} is empty. Save or export it again.")
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path and its permissions.") from None
    return given

"""The files and frames that a run reads: how settings name them, and the record of which were used."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geoprawn.errors import InputError
from geoprawn.io.folder import check_spared
from geoprawn.io.frames import Frame, InMemory, Location, as_cell
from geoprawn.io.limits import check_bytes
from geoprawn.io.reading import Reading, existing_file, file_and_part
from geoprawn.io.write import sha256
from geoprawn.settings import Name, Settings

Cell = str | int | float


class Readable(Settings):
    """The keys that match the reading flags of the command line."""

    columns: dict[str, str] = {}
    crs: str | int | None = None
    keep: dict[str, Cell | list[Cell]] = {}
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    angles: str | None = None
    hemisphere: str | None = None
    units: str | None = None
    missing: Cell | list[Cell] = []

    @property
    def reading(self) -> Reading:
        """These keys for the reading layer."""
        return Reading(**{name: getattr(self, name) for name in Readable.model_fields})

    @staticmethod
    def keys_of(reading: Reading) -> dict[str, object]:
        """Reading flags as these keys."""
        return Inputs().plain(reading.settings())


class Source(Readable):
    """A table, and how to read it."""

    file: Name


@runtime_checkable
class HasFiles(Protocol):
    """An assessment's results, which can stand for their folder."""

    def biology_files(self) -> dict[str, Any]:
        """What a study reads of that folder, as keys and frames by file name."""


def listed(given: Any) -> list[Any]:
    """One name or frame, or several, as a list.

    >>> listed("Deep"), listed(("Deep", "South")), listed(None)
    (['Deep'], ['Deep', 'South'], [])
    """
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | Frame | xr.DataArray) else [given]


@dataclass
class Inputs:
    """Finds files relative to a folder, and keeps each one's checksum. What is `in_memory` is found by name too."""

    folder: Path = Path()
    checksums: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    in_memory: dict[str, InMemory] = field(default_factory=dict)
    files: frozenset[Path] = frozenset()  # those that were read, which the results must not replace

    def copy(self) -> "Inputs":
        """The same, for a run that may read more."""
        return replace(self, checksums=dict(self.checksums), in_memory=dict(self.in_memory))

    def keep(self, data: Any, label: str) -> str:
        """Hold a frame, a raster or keys under a name made from `label`, and return that name."""
        kind = "keys" if isinstance(data, Mapping) else "raster" if isinstance(data, xr.DataArray) else "frame"
        names = (f"<{label} {kind}{f' {number}' if number > 1 else ''}>" for number in count(1))
        same = [name for name, held in self.in_memory.items() if held.data is data]
        name = same[0] if same else next(name for name in names if name not in self.in_memory)
        self.in_memory[name] = InMemory(name, data)
        return name

    def named(self, given: Any, label: str) -> str:
        """The name by which `path` finds a file or a frame that a caller gave as `label`."""
        if isinstance(given, str | os.PathLike):
            return os.fspath(given)
        if not isinstance(given, Frame | xr.DataArray):
            mend = "Give a file, a DataFrame, or a GeoDataFrame with its CRS."
            raise InputError(f"The {label} is a {type(given).__name__}. {mend}")
        return self.keep(given, label)

    def named_if_given(self, given: Any, label: str) -> str | None:
        """`named`, for an input that may be left out."""
        return None if given is None else self.named(given, label)

    def plain(self, keys: Any, label: str = "") -> Any:
        """Keys from Python as a TOML file would give them, with names in place of frames."""
        if isinstance(keys, Mapping):
            labels = {name: label if name in ("file", "area") and label else str(name) for name in keys}
            return {
                name: self._biology(value) if name == "biology" else self.plain(value, labels[name])
                for name, value in keys.items()
                if value is not None or label == "smooth"  # whose covariates need no file
            }
        if isinstance(keys, Frame | xr.DataArray | os.PathLike):
            return self.named(keys, label)
        if isinstance(keys, CRS):
            return keys.to_string()
        if pd.api.types.is_list_like(keys):
            return [self.plain(value, label) for value in keys]
        if isinstance(keys, datetime | np.datetime64):
            return as_cell(pd.Timestamp(keys))
        return keys.item() if isinstance(keys, np.generic) else keys

    def _biology(self, given: Any) -> Any:
        """A biology's own keys stand for its file, and an assessment's results for its folder."""
        if isinstance(given, Mapping):
            return self.keep(self.plain(given), "biology")
        if not isinstance(given, HasFiles):
            return self.plain(given, "biology")
        folder = f"<assessment {len(self.in_memory) + 1}>"
        for name, data in given.biology_files().items():
            self.in_memory[f"{folder}/{name}"] = InMemory(f"{folder} {name}", data)
        return folder

    def _located(self, name: str | Path) -> Path:
        """A study that was written on Windows may have backslashes in its paths."""
        path = self.folder / name
        return path if "\\" not in str(name) or os.path.lexists(path) else self.folder / str(name).replace("\\", "/")

    def path(self, name: str | Path) -> Location:
        """The file of that name, which must exist, or else what is in memory. A sheet or layer may follow a ``#``."""
        if (held := self.in_memory.get(Path(name).as_posix())) is not None:
            self.checksums[held.name] = held.checksum
            return held
        if any(character < " " for character in str(name)):
            raise InputError(f"In the path {str(name)!r}, a backslash became a control code. Use forward slashes.")
        path = existing_file(self._located(name))
        file = file_and_part(path)[0]
        self.files |= {file.resolve()}
        check_spared(file)
        check_bytes(file.stat().st_size, file)
        sidecars = [file.with_suffix(suffix) for suffix in (".dbf", ".prj") if file.suffix.lower() == ".shp"]
        for part in filter(Path.is_file, (file, *sidecars)):
            self.checksums[Path(str(name).replace("\\", "/")).with_name(part.name).as_posix()] = sha256(part)
        return path

    def has(self, name: str) -> bool:
        """Whether there is a file of that name."""
        try:
            return Path(name).as_posix() in self.in_memory or file_and_part(self._located(name))[0].is_file()
        except OSError:
            return False

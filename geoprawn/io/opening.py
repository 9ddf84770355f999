"""Opening a user's file: unzipping it, and choosing the part that ``FILE#NAME`` asks for."""

import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path, PurePosixPath

import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.io.frames import FileOrFrame, InMemory
from geoprawn.io.limits import check_bytes
from geoprawn.io.reading import existing_file, file_and_part

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".wkt")
TABLE_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
GIS_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".kml", ".gpx", ".fgb")
# Polygon formats that may be uploaded: each is one whole file, and cannot point to another file or an address.
SELF_CONTAINED_SUFFIXES = (".geojson", ".json", ".kml", ".kmz", ".gpkg", ".zip")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_CHUNK = 1 << 22


@dataclass(frozen=True, eq=False)
class OpenFile:
    """A file to read at `real`. Messages call it by `path`, and `part` names a sheet or layer in it.

    Where a `frame` stands for the file, there is nothing at `real`.
    """

    path: Path
    real: Path
    part: str | None = None
    frame: pd.DataFrame | None = None

    def __str__(self) -> str:
        return str(self.path)

    @property
    def suffix(self) -> str:
        """The suffix, in lower case."""
        return self.real.suffix.lower()

    def starts(self, *marks: bytes) -> bool:
        """Whether the file begins with any of these bytes."""
        with self.real.open("rb") as stream:
            return stream.read(32).startswith(marks)

    def counts(self, *marks: bytes) -> list[int]:
        """How often each byte occurs, found without loading the file."""
        totals = [0] * len(marks)
        with self.real.open("rb") as stream:
            while chunk := stream.read(_CHUNK):
                totals = [n + (mark in chunk and chunk.count(mark)) for n, mark in zip(totals, marks, strict=True)]
        return totals

    def choose(self, names: Collection[str], kind: str) -> str:
        """The sheet or layer that was asked for, or else the only one."""
        if self.part is None and len(names) == 1:
            return next(iter(names))
        if self.part is None:
            raise InputError(
                f"{self} has several {kind}s with data: {listing(names, 25)}. Name one after the file, as in "
                f'"{self.path.name}#{next(iter(names))}".'
            )
        matches = [n for n in names if n == self.part] or [n for n in names if n.casefold() == self.part.casefold()]
        if not matches:
            raise InputError(f"{file_and_part(self.path)[0]} has no {kind} '{self.part}'. {suggest(self.part, names)}")
        return matches[0]


@contextmanager
def opened(path: FileOrFrame | InMemory) -> Iterator[OpenFile]:
    """The file, within the size limit and out of any zip, KMZ or gzip wrapping."""
    if not isinstance(path, str | PathLike):
        given = path if isinstance(path, InMemory) else InMemory("<frame>", path)
        frame = given.frame
        name = Path(given.name if given.labelled else f"{given.name} (rows counted from 0)")
        yield OpenFile(name, name, frame=frame)
        return
    path = existing_file(Path(path))
    file = OpenFile(path, *file_and_part(path))
    check_bytes(file.real.stat().st_size, path)
    if file.suffix not in (".zip", ".kmz", ".gz"):
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            inner = (_gunzipped if file.suffix == ".gz" else _unzipped)(file, Path(folder))
        except InputError:
            raise
        except ZIP_ERRORS:
            raise InputError(f"{path} is damaged, or has a password. Unzip it and give the file inside.") from None
        yield inner


def check_archive(archive: zipfile.ZipFile, file: OpenFile) -> None:
    """Refuse an archive that unzips to too much. Python never unzips more than a member declares."""
    check_bytes(sum(member.file_size for member in archive.infolist()), file)


def _gunzipped(file: OpenFile, folder: Path) -> OpenFile:
    with gzip.open(file.real) as packed:
        while packed.read(_CHUNK):
            check_bytes(packed.tell(), file)
        packed.seek(0)
        with (folder / file.real.stem).open("wb") as target:
            shutil.copyfileobj(packed, target)
    return OpenFile(file.path, folder / file.real.stem, file.part)


def _unzipped(file: OpenFile, folder: Path) -> OpenFile:
    with zipfile.ZipFile(file.real) as archive:
        check_archive(archive, file)
        members = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
        members = {name: member for name, member in members.items() if not member.name.startswith(".")}
        # A zipped shapefile often comes with notes or a table of its fields, which are not the data.
        for suffixes in (GIS_SUFFIXES, TABLE_SUFFIXES + TEXT_SUFFIXES):
            if usable := [name for name, member in members.items() if member.suffix.lower() in suffixes]:
                break
        else:
            raise InputError(f"{file} holds no table and no polygons. Unzip it and give the file that you mean.")
        stems = {members[name].stem: name for name in usable}
        choices = stems if len(stems) == len(usable) else {name: name for name in usable}
        is_member = len(usable) > 1 or members[usable[0]].suffix.lower() == ".shp"
        chosen = members[choices[file.choose(choices, "file")] if is_member else usable[0]]
        # Members are written under a name of ours, so that none can land outside the folder.
        for name, member in members.items():
            if member == chosen or (
                member.suffix.lower() in SIDECARS and member.with_suffix("") == chosen.with_suffix("")
            ):
                with archive.open(name) as source, (folder / f"data{member.suffix.lower()}").open("wb") as target:
                    shutil.copyfileobj(source, target)
    return OpenFile(file.path, folder / f"data{chosen.suffix.lower()}", None if is_member else file.part)

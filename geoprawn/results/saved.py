"""Opening a folder of results."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from geoprawn.errors import InputError, listing
from geoprawn.io.folder import MANIFEST, wait_for_results
from geoprawn.io.interrupts import uninterrupted
from geoprawn.io.text import read_text
from geoprawn.io.write import from_text

RESULTS_VERSION = 1
T = TypeVar("T")


class _Files(Mapping[str, T]):
    """Files by stem, each read when it is first asked for. `check` refuses one that is of a later run."""

    def __init__(self, paths: dict[str, Path], read: Callable[[Path], T], check: Callable[[], None]) -> None:
        self._paths, self._read, self._check = paths, read, check
        self._known: dict[str, T] = {}

    def __getitem__(self, stem: str) -> T:
        if stem not in self._known:
            try:
                found = self._read(self._paths[stem])
            except (OSError, ValueError):
                raise InputError(f"{self._paths[stem]} is missing or damaged. Run the command again.") from None
            finally:
                self._check()
            self._known[stem] = found
        return self._known[stem]

    def __contains__(self, stem: object) -> bool:
        return stem in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<{listing(self._paths, 40)}>"


@dataclass(frozen=True, repr=False)
class SavedResults:
    """Results as they were written. `tables` and `datasets` are keyed by file stem, and `run` is ``run.json``."""

    folder: Path
    run: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    datasets: Mapping[str, xr.Dataset]

    def __fspath__(self) -> str:
        """Loaded results stand for their folder, as a species' biology for one."""
        return str(self.folder.absolute())

    def __repr__(self) -> str:
        return (
            f"Results of {self.run.get('command')} in {self.folder}: {self.run.get('title')}\n"
            + ("The records behind them are simulated.\n" if self.run.get("simulated") else "")
            + f"Tables: {listing(self.tables, 30)}\nDatasets: {listing(self.datasets)}"
        )


def load_results(folder: str | Path) -> SavedResults:
    """Open the results that any command wrote to a folder, in this release or an earlier one.

    Parameters
    ----------
    folder : str or Path
        The ``--out`` of a command, or a folder from `write_results`.

    Returns
    -------
    SavedResults
        ``tables["fractions"]`` is ``fractions.csv``, ``datasets["rasters/NAME"]`` is a map, and ``run`` is
        ``run.json``, with the settings, the seed and the warnings. Each file is read when it is first asked for,
        and is refused if another run has replaced the results by then.

    Examples
    --------
    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> strata = gpd.GeoDataFrame({"name": ["bay"]}, geometry=[shapely.box(150, -20, 151, -19)], crs=4326)
    >>> gp.write_results(gp.plan_stations(strata, 10, seed=7), "plan")
    >>> gp.load_results("plan").run["seed"]
    7
    """
    folder = Path(folder).parent if Path(folder).name == MANIFEST else Path(folder)
    wait_for_results(folder)
    run, real = _manifest(folder), folder.resolve()
    as_opened = json.dumps(run)

    def check() -> None:
        with suppress(InputError):
            if json.dumps(_manifest(real)) == as_opened:
                return
        raise InputError(f"The results in {folder} were replaced or removed after they were opened. Open them again.")

    def paths(suffix: str) -> dict[str, Path]:
        names = [name for name in run["files"] if name.endswith(suffix)]
        inside = [name for name in names if (real / name).resolve().is_relative_to(real)]
        return {name.removesuffix(suffix): real / name for name in inside}

    def table(path: Path) -> pd.DataFrame:
        texts = dict.fromkeys(run.get("text_columns", {}).get(path.stem, ()), str)
        frame = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
        for name in frame.columns.difference(frame.select_dtypes(["number", "bool"]).columns):
            frame[name] = frame[name].map(from_text)
        return frame.rename(columns=from_text)

    def dataset(path: Path) -> xr.Dataset:
        with uninterrupted():
            return xr.load_dataset(path, engine="netcdf4", decode_coords="all", decode_timedelta=False)

    return SavedResults(folder, run, _Files(paths(".csv"), table, check), _Files(paths(".nc"), dataset, check))


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        if not path.is_file():
            raise InputError(f"{folder} is not a folder of results: it has no {MANIFEST}. Give the --out of a command.")
        run = json.loads(read_text(path))
    except (OSError, json.JSONDecodeError, RecursionError):
        run = None
    version = run.get("format_version") if isinstance(run, dict) else None
    if isinstance(version, int | float) and version > RESULTS_VERSION:
        raise InputError(
            f"{path} has format_version {version}, from geoprawn {run.get('geoprawn_version', 'of a later release')}, "
            f"and this geoprawn reads up to {RESULTS_VERSION}. Upgrade geoprawn."
        )
    files = run.get("files") if version == RESULTS_VERSION else None
    if not isinstance(files, list) or not all(isinstance(name, str) for name in files):
        raise InputError(f"{path} is damaged, or was not written by geoprawn. Run the command again.")
    return run

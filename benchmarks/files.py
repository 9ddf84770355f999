"""How soon oversized input is refused under a cap of 2 GB, and reading a long table beside pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds, in_new_process
from geoprawn.io.dates import dates
from geoprawn.io.numbers import measurements
from geoprawn.io.points import read_located
from geoprawn.io.reading import Reading
from tests.io.test_limits import CAPPED, oversized

EXAMPLE = Path("gis_data").absolute()
ROWS = 1_000_000


def read(path: Path) -> None:
    """Positions, dates and one amount."""
    table, _ = read_located(path, Reading())
    dates(table, "date")
    measurements(table, "tiger_kg")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for line in oversized(folder, EXAMPLE):
            seconds, megabytes = in_new_process(["-c", CAPPED, line], folder=folder)
            print(f"{seconds:4.1f} s {megabytes:4.0f} MB  {line.replace(f'{EXAMPLE}/', '')}")
        logbook = pd.read_csv(EXAMPLE / "logbook.csv").sample(ROWS, replace=True, random_state=0)
        logbook["lon"] = (logbook["lon"] + np.random.default_rng(0).uniform(0, 0.01, ROWS)).round(6)
        logbook.to_csv(path := folder / "logbook.csv", index=False)
        ours, peer = best_seconds(lambda: read(path), 5), best_seconds(lambda: pd.read_csv(path), 5)
        print(f"{ROWS:,} rows: {ours:.1f} s, {ours / peer:.1f} times pandas.read_csv")

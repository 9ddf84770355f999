"""REML with 200 fixed columns, 1,200 boats and 400 grids, beside lme4, and at ten times the records.

It needs R with lme4 (Debian's r-cran-lme4), and takes a few minutes. With --no-lme4 it runs geoprawn alone.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds, in_new_process

ROWS = 150_000
COVARIATES = [f"x{number}" for number in range(8)]
TERMS = f"factor(year) * factor(month) + {' + '.join(COVARIATES)} + (1|vessel) + (1|grid)"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# calc.derivs = FALSE spares lme4 its final check of convergence, which makes it quicker than by default.
LME4 = f"""
suppressMessages(library(lme4))
records <- read.csv(commandArgs(TRUE)[1])
time <- system.time(fit <- lmer(log(catch) ~ {TERMS}, records, control = lmerControl(calc.derivs = FALSE)))
cat(sprintf("%.12g", c(time[["elapsed"]], REMLcrit(fit), length(fixef(fit)), as.data.frame(VarCorr(fit))$vcov)))
"""


def simulated(rows: int) -> pd.DataFrame:
    """16 years of 12 months, and 8 covariates."""
    rng = np.random.default_rng(1)
    levels = {"year": 16, "month": 12, "vessel": 1200, "grid": 400}
    records = pd.DataFrame({name: rng.integers(0, count, rows) for name, count in levels.items()})
    logs = rng.normal(4, 0.5, rows)
    for (name, count), spread in zip(levels.items(), (0.2, 0.2, 0.3, 0.15), strict=True):
        logs += rng.normal(0, spread, count)[records[name]]
    for name in COVARIATES:
        records[name] = rng.normal(size=rows)
        logs += 0.1 * records[name].to_numpy()
    return records.assign(catch=np.exp(logs))


def fit(rows: int, path: str) -> None:
    """Time the whole of `standardise`: the fit, the index, fishing power and the tests."""
    from geoprawn.logbook import standardise

    records, fits = simulated(rows), []
    seconds = best_seconds(lambda: fits.append(standardise(records, f"log(catch) ~ {TERMS}")), repeats=2)
    own = fits[0]
    Path(path).write_text(
        json.dumps([seconds, own.criterion, len(own.coefficients), *own.variance_components["variance"]])
    )


def show(label: str, figures: list[float], more: str) -> None:
    seconds, criterion, columns, *variances = figures
    print(f"{label:26}{seconds:7.2f} s  {more}")
    print(f"{'':26}{columns:.0f} columns, criterion {criterion:.4f}, variances {np.round(variances, 6)}")


def main() -> None:
    if "--no-lme4" not in sys.argv and shutil.which("Rscript") is None:
        raise SystemExit("Rscript was not found. Install R with lme4, or add --no-lme4.")
    with tempfile.TemporaryDirectory() as folder:
        ours = {}
        for rows in (ROWS, 10 * ROWS):
            _, megabytes = in_new_process(["-m", "benchmarks.reml", str(rows), f"{folder}/fit.json"], ONE_THREAD)
            ours[rows] = json.loads(Path(folder, "fit.json").read_text())
            show(
                f"geoprawn, {rows:,} rows", ours[rows], f"{megabytes:.0f} MB, {ours[rows][0] / ours[ROWS][0]:.1f} times"
            )
        if "--no-lme4" not in sys.argv:
            simulated(ROWS).to_csv(f"{folder}/records.csv", index=False)
            Path(folder, "fit.R").write_text(LME4)
            command = ["Rscript", f"{folder}/fit.R", f"{folder}/records.csv"]
            said = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | ONE_THREAD)
            theirs = [float(word) for word in said.stdout.split()]
            show(f"lme4, {ROWS:,} rows", theirs, f"{theirs[0] / ours[ROWS][0]:.0f} times")


if __name__ == "__main__":
    fit(int(sys.argv[1]), sys.argv[2]) if len(sys.argv) == 3 else main()

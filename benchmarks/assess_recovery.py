"""Bias and coverage of depletion on simulated stocks: python -m benchmarks.assess_recovery [COUNT [EXAMPLE...]]"""

import argparse
import tempfile
from itertools import count, islice
from pathlib import Path

import pandas as pd
from scipy.stats import binomtest

from geoprawn.assessment.backend import keep_compiled
from geoprawn.feedback import collect_notes
from tests.assessment.simulated import EXAMPLES, recover


def recovered(name: str, stocks: int, first_seed: int, keys: str) -> pd.DataFrame:
    """A row for each of this many stocks, from successive seeds."""
    with tempfile.TemporaryDirectory() as folder, collect_notes():
        fits = (fit for seed in count(first_seed) for fit in recover(name, seed, Path(folder), draws=1000, keys=keys))
        return pd.DataFrame(row | {"uncorrected": fitted.fits[0].biased} for row, fitted in islice(fits, stocks))


def describe(name: str, rows: pd.DataFrame) -> None:
    """One line of results. P is the two-sided binomial test of 90% coverage."""
    good = rows[rows["converged"] & rows["estimate"].notna()]
    error = good["estimate"] / good["truth"] - 1
    low, high = good["truth"] < good["lower"], good["truth"] > good["upper"]
    test = binomtest(int((~low & ~high).sum()), len(good), 0.9)
    print(
        f"{name:23} {len(good)} of {len(rows)} converged, {good['uncorrected'].sum()} uncorrected; true depletion "
        f"{good['truth'].median():.2f}; median bias {error.median():+.1%}; median error {error.abs().median():.1%}; "
        f"90% intervals cover {test.statistic:.1%} (truth below {low.mean():.0%}, above {high.mean():.0%}; "
        f"P = {test.pvalue:.2f})",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=100, help="stocks in each study")
    parser.add_argument("examples", nargs="*", default=[*EXAMPLES, "size-age-random"])
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--keys", default="", help="a line for the top of each file, such as bias_correction='none'")
    given = parser.parse_args()
    keep_compiled()
    studies = []
    for example in given.examples:
        studies.append(recovered(example, given.count, given.first_seed, given.keys))
        describe(example, studies[-1])
    describe("all", pd.concat(studies))

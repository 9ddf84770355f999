"""The example assessments, on new records from the simulators."""

import numpy as np

from geoprawn.assessment.estimate import estimate, summary
from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.example.sea import STATIC
from geoprawn.example.stocks import SIMULATORS
from geoprawn.io.inputs import Inputs
from geoprawn.io.write import write_csv

EXAMPLES = ["size-age", "size-age-deterministic", "delay-difference", "ddust", "two-gear", "lobster"]


def simulated_file(name, seed, folder, keys=""):
    """An example's file with any further `keys`, beside new records, and the true depletion by stock."""
    records = "size-age" if name.startswith("size-age") else name
    options = {"sigma_recruits": 0} if name == "size-age-deterministic" else {}
    truth = SIMULATORS[records](np.random.default_rng(seed), **options)
    write_csv(truth.table, folder / f"{records}.csv")
    text = (STATIC / "assessments" / f"{name.removesuffix('-random')}.toml").read_text("utf-8")
    if name.endswith("-random"):  # integrated out, with the example's standard deviation
        text = text.replace('deviations = "penalised"', 'parameters.sigma_recruits = 0.2236\ndeviations = "random"')
    (folder / f"{name}.toml").write_text(f"{keys}\n{text}", "utf-8")
    return folder / f"{name}.toml", truth.depletion


def recover(name, seed, folder, method="mle", draws=400, keys=""):
    """For each stock: the true depletion, its estimate and interval, and whether the fit converged."""
    path, truth = simulated_file(name, seed, folder, keys)
    for stock, own in read_assessment(path, Inputs(folder)).stocks.items():
        fitted = estimate(own.case, method, draws, 2, [seed])
        found = summary(fitted.outlook.depletion[:, -1], method, 0.9)
        yield {"truth": truth[stock], **found, "converged": all(fit.converged for fit in fitted.fits)}, fitted

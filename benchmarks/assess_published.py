"""Our fits beside published ones: DDUST's own example, and Moreton Bay. It reads ../shared/data."""

import tempfile
from pathlib import Path

import numpy as np

from geoprawn.assessment.backend import keep_compiled
from geoprawn.assessment.optimise import maximise
from tests.assessment.published import AVAILABILITY, case_of, catchabilities, ddust_file, ddust_record, moreton_file

DATA = Path(__file__).parent.parent.parent / "shared" / "data"


def ddust(folder: Path) -> None:
    """Differences from the recorded fits, in their standard errors."""
    for step, as_released in ((1, True), (6, True), (12, True), (1, False), (6, False), (12, False)):
        record, fit = ddust_record(DATA, step), maximise(case_of(ddust_file(DATA, step, as_released), folder).problem)
        print(f"step {step:2}, as_released = {as_released}, converged: {fit.converged}", end="")
        for name, ours in (("Rinit", fit.scaled[0]), ("h", fit.values[1]), ("sigmaR", fit.values[8])):
            theirs, error = (np.ravel(record[key])[0] for key in (name, f"{name}_sd"))
            print(f"; {name} {ours:.4f} against {theirs:.4f} ({(ours - theirs) / error:+.3f} s.e.)", end="")
        print(f"; s.e. of Rinit {fit.scaled_covariance[0, 0] ** 0.5:.4f} against {np.ravel(record['Rinit_sd'])[0]:.4f}")


def moreton(folder: Path) -> None:
    """Kienzle et al. (2014) have 3.92 ± 0.40 and 1.91 ± 0.24."""
    for label, more, mortality in (
        ("effort as in the file", "", "0.045"),
        ("with availability", AVAILABILITY, "0.045"),
    ):
        fit = maximise(case_of(moreton_file(DATA, more, mortality), folder).problem, starts=5)
        shown = ", ".join(f"{value:.2f} ± {error:.2f}" for value, error in zip(*catchabilities(fit), strict=True))
        print(
            f"{label:22} {shown}; M {fit.values[3]:.3f}; −ln L {fit.objective:.1f}; converged: {fit.converged}, "
            f"{fit.starts_at_optimum} of 5"
        )


if __name__ == "__main__":
    keep_compiled()
    with tempfile.TemporaryDirectory() as scratch:
        ddust(Path(scratch))
        moreton(Path(scratch))

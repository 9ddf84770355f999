"""A study beside the assessment that feeds it, for each example: python -m benchmarks.assess_handover [EXAMPLE...]"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from geoprawn.assessment.backend import keep_compiled
from geoprawn.assessment.estimate import estimate
from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.feedback import collect_notes
from geoprawn.io.inputs import Inputs
from tests.assessment.handover import best_fit_alone, differences, handed_over, one_cell, spatial_model

EXAMPLE = Path(__file__).parents[1] / "gis_data"

if __name__ == "__main__":
    keep_compiled()
    models = {"one area": one_cell(), "spatial": spatial_model(EXAMPLE)}
    for name in sys.argv[1:] or ["size-age", "delay-difference", "ddust", "two-gear", "lobster"]:
        path = EXAMPLE / "assessments" / f"{name}.toml"
        with collect_notes():
            stocks = read_assessment(path, Inputs(path.parent)).stocks
        for stock, assessed in stocks.items():
            fitted = best_fit_alone(estimate(assessed.case, "mle", 40, 2, [0]))
            with tempfile.TemporaryDirectory() as folder:
                life, advice, notes = handed_over(fitted, assessed, Path(folder))
            found = {label: pd.DataFrame(differences(fitted, life, advice, model)) for label, model in models.items()}
            print(f"\n{name}, {stock}: the study over the assessment, in per cent")
            print((100 * pd.concat(found, axis=1)).round(1).to_string(), flush=True)
            print(*(note.text for note in notes), sep="\n")

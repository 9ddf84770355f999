"""Figures from Turnbull et al. (2009), for the ten scenarios of Table 4.4 in their order."""

import shutil
from pathlib import Path

from tests.making import amend, unconditioned

RECORDS = Path(__file__).parent / "turnbull"

# Table 4.5
BIOMASS_TO_TARGET = {
    "tiger": [1.14, 0.92, 0.76, 0.71, 0.62, 0.62, 0.62, 1.02, 0.77, 1.57],
    "endeavour": [1.26, 1.04, 0.87, 0.83, 0.71, 0.71, 0.70, 1.15, 0.88, 1.59],
}
P_BELOW_MSY = {
    "tiger": [0.07, 0.36, 0.65, 0.73, 0.87, 0.87, 0.87, 0.17, 0.62, 0],
    "endeavour": [0.02, 0.15, 0.42, 0.50, 0.77, 0.78, 0.78, 0.06, 0.40, 0],
}
RELATIVE_CATCH = {
    "tiger": [0.91, 1, 1.02, 1.02, 1, 1, 1, 0.96, 1.01, 0.75],
    "endeavour": [0.85, 1, 1.07, 1.07, 1.08, 1.08, 1.08, 0.93, 1.04, 0.66],
}
RELATIVE_CPUE = {
    "tiger": [1.24, 1, 0.84, 0.78, 0.69, 0.68, 0.68, 1.13, 0.93, 1.39],
    "endeavour": [1.22, 1, 0.83, 0.80, 0.67, 0.67, 0.67, 1.11, 0.94, 1.34],
}
# Table 5.9: endeavour prawns at steepness 0.5
MSY_T, MSY_TO_UNFISHED = 1105, 0.43


def write_study(folder):
    """A copy of the records, with the settings that give the report's own model."""
    study = shutil.copytree(RECORDS, Path(folder) / RECORDS.name) / "study.toml"
    return amend(unconditioned(study), "fishery", fleet_rule="area")

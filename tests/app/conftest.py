import numpy as np
import pandas as pd
import pytest

from tests.app import driving
from tests.making import STRIP, even_study


@pytest.fixture(scope="session")
def served_study(tmp_path_factory):
    """A survey of a strip of sea, whose study and first region have markup for names."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    lon, lat = rng.uniform((150, -20), (151.5, -19.5), (60, 2)).T
    pd.DataFrame({"lon": lon, "lat": lat, "kg": rng.gamma(5, lon - 149.5)}).to_csv(folder / "survey.csv", index=False)
    extra = 'years = 4\n[survey]\nfile = "survey.csv"\n[movement]\nspread_km = 6\ngrid_minutes = 15'
    path = even_study(folder, extra, regions={driving.MARKUP: STRIP["west"], "rest": (150.5, -20, 151.5, -19.5)})
    text = path.read_text().replace("[species.prawn]", '[species.prawn]\nstock = "kg"')
    text = text.replace("replicates = 20", "replicates = 400")  # enough to have a first look
    path.write_text(f'name = "{driving.MARKUP}"\n{text}')
    return path

"""The seconds from pressing Evaluate in headless Chromium to the first look and to the answer, once warm.

Give a study and any flags of ``geoprawn serve``, as in: python -m benchmarks.serve gis_data --replicates 200
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.app import driving

EXAMPLE = Path(__file__).parent.parent / "gis_data"
# As shares of the regions' width and height, from the middle of the largest.
CORNERS = np.array([(-0.09, 0.08), (0.1, 0.11), (0.08, -0.07), (-0.11, -0.1)])
ROUNDS = 5

if __name__ == "__main__":
    study, *flags = sys.argv[1:] or [EXAMPLE]
    looks, answers = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        driving.serving(study, folder, *flags) as address,
        driving.offline_browser() as browser,
    ):
        driving.visit(page := driving.new_tab(browser), address)
        backdrop = page.request.get(f"{address}backdrop").json()
        size = np.subtract(backdrop["bounds"][2:], backdrop["bounds"][:2])
        for number in range(ROUNDS):
            driving.press(page, "New closure")
            driving.draw(page, (backdrop["regions"][0]["spots"][0] + CORNERS * size * (1 + number / 10)).tolist())
            start = time.perf_counter()
            if driving.first_look(page).startswith("A first look"):
                looks.append(time.perf_counter() - start)
            driving.answer(page)
            answers.append(time.perf_counter() - start)
    for name, seconds in (("first look", looks), ("answer", answers)):
        if seconds:
            print(f"{name}: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")

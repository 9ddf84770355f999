"""The seconds from pressing Evaluate in headless Chromium to the first look and to the answer, once warm.

Also how far the first look's changes, and their limits, are from the answer's.
Give a study and any flags of ``geoprawn serve``, as in: python -m benchmarks.serve gis_data --replicates 200
"""

import re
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
_CHANGE = re.compile(r"by ([-+\d.]+)% \((?:\d+% interval )?([-+\d.]+)% to ([-+\d.]+)%\)")


def changes(sentences: str) -> np.ndarray:
    """Each change with its limits, in per cent."""
    return np.array(_CHANGE.findall(sentences.replace("−", "-")), float).reshape(-1, 3)


if __name__ == "__main__":
    study, *flags = sys.argv[1:] or [EXAMPLE]
    looks, answers, gaps = [], [], []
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
            rough, seen = driving.first_look(page), time.perf_counter() - start
            final = changes(driving.answer(page))
            answers.append(time.perf_counter() - start)
            if rough.startswith("A first look"):
                looks.append(seen)
                if changes(rough).shape == final.shape:
                    gaps += abs(changes(rough) - final).tolist()
    for name, seconds in (("first look", looks), ("answer", answers)):
        if seconds:
            print(f"{name}: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s")
    if gaps:
        usual, most = np.median(gaps, axis=0), np.max(gaps, axis=0)
        for name, column in (("change", 0), ("lower limit", 1), ("upper limit", 2)):
            print(f"the first look's {name} is off by: median {usual[column]:.1f} points, most {most[column]:.1f}")

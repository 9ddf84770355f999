"""The seconds from pressing Evaluate in headless Chromium to the first look and the answer, beside the command."""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.timing import in_new_process
from tests.app import driving

EXAMPLE = Path(__file__).parent.parent / "gis_data"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with driving.serving(EXAMPLE, folder) as address, driving.browser_page() as page:
            driving.visit(page, address)
            driving.draw(page, [(143.2, -9.8), (143.55, -9.7), (143.5, -10.1), (143.15, -10.2)])
            looks, seconds = [], []
            for number in range(7):
                driving.drag(page, (143.35, -9.95), (143.35, -9.95 - 0.08 * (-1) ** number))
                page.locator(".answer").wait_for(state="detached")
                start = time.perf_counter()
                driving.first_look(page)
                looks.append(time.perf_counter() - start)
                driving.wait_for_answer(page)
                seconds.append(time.perf_counter() - start)
        arguments = ["-m", "geoprawn", "evaluate", str(EXAMPLE), "--closure", str(EXAMPLE / "proposal.geojson")]
        command = in_new_process(arguments, folder=folder)[0]
    print(f"first look: median {statistics.median(looks):.1f} s")
    print(
        f"page: median {statistics.median(seconds):.1f} s, slowest {max(seconds):.1f} s; the command: {command:.0f} s"
    )

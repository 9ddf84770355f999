"""Draws the manual's pictures from the example, in some minutes: python docs/figures.py [GROUP ...]

It needs the `dev` extra and Chromium.
"""

import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

import geoprawn as gp
from geoprawn.plots.style import png

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.app import driving

IMAGES = Path(__file__).parent / "images"
EXAMPLE = Path(__file__).parent.parent / "gis_data"
REGIONS, LAND, LOGBOOK = EXAMPLE / "regions.geojson", EXAMPLE / "land.geojson", EXAMPLE / "logbook.csv"
FORMULA = "log(endeavour_kg) ~ year * month + log(hours) + lunar + lunar_advance + (1|vessel) + (1|cell)"
DRAWN = [(143.05, -10.15), (143.35, -10.1), (143.35, -10.4), (143.1, -10.45)]


def save(results: gp.Results, **figures: str) -> None:
    """Write each figure under its keyword, and print the answer, which the text beside it may quote."""
    for stem, name in figures.items():
        (IMAGES / f"{stem}.png").write_bytes(png(results.plot(name)))
    print(*results.answer, sep="\n")


def save_screenshot(stem: str, screenshot: bytes) -> None:
    """Write it in 256 colours, which makes it a third of the size."""
    image = Image.open(io.BytesIO(screenshot)).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(IMAGES / f"{stem}.png", optimize=True)


def records() -> None:
    save(gp.map_records(EXAMPLE / "survey.csv", "tiger_kg", REGIONS, land=LAND), survey="map")
    save(gp.estimate_movement(EXAMPLE / "tags.csv", REGIONS, land=LAND, logbook=LOGBOOK), movement="movement")
    save(gp.summarise_logbook(LOGBOOK, regions=REGIONS, land=LAND), effort="map effort")
    save(gp.standardise_logbook(LOGBOOK, FORMULA, index=["year", "month"]), index="index")


def assessment() -> None:
    save(gp.assess(EXAMPLE / "assessments" / "size-age.toml"), depletion="status")


def demo() -> None:
    results = gp.run(EXAMPLE)
    save(results, map="map tiger", changes="map changes", effects="effects", uncertainty="uncertainty", risk="risk")


def report() -> None:
    """The first screen of the README's `evaluate`."""
    with tempfile.TemporaryDirectory() as folder, driving.offline_browser() as browser:
        gp.write_results(gp.evaluate(EXAMPLE, EXAMPLE / "proposal.geojson", months="3-7"), out := Path(folder) / "out")
        (page := driving.new_tab(browser)).goto((out / "report.html").as_uri())
        box = page.locator(".first").bounding_box()
        clip = {"x": box["x"] - 15, "y": 0, "width": box["width"] + 30, "height": box["y"] + box["height"] + 10}
        save_screenshot("report", page.screenshot(clip=clip))


def drawing() -> None:
    """The example's proposal, uploaded, beside a closure that is drawn."""
    with (
        tempfile.TemporaryDirectory() as folder,
        driving.serving(EXAMPLE, folder) as address,
        driving.offline_browser() as browser,
    ):
        driving.visit(page := driving.new_tab(browser), address)
        page.get_by_label("Upload polygons").set_input_files(EXAMPLE / "proposal.geojson")
        page.locator("#status p").first.wait_for()
        driving.evaluate(page, "Proposal")
        driving.press(page, "New closure")
        driving.draw(page, DRAWN)
        driving.evaluate(page, "Southern grounds")
        save_screenshot("drawing", page.screenshot())


def design() -> None:
    save(gp.design_closure(EXAMPLE, "tiger", effort=12000, max_area_km2=1724), tradeoff="tradeoff")


GROUPS: dict[str, Callable[[], None]] = {g.__name__: g for g in (records, assessment, demo, report, drawing, design)}

if __name__ == "__main__":
    for group in sys.argv[1:] or GROUPS:
        GROUPS[group]()

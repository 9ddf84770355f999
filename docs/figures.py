"""Draws the manual's pictures from the example, in a few minutes: python docs/figures.py"""

from pathlib import Path

import geoprawn as gp
from geoprawn.plots.style import png

IMAGES = Path(__file__).parent / "images"
EXAMPLE = Path(__file__).parent.parent / "gis_data"
FORMULA = "log(endeavour_kg) ~ year * month + log(hours) + lunar + lunar_advance + (1|vessel) + (1|cell)"


def save(results: gp.Results, **figures: str) -> None:
    """Write each figure under its keyword, and print the answer, which the text beside it may quote."""
    for stem, name in figures.items():
        (IMAGES / f"{stem}.png").write_bytes(png(results.plot(name)))
    print(*results.answer, sep="\n")


if __name__ == "__main__":
    regions, land, logbook = EXAMPLE / "regions.geojson", EXAMPLE / "land.geojson", EXAMPLE / "logbook.csv"
    save(gp.map_records(EXAMPLE / "survey.csv", "tiger_kg", regions, land=land), survey="map")
    save(gp.estimate_movement(EXAMPLE / "tags.csv", regions, land=land, logbook=logbook), movement="movement")
    save(gp.summarise_logbook(logbook, regions=regions, land=land), effort="map effort")
    save(gp.standardise_logbook(logbook, FORMULA, index=["year", "month"]), index="index")
    save(gp.assess(EXAMPLE / "assessments" / "size-age.toml"), depletion="status")
    save(
        gp.run(EXAMPLE),
        map="map tiger",
        changes="map changes",
        effects="effects",
        uncertainty="uncertainty",
        risk="risk",
    )
    save(gp.design_closure(EXAMPLE, "tiger", effort=12000, max_area_km2=1724), tradeoff="tradeoff")

"""Small studies and polygons for tests."""

import json
import re

import geopandas as gpd
import shapely

# Three regions of 0.5° by 0.5°, side by side.
STRIP = {
    "west": (150, -20, 150.5, -19.5),
    "middle": (150.5, -20, 151, -19.5),
    "east": (151, -20, 151.5, -19.5),
}


def boxes(named, path=None, **fields):
    frame = gpd.GeoDataFrame(
        {"name": list(named)} | fields, geometry=[shapely.box(*b) for b in named.values()], crs=4326
    )
    if path is not None:
        frame.to_file(path)
    return frame


def even_study(folder, extra="", fishery="", regions=STRIP):
    """Endeavour prawns spread evenly, with no survey, logbook or movement unless `extra` adds them."""
    boxes(regions, folder / "regions.geojson")
    text = f"""format_version = 1
[space]
regions = "regions.geojson"
[species.prawn]
biology = "torres-endeavour"
[fishery]
effort = 9000
season = [3, 11]
{fishery}
[simulation]
replicates = 20
{extra}
"""
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def amend(path, section, **keys):
    """Sets keys in one section of a TOML file, adding the section if it is missing. None removes a key."""
    before, _, after = path.read_text("utf-8").partition(f"[{section}]\n")
    own, *later = re.split(r"(?m)^(?=\[)", after, maxsplit=1)
    kept = [line for line in own.splitlines() if line.partition(" =")[0] not in keys]
    added = [f"{key} = {json.dumps(given)}" for key, given in keys.items() if given is not None]
    path.write_text("\n".join([before, f"[{section}]", *added, *kept, *later, ""]), "utf-8")
    return path


def unconditioned(study):
    """The study under the model of Turnbull et al. (2009), whose fleet rule follows by default."""
    return amend(study, "simulation", conditioning="none", resolution="regions")


def warned(results, words):
    return any(words in note.text for note in results.notes if note.warning)


def value(table, column, **where):
    """The one value of `column` in the rows that match."""
    for name, wanted in where.items():
        table = table[table[name] == wanted]
    return table[column].item()

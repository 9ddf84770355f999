"""Small fisheries whose answers the independent simulator knows, and ways to alter their files."""

import pandas as pd

import geoprawn as gp
from tests.making import amend, value
from tests.worlds import Settings, box, write

# A prawn that is richest in the west, where a third of the sea is to be closed.
SLOPE = Settings(habitat=lambda x, y: 1.5 - x, spread_km=2, pressure=1.3, closure=box(0, 0, 1 / 3, 1))
WEST, SOUTH, EAST, NORTH = 150.0, -0.2, 150.4, 0.0  # of a world of the default size
LINE = WEST + (EAST - WEST) / 3  # the closure's eastern edge


def written(world, folder, steady=False):
    """The world's study. A `steady` one has no variation from year to year."""
    study = amend(write(world, folder) / "study.toml", "simulation", replicates=32)
    amend(study, "movement", grid_minutes=world.settings.cell_minutes)
    if steady:
        amend(folder / "biology.toml", "recruitment", variance=0, spatial_variance=0)
        amend(study, "fishery", effort_noise=0)
    return study


def evaluated(study, **options):
    return gp.evaluate(study, study.parent / "closure.geojson", **options)


def changes(results):
    """The relative changes in spawners and in catch."""
    return tuple(value(results.tables["effects"], "change", metric=metric) for metric in ("spawners", "catch"))


def logged_in_closure(study):
    return pd.read_csv(study.parent / "logbook.csv").query(f"lon < {LINE}")["days"].sum()


def steady_study(world, folder, **changes):
    """The world's study by life history and status, on its own cells and with no variation, with some keys changed."""
    study = amend(write(world, folder, by_life_history=True) / "study.toml", "simulation", replicates=8)
    amend(study, "simulation", resolution="cells")
    amend(study, "movement", grid_minutes=world.settings.cell_minutes)
    amend(study, "fishery", effort=world.effort, effort_noise=0, response=world.settings.keenness)
    return gp.Study.from_file(study, **changes)


def first_year(results, name):
    """Each replicate's first year in the first scenario."""
    return results.datasets["trajectories"][name].isel(scenario=0, year=0).values.squeeze()

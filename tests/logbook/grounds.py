"""Simulated fishing grounds whose effort is known at every point, and their logbooks on a coarse grid."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

WEST, SOUTH, CELL, CELLS, FINE = 150.0, -24.0, 0.5, 10, 40  # degrees; cells along a side; points along a cell
_STEPS = (np.arange(CELLS * FINE) + 0.5) / FINE
X, Y = np.meshgrid(_STEPS, _STEPS)  # in cells from the south-west


def _turned(rng):
    angle, (x, y) = rng.uniform(0, np.pi), rng.uniform(3, CELLS - 3, 2)
    return (X - x) * np.cos(angle) + (Y - y) * np.sin(angle), (Y - y) * np.cos(angle) - (X - x) * np.sin(angle)


def banks(rng):
    """Three long banks with heavy tails."""
    turned = [(*_turned(rng), rng.uniform(0.7, 1.3)) for _ in range(3)]
    return sum((1 + ((u / 2.5) ** 2 + v**2) / (6 * width**2)) ** -4 for u, v, width in turned)


def shelf(rng):
    """A winding band along a depth contour."""
    u, v = _turned(rng)
    return np.cosh((v - 0.8 * np.sin(u / 1.5)) / rng.uniform(0.9, 1.5)) ** -2


def port(rng):
    """Effort that rises with distance from a port and then falls away."""
    away = np.hypot(*_turned(rng)) / rng.uniform(0.7, 1.1)
    return (0.5 + away**2) * np.exp(-np.hypot(away, 0.5))


def waves(rng):
    """Crossing swells, four to eight cells long."""
    turned = [_turned(rng)[0] * 2 * np.pi / rng.uniform(4, 8) for _ in range(3)]
    return 3.3 + np.sin(turned).sum(axis=0)


SURFACES = (banks, shelf, port, waves)


def degrees(shape):
    """A shape that is drawn in cells."""
    return shapely.transform(shape, lambda xy: xy * CELL + (WEST, SOUTH))


def regions(**shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=[degrees(shape) for shape in shapes.values()], crs=4326)


def logbook(effort, **others):
    """The sums of a surface of effort, and of any others, at the centres of the fished cells."""
    sums = {
        name: z.reshape(CELLS, FINE, CELLS, FINE).sum(axis=(1, 3)).ravel()
        for name, z in ({"days": effort} | others).items()
    }
    row, column = np.divmod(np.arange(CELLS**2), CELLS)
    table = pd.DataFrame({"lon": WEST + (column + 0.5) * CELL, "lat": SOUTH + (row + 0.5) * CELL} | sums)
    return table[table["days"] > 0].reset_index(drop=True)


def cutting_polygons(rng, effort, count):
    """Discs, triangles and strips of a half to three cells' area, placed where effort is, and the effort in each."""
    shapes, sea = {}, shapely.box(0, 0, CELLS, CELLS)
    for number, at in enumerate(rng.choice(effort.size, count, p=effort.ravel() / effort.sum())):
        shape = (
            shapely.Point(0, 0).buffer(1),
            shapely.Polygon([(-1, -1), (2, -1), (-1, 2)]),
            shapely.box(-4, -1, 4, 1),
        )[number % 3]
        shape = shapely.affinity.rotate(shape, rng.uniform(0, 360), (0, 0))
        size = np.sqrt(rng.uniform(0.5, 3) / shape.area)
        shapes[f"p{number}"] = (
            shapely.affinity.affine_transform(shape, [size, 0, 0, size, X.flat[at], Y.flat[at]]) & sea
        )
    return shapes, np.array([within(shape, effort) for shape in shapes.values()])


def within(shape, surface):
    return surface[shapely.contains_xy(shape, X, Y)].sum()

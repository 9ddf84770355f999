"""A lattice of equal cells, with land along its southern side. Maps are indexed by (row, column)."""

import numpy as np

KM_PER_MINUTE = 1.853


class Sea:
    def __init__(self, settings):
        self.settings = settings
        self.shape = rows, columns = settings.rows, settings.columns
        self.x, self.y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
        self.cell_north_km = settings.cell_minutes * KM_PER_MINUTE
        self.cell_east_km = self.cell_north_km * np.cos(np.radians(self.degrees(0.5, 0.5)[1]))
        self.water = self.y > (settings.shore(self.x) if settings.shore else 0)

    def degrees(self, x, y):
        """Longitude and latitude."""
        settings, cell = self.settings, self.settings.cell_minutes / 60
        return settings.west + x * settings.columns * cell, settings.south + y * settings.rows * cell

    def shares(self, function):
        """A map as shares of its sum over the water. With no map they are even."""
        values = self.water * (function(self.x, self.y) if function else 1.0)
        return values / values.sum()

    def km_from(self, places):
        """Each cell's distance from the nearest of the places."""
        x, y = np.array(places).T[..., None, None]
        rows, columns = self.shape
        return np.hypot((self.x - x) * columns * self.cell_east_km, (self.y - y) * rows * self.cell_north_km).min(0)

    def within(self, corners):
        """The cells whose centres lie in a convex polygon."""
        sides = zip(corners, np.roll(corners, -1, axis=0), strict=True)
        return np.all([(x1 - x0) * (self.y - y0) > (y1 - y0) * (self.x - x0) for (x0, y0), (x1, y1) in sides], axis=0)

    def strips(self):
        """The outline of each region's water."""
        rows, columns = self.shape
        shore = (~self.water).sum(axis=0) / rows
        for strip in np.array_split(np.arange(columns), self.settings.regions):
            coast = [((column + side) / columns, shore[column]) for column in strip for side in (0, 1)]
            yield [*dict.fromkeys(coast), (coast[-1][0], 1), (coast[0][0], 1)]

"""What is exported to another model, whatever its format."""

import json
import textwrap
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from geoprawn import __version__
from geoprawn.errors import InputError, listing
from geoprawn.export.residents import Moves
from geoprawn.numerics import Flags, Floats

MARK = "Written by geoprawn"
ROLES = ("stock", "spawners", "recruits")


@dataclass(frozen=True)
class Closures:
    """By month and region: what is `closed`, what is closed only on a `condition`, and what was always `standing`."""

    closed: Flags
    conditional: Flags
    standing: Flags
    season: Flags  # the months that are fished


@dataclass(frozen=True)
class ExportBundle:
    """Regions, and what is known of them. If `has_outside`, the last is the water beyond the others.

    `movement` is by step of the year (from January), origin and destination. `roles` gives the column of
    `fractions` that holds the stock, the spawners or the recruits. `by_sort` is the movement of travellers and of
    residents, where there are any.
    """

    regions: list[str]
    area_km2: Floats
    has_outside: bool
    variables: list[str]
    fractions: Floats
    roles: dict[str, int]
    step_months: list[int]
    movement: Floats
    closures: Closures | None = None
    fraction_draws: Floats | None = None
    movement_draws: Floats | None = None
    overlapping: bool = False
    notes: list[str] = field(default_factory=list)
    by_sort: Moves | None = None

    @property
    def seasonal(self) -> bool:
        """Whether movement differs between the steps of the year."""
        return not np.allclose(self.movement, self.movement[0], rtol=0, atol=1e-14)

    def require_partition(self, model: str) -> None:
        """Refuse regions that a population model cannot take."""
        if self.overlapping:
            raise InputError(
                f"The regions overlap, but in {model} an animal is in one area only. Map again with --only NAME for "
                "each of a set of regions that do not overlap."
            )
        if self.variables and "recruits" not in self.roles:
            raise InputError(
                f"{model} needs the recruits' shares, and the results hold {listing(self.variables, 12)}. Choose "
                "with --recruits COL, and with --group if there are groups."
            )

    def arrays(self) -> xr.Dataset:
        """Every number under the name that the general formats give it. Each array's `about` says what it is."""
        months = self.step_months[0]
        square, span = ("from", "to"), "one month" if months == 1 else f"{months} months"
        area_about = "the area of each region" + (", 0 for outside" if self.has_outside else "")
        entries: dict[str, tuple[tuple[str, ...], object, str]] = {
            "area_km2": (("region",), self.area_km2, area_about),
            "area_share": (("region",), self.area_km2 / self.area_km2.sum(), "each region's share of their area"),
            "fractions": (("region", "variable"), self.fractions, "each region's share of each variable"),
        }
        for role, column in self.roles.items():
            entries[role] = (("region",), self.fractions[:, column], f"each region's share of the {role}")
        entries["step_months"] = ((), months, "the time step of the movement")
        about = f"the chance of each move in {span}; rows are origins"
        if self.seasonal:
            about += "; the mean over the year"
        entries["movement"] = (square, self.movement.mean(axis=0), about)
        steps = slice(None if self.seasonal else 1)
        if self.seasonal:
            entries["movement_by_step"] = (("step", *square), self.movement, "movement in each step, from January")
        if self.closures is not None:
            entries["closed"] = (("month", "region"), self.closures.closed.astype(int), "1 where closed, from January")
            about = "1 where closed only in some years, or by an effort trigger, a rule or the moon"
            entries["closed_on_condition"] = (("month", "region"), self.closures.conditional.astype(int), about)
        if self.fraction_draws is not None:
            entries["fraction_draws"] = (("draw", "region", "variable"), self.fraction_draws, "draws of the fractions")
        if self.movement_draws is not None:
            entries["movement_draws"] = (("draw", "step", *square), self.movement_draws[:, steps], "draws of movement")
        if (moves := self.by_sort) is not None:
            shares = np.full(len(self.regions), moves.recruit_share)
            entries["resident_share"] = (("region",), shares, "the share of recruits that are residents for life")
            for sort, chances in zip(("traveller", "resident"), moves.chances, strict=True):
                entries[f"{sort}_movement"] = (("step", *square), chances[0, steps], f"the {sort}s' own, in each step")
        labels = dict.fromkeys(("region", *square), self.regions) | {"variable": self.variables}
        return xr.Dataset(
            {name: (dims, values, {"about": about}) for name, (dims, values, about) in entries.items()}, labels
        )

    @property
    def preface(self) -> list[str]:
        """What every file starts with."""
        return [f"{MARK} {__version__}.", *self.notes]


def comment(*paragraphs: str) -> list[str]:
    """Comment lines in plain ASCII, out of which no text can break.

    >>> comment("Récif\\n1 2")
    ['# R\\\\u00e9cif\\\\n1 2']
    """
    plain = (json.dumps(text.replace("–", "-"))[1:-1].replace('\\"', '"').replace("\x7f", " ") for text in paragraphs)
    return [f"# {line}" for text in plain for line in textwrap.wrap(text, 110) or [""]]


def numbered(names: list[str]) -> list[str]:
    """Comment lines that number names from 1."""
    return comment(*(f"  {number}: {name}" for number, name in enumerate(names, 1)))


def number(value: float) -> str:
    """A number that reads back to twelve digits."""
    return f"{value + 0:.12g}"

"""R source: a named list for R and TMB, and the custom parameters and management procedures for openMSE."""

import textwrap
from collections.abc import Mapping

import numpy as np
import xarray as xr

from geoprawn.errors import InputError, listing
from geoprawn.export.bundle import ExportBundle, comment, number
from geoprawn.feedback import assume, warn

_CPARS = """
# mov is [nsim, maxage + 1, from, to]. Age 0 does not move: openMSE places the recruits by the equilibrium of that
# slice, so each of its rows holds their shares. MPA is [years, areas], with 1 for open.
geoprawn_cpars <- function(nsim, maxage, nyears, proyears, x = geoprawn) {
  n <- length(x$regions)
  mov <- array(0, c(nsim, maxage + 1, n, n))
  for (sim in seq_len(nsim)) {
    draw <- (sim - 1) %% nrow(x$recruits) + 1
    mov[sim, 1, , ] <- matrix(x$recruits[draw, ], n, n, byrow = TRUE)
    for (age in seq_len(maxage)) mov[sim, age + 1, , ] <- x$movement[draw, , ]
  }
  list(
    mov = mov,
    Asize = matrix(x$Asize, nsim, n, byrow = TRUE),
    MPA = rbind(matrix(x$open_past, nyears, n, byrow = TRUE), matrix(x$open_future, proyears, n, byrow = TRUE))
  )
}

# openMSE projects with the last historical row of MPA, until a management procedure changes the open areas.
# These two hold effort at that of the last historical year, and move it out of closed areas into open ones.
geoprawn_closure <- function(x, Data, ...) {
  rec <- new("Rec")
  rec@Effort <- 1
  rec@Allocate <- 1
  rec@Spatial <- unname(geoprawn$open_future)
  rec
}
class(geoprawn_closure) <- "MP"
geoprawn_baseline <- function(x, Data, ...) {
  rec <- geoprawn_closure(x, Data, ...)
  rec@Spatial <- unname(geoprawn$open_past)
  rec
}
class(geoprawn_baseline) <- "MP"

# For your operating model:
#   OM@cpars <- modifyList(OM@cpars, geoprawn_cpars(OM@nsim, OM@maxage, OM@nyears, OM@proyears))
#   MSE <- runMSE(OM, MPs = c("geoprawn_baseline", "geoprawn_closure"))
# This one has example dimensions, to look at:
cpars <- geoprawn_cpars(nsim = max(2, nrow(geoprawn$recruits)), maxage = 5, nyears = 10, proyears = 10)"""


def r_string(text: str) -> str:
    """A literal in plain ASCII, so that it reads the same in any locale.

    >>> print(r_string('é"'))
    "\\U{e9}\\U{22}"
    """
    return '"' + "".join(c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c) or 32:x}}}" for c in text) + '"'


def _strings(texts: list[str]) -> str:
    return f"c({', '.join(map(r_string, texts))})" if texts else "character(0)"


def _array(array: xr.DataArray) -> str:
    """R fills arrays with the first index changing fastest."""
    values = ", ".join(map(number, array.values.ravel("F")))
    if array.ndim == 0:
        return values
    values = (
        "c(\n    " + "\n    ".join(textwrap.wrap(values, 110, break_on_hyphens=False)) + ")" if values else "numeric(0)"
    )
    labels = {dim: _strings(list(array[dim].values)) if dim in array.coords else "NULL" for dim in array.dims}
    if array.ndim == 1:
        return f"structure({values},\n    names = {labels[array.dims[0]]})"
    names = ", ".join(f"{dim} = {label}" for dim, label in labels.items())
    return f"array({values},\n    dim = c({', '.join(map(str, array.shape))}),\n    dimnames = list({names}))"


def _list(texts: Mapping[str, list[str]], arrays: xr.Dataset) -> list[str]:
    entries = [f"  {name} = {_strings(strings)}" for name, strings in texts.items()]
    entries += [f"  # {array.attrs['about']}\n  {name} = {_array(array)}" for name, array in arrays.items()]
    return ["geoprawn <- list(", ",\n".join(entries), ")"]


def r_text(bundle: ExportBundle) -> list[str]:
    """The lines of a file that defines the list `geoprawn`."""
    texts = {"regions": bundle.regions, "variables": bundle.variables}
    return [*comment("source() this file. For TMB, leave out regions and variables."), *_list(texts, bundle.arrays())]


def openmse_text(bundle: ExportBundle) -> list[str]:
    """The lines of a file that defines `geoprawn_cpars` and the procedures that close areas, for MSEtool 3.7."""
    bundle.require_partition("openMSE")
    if bundle.step_months != [12]:
        raise InputError("openMSE moves animals once a year. Leave out --step-months.")
    size, count = bundle.area_km2.copy(), len(bundle.regions)
    if count < 2:
        raise InputError("openMSE needs two areas or more. Divide the region, or evaluate a closure in it.")
    if ((size[:-1] if bundle.has_outside else size) <= 0).any():
        empty = [name for name, km2 in zip(bundle.regions, size, strict=True) if km2 <= 0]
        raise InputError(f"'{empty[0]}' has no water in the domain, and openMSE divides by area. Map again without it.")
    recruits = size[None] / size.sum()
    if "recruits" in bundle.roles:
        drawn = bundle.fractions[None] if bundle.fraction_draws is None else bundle.fraction_draws
        recruits = drawn[..., bundle.roles["recruits"]]
    else:
        warn("The results hold no map, so recruits are assumed to arrive in proportion to area.")
    if bundle.has_outside:
        size[-1] = size[:-1].mean()
        assume(f"'{bundle.regions[-1]}' is closed in every year, and is assumed to be as large as the mean region.")
    movement = bundle.movement if bundle.movement_draws is None else bundle.movement_draws[:, 0]
    draws, (past, future) = max(len(recruits), len(movement)), _open(bundle)
    arrays = {
        "Asize": ("region", size / size.sum(), {"about": "each area's share of the whole"}),
        "recruits": (("draw", "region"), np.broadcast_to(recruits, (draws, count)), {"about": "shares of recruits"}),
        "movement": (("draw", "from", "to"), np.broadcast_to(movement, (draws, count, count)), {"about": "in a year"}),
        "open_past": ("region", past, {"about": "1 for open, in the historical years"}),
        "open_future": ("region", future, {"about": "1 for open, in the projection"}),
    }
    labels = dict.fromkeys(("region", "from", "to"), bundle.regions)
    return [*_list({"regions": bundle.regions}, xr.Dataset(arrays, labels)), _CPARS]


def _open(bundle: ExportBundle) -> np.ndarray:
    """In openMSE an area is open or closed for a whole year. It is closed only if it is so for the whole season."""
    is_open, closures = np.ones((2, len(bundle.regions)), int), bundle.closures
    if closures is not None:
        is_open -= [flags[closures.season].all(axis=0) for flags in (closures.standing, closures.closed)]
        partly = (closures.closed | closures.conditional)[closures.season].any(axis=0) & (is_open[1] == 1)
        if partly.any():
            warn(
                "openMSE closes areas for whole years only, so these, which are closed for part of the season or on a "
                f"condition, were written as open: {listing(np.array(bundle.regions)[partly], 25)}. To close one, "
                "set it to 0 in geoprawn$open_future, and project with the procedure geoprawn_closure."
            )
        if (is_open[0] != is_open[1]).any():
            assume(
                "openMSE ignores the closure unless a management procedure applies it. Project with "
                "geoprawn_closure, which holds effort constant and moves all of it to the open areas, and compare "
                "with geoprawn_baseline."
            )
    if bundle.has_outside:
        is_open[:, -1] = 0
    return is_open

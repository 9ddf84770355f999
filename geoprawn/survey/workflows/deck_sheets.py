"""The command ``tally``: from deck sheets to site values, sizes and species composition."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoprawn.feedback import collect_notes, copy_notes
from geoprawn.io.datums import beside_regions
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.io.regions import hull, read_land
from geoprawn.io.toml import read_toml
from geoprawn.kriging.fit import fit_surveys
from geoprawn.kriging.surface import Mapper
from geoprawn.kriging.totals import zone_weights
from geoprawn.settings import validated
from geoprawn.space.grid import Grid
from geoprawn.space.nearness import check_near
from geoprawn.space.projection import LONLAT, local_crs
from geoprawn.space.zones import Zones, dissolve, make_zones
from geoprawn.survey.catch_rates import composition, length_frequency
from geoprawn.survey.read.tally import TalliedTows, TallySection, column_prefix, stacked_by_species
from geoprawn.survey.results import TallyResults
from geoprawn.survey.species_rules import FEMALE, MALE

MOST_DRAWN = 4  # species whose sizes are mapped and drawn
_FEWEST_MAPPED = 10
Codes = str | int | Sequence[str | int]


def tally(
    tows: FileOrFrame,
    *,
    animals: FileOrFrame | None = None,
    catch: str | Sequence[str] = (),
    join: str | Sequence[str] = (),
    effort_unit: str | None = None,
    width_m: float | None = None,
    female: Codes = (),
    male: Codes = (),
    mature: Codes = (),
    biology: str | Path | Mapping[str, Any] | None = None,
    length_weight: Sequence[float] | None = None,
    eggs: Sequence[float] | None = None,
    classes: Mapping[str, str] | None = None,
    grades: Mapping[str, float] | None = None,
    settings: str | Path | Mapping[str, Any] | None = None,
    regions: FileOrFrame | None = None,
    land: FileOrFrame | None = None,
    **reading: Any,
) -> TallyResults:
    """Turn deck sheets into a value for each tow: CPUE, fecundity, sizes and grades, as ``geoprawn tally`` does.

    Parameters
    ----------
    tows : DataFrame, str or Path
        A row for each tow, net or transect, with its position and its swept area or distance.
    animals : DataFrame, str or Path, optional
        A row for each animal, with its tow and any of species, sex, length in mm, weight in g and maturity.
    catch : str or list of str, optional
        Columns of `tows` that hold a catch.
    join : str or list of str, optional
        The columns that tell tows apart in both tables. By default, those that they share.
    effort_unit : {"m2", "ha", "km2", "m", "km", "nm"}, optional
        The unit of the swept area or the distance, if its header does not give one.
    width_m : float, optional
        The width that one net or transect sweeps, in m.
    female, male : str or list of str, optional
        The codes for each sex, if they are not F and M.
    mature : str or list of str, optional
        The stages that count as mature, or ripe.
    biology : str, Path or dict, optional
        A preset, or a biology file or its keys, from which to take weight and eggs at length.
    length_weight : pair of float, optional
        ``(a, b)`` in grams = a × mm^b.
    eggs : pair of float, optional
        ``(a, b)`` in a ripe female's eggs = a × mm + b.
    classes : dict of str, optional
        Further classes to sum, such as ``{"recruits": "<26"}``, with lengths in mm.
    grades : dict of float, optional
        Each commercial grade, and the length in mm at which it starts.
    settings : dict, str or Path, optional
        The keys of a study's ``[survey.tally]``, for rules by species. The options above replace them.
    regions : GeoDataFrame, str or Path, optional
        Polygons with a `name`, for length frequencies by region.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, to take out of the regions.
    **reading
        How to read both tables: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["sites"]`` has a row for each tow, and can go straight to `map_records`.

    Examples
    --------
    >>> import pandas as pd, geoprawn as gp
    >>> tows = pd.DataFrame({"lon": [143.1, 143.2], "lat": [-9.9, -9.8], "swept_area": [0.01, 0.02], "kg": [3, 1]})
    >>> gp.tally(tows, catch="kg", effort_unit="km2").tables["sites"]["kg_per_km2"].tolist()
    [300.0, 50.0]
    """
    inputs, options = Inputs(), Reading.of(reading)
    file, where = inputs.named(tows, "tows"), "The options"
    regions, land = inputs.named_if_given(regions, "regions"), inputs.named_if_given(land, "land")
    if isinstance(settings, str | Path):
        where, settings = str(settings), read_toml(inputs.path(settings))
    given = {"animals": animals, "effort_unit": effort_unit, "width_m": width_m, "biology": biology, "eggs": eggs}
    given |= {"length_weight": length_weight, "classes": classes, "grades": grades}
    lists = {"catch": catch, "join": join, "female": female, "male": male, "mature": mature}
    keys = inputs.plain(given | {name: listed(values) for name, values in lists.items()})
    keys = inputs.plain(settings or {}) | {name: value for name, value in keys.items() if value not in ([], {})}
    section = validated(TallySection, keys, where)
    with copy_notes() as notes:
        tallied = TalliedTows.read(
            file, beside_regions(options, inputs.path(regions) if regions else None), section, inputs
        )
        outlines = (
            hull([tallied.points], 1)
            if regions is None
            else read_polygons(inputs.path(regions), options.for_polygons())
        )
        crs, dry = local_crs(outlines), read_land(land, inputs, options, outlines)
        zones = make_zones(outlines, crs, land=dry)
        check_near(tallied.points, zones, str(tallied.table.path))
        tables, datasets = tally_tables(tallied, zones), size_maps(tallied, zones, Grid.covering(outlines, crs=crs))
    return TallyResults(
        command="tally",
        title=f"Catches of the tows in {tallied.table.path.name}",
        settings={"tows": file, "regions": regions, "land": land}
        | section.model_dump(exclude_none=True)
        | options.settings(),
        inputs=inputs,
        notes=notes,
        tables=tables,
        datasets=datasets,
        zones=zones,
        land=None if dry is None else dissolve(dry, crs),
    )


def tally_tables(tallied: TalliedTows, zones: Zones) -> dict[str, pd.DataFrame]:
    """The site values, the fits, the species composition and the length frequencies."""
    tables = {"sites": tallied.sites(), **tallied.fits}
    if (animals := tallied.animals) is None:
        return tables
    tables["composition"] = composition(animals)
    if len(tables["composition"]) > 1:
        tables["site_composition"] = _site_composition(tallied, animals)
    placed = tallied.points.to_crs(zones.crs)
    tows = {
        name: placed.index[shapely.intersects(polygon, placed.values)]
        for name, polygon in zip(zones.names, zones.polygons, strict=True)
    }
    measured = animals[animals["length_mm"].notna()].groupby("species")
    if frequencies := {name: length_frequency(rows, tallied.effort, tows) for name, rows in measured}:
        tables["length_frequency"] = stacked_by_species(frequencies)
    return tables


def _site_composition(tallied: TalliedTows, animals: pd.DataFrame) -> pd.DataFrame:
    """Each species' mean catch rate at each site, by weight if all can be weighed."""
    unit = ("kg" if animals["kg"].notna().all() else "n") + (f"_per_{tallied.per}" if tallied.per else "")
    rates = pd.DataFrame({name: tallied.values[f"{name}_{unit}"] for name in animals["species"].unique()})
    lonlat = tallied.points.to_crs(LONLAT)
    means = rates.rename_axis(columns="species").groupby([lonlat.x.rename("lon"), lonlat.y.rename("lat")]).mean()
    return means.stack().reset_index(name="rate").assign(unit=unit)


def size_maps(tallied: TalliedTows, zones: Zones, grid: Grid) -> dict[str, xr.Dataset]:
    """``mean_size.nc``, if there is one: the kriged mean lengths of the commonest species."""
    if tallied.animals is None:
        return {}
    values, points, species = tallied.values, tallied.points, composition(tallied.animals)["species"].head(MOST_DRAWN)
    mapper = Mapper(grid, np.unique(zone_weights(zones, grid).indices), points)
    maps: dict[str, xr.DataArray] = {}
    for name, sex in ((name, sex) for name in species for sex in (FEMALE, MALE, "mean")):
        column, grades = column_prefix(name) + f"{sex}_mm", tallied.section.rules(name).grades
        if column in values and points[values[column].notna()].to_wkb().nunique() >= _FEWEST_MAPPED:
            with collect_notes():  # an empty tow has no size, which is no news
                sites = mapper.sites(gpd.GeoDataFrame(values[[column]], geometry=points), column)
            surface = mapper.surface(mapper.kriged(sites, fit_surveys([sites])[0], fitted=False), column)
            about = {"species": name, "sex": sex, "units": "mm"}
            about |= {"grade_names": "\n".join(grades), "grade_from_mm": list(grades.values())} if grades else {}
            maps[f"size_{len(maps) + 1}"] = surface["estimate"].assign_attrs(about)
    return {"mean_size": xr.Dataset(maps)} if maps else {}

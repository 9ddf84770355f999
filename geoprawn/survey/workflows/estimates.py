"""The tables that stand beside a survey's maps: design-based estimates, variograms, checks and potential catch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform, warn
from geoprawn.io.groups import groups_of
from geoprawn.kriging.diagnostics import ADVICE, MapDiagnostic, check_surface, figure, warn_of
from geoprawn.kriging.model import KrigingModel
from geoprawn.kriging.totals import sums
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.space.pieces import without_overlaps
from geoprawn.space.zones import Zones, make_zones
from geoprawn.survey.design_based import common_sites, potential_catch, stratified
from geoprawn.survey.read.survey import Survey, SurveySection, label_of
from geoprawn.survey.workflows.advice import glmm_advice
from geoprawn.survey.workflows.deck_sheets import size_maps, tally_tables
from geoprawn.survey.workflows.glmm import check_glmm, fit_checks, glmm_tables
from geoprawn.survey.workflows.kriging import in_total_units, survey_fractions

COMMON = "common"


def survey_tables(
    survey: Survey, layers: Sequence[Layer], zones: Zones, level: float
) -> tuple[dict[str, pd.DataFrame], dict[str, xr.Dataset]]:
    """The survey's own tables, and any deck sheets' maps of size. A logbook's layers are passed over."""
    layers = [layer for layer in layers if layer.sites is not None]
    grid = Grid.of(layers[0].surface)
    design = _design_based(survey, layers, zones, grid, level)
    overall = design[(design["stratum"] == ALL) & (design["sites"] == ALL)].set_index(["variable", "group"])
    checks: dict[tuple[str, str], list[MapDiagnostic]] = {}
    unsaid = fit_checks(layers)  # kriging has warned already of all but the design-based totals
    tables = {"stratified": design} | (glmm_tables(layers, zones, level) if unsaid else {})
    fits = []
    for layer in layers:
        name, said, reach = (layer.variable, layer.group), [], (1.0, 1.0)
        if layer.glmm is None:
            kriged = KrigingModel.of(layer.surface)
            said = check_surface(layer.surface, kriged)
            fits.append({"variable": layer.variable, "group": layer.group} | _fit_row(kriged))
        else:
            unsaid[name] = check_glmm(layer) + unsaid.get(name, [])
            index = tables["index"].set_index(["variable", "group"]).loc[name]
            reach = index["total_lower"] / index["total"], index["total_upper"] / index["total"]
        unsaid[name] = [*unsaid.get(name, []), *_against_design(overall.loc[name], reach)]
        checks[name] = said + unsaid[name]
    warn_of({label_of(*name): found for name, found in unsaid.items()})
    if fits:
        tables["variograms"] = pd.DataFrame(fits)
    tables["checks"] = _check_table(unsaid | checks)
    if isinstance(survey.method, SurveySection):
        glmm_advice(survey, layers, None)
    if survey.method.unfished is not None:
        tables["potential_catch"] = _potential(survey, layers, zones, level)
    if survey.tally is None:
        return tables, {}
    return tables | tally_tables(survey.tally, zones), size_maps(survey.tally, zones, grid)


def _check_table(checks: Mapping[tuple[str, str], Sequence[MapDiagnostic]]) -> pd.DataFrame:
    rows = [
        (
            *name,
            check.name,
            check.passed,
            check.value,
            check.finding,
            "" if check.passed else ". ".join(ADVICE[check.name]),
        )
        for name, found in checks.items()
        for check in found
    ]
    return pd.DataFrame(rows, columns=["variable", "group", "check", "passed", "value", "finding", "advice"])


def _fit_row(kriged: KrigingModel) -> dict[str, object]:
    estimate = np.maximum(kriged.left_out[0], 0) if kriged.clipped else kriged.left_out[0]
    errors = estimate - kriged.sites.values
    fit = {name: value for name, value in asdict(kriged.variogram).items() if name != "smoothness"}
    return {"n": len(errors)} | fit | {"cv_bias": errors.mean(), "cv_rmse": np.sqrt(np.mean(errors**2))}


def _against_design(row: pd.Series, reach: tuple[float, float]) -> Iterator[MapDiagnostic]:
    """A GLMM's total leans less on the largest tows, so its own limits count too. `reach` is those over its total."""
    if row["total_se"] > 1e-9 * abs(row["total"]):
        kriged, total, se = map(figure, row[["kriged_total", "total", "total_se"]])
        finding = f"mapped {kriged}, design-based {total} with a standard error of {se}"
        passed = bool(row["total_lower"] <= row["kriged_total"] <= row["total_upper"])
        passed |= bool(reach[0] * row["kriged_total"] <= row["total"] <= reach[1] * row["kriged_total"])
        yield MapDiagnostic("design", passed, (row["kriged_total"] - row["total"]) / row["total_se"], finding)


def _strata(survey: Survey, zones: Zones) -> Zones:
    """The water of each stratum inside the domain. With none given, the domain is the one stratum."""
    if survey.strata is None:
        return Zones([ALL], [zones.domain], zones.domain, zones.crs)
    given = make_zones(survey.strata, zones.crs)
    inside = Zones(given.names, given.polygons, zones.domain, zones.crs).inside
    kept = {name: polygon for name, polygon in zip(given.names, inside, strict=True) if polygon.area > 1}
    if not kept:
        raise InputError(f"No stratum of {survey.method.strata} has water in the domain. Check its position and CRS.")
    if len(kept) == 1:
        kept = {ALL: next(iter(kept.values()))}
    elif ALL in kept:
        raise InputError(f"The name '{ALL}' is kept for all strata together. Rename that stratum.")
    try:
        strata = without_overlaps(Zones(list(kept), list(kept.values()), zones.domain, zones.crs))
    except InputError as error:
        raise InputError(f"{survey.method.strata}: {str(error).split(', but')[0]}. Redraw the strata.") from None
    if (share := sum(polygon.area for polygon in strata.polygons) / zones.domain.area) < 0.99:
        warn(f"The strata cover {share:.0%} of the domain, and the design-based total is of that part only.")
    return strata


def _design_based(survey: Survey, layers: Sequence[Layer], zones: Zones, grid: Grid, level: float) -> pd.DataFrame:
    """The rows of ``stratified.csv``. Tows at one position count as one site."""
    strata, points = _strata(survey, zones), survey.points.to_crs(zones.crs)
    stratum = pd.Series(None, points.index, object)
    for name, polygon in zip(strata.names[::-1], strata.polygons[::-1], strict=True):
        shapely.prepare(polygon)
        stratum[shapely.intersects(polygon, points.values)] = name
    if stratum.isna().any():
        (inform if survey.strata is None else warn)(
            f"The design-based estimates leave out {plural(stratum.isna().sum(), 'record')} outside the "
            f"{'domain' if survey.strata is None else 'strata'} (rows {listing(stratum.index[stratum.isna()], 5)})."
        )
    place = pd.Series(pd.factorize(points.x + 1j * points.y)[0], points.index)
    groups = {ALL: points.index} | groups_of(survey.table, survey.by)
    areas, weights = pd.Series(strata.area_km2, strata.names), coverage_km2(strata.polygons, grid)
    choices = {
        name: _choices(survey, survey.values(name)[stratum.notna()].dropna(), place)
        for name in dict.fromkeys(layer.variable for layer in layers)
    }
    tables = []
    for layer in layers:
        kriged = pd.Series(sums(layer.surface, weights), strata.names)
        for sites, records in choices[layer.variable].items():
            in_group = records[records.index.isin(groups[layer.group])].assign(stratum=stratum)
            means = in_group.groupby(["stratum", "site"], as_index=False)["value"].mean()
            table = stratified(means["value"], means["stratum"], areas, level)
            beside = {**kriged, ALL: kriged[kriged.index.isin(means["stratum"])].sum(min_count=1)}
            names = pd.DataFrame({"variable": layer.variable, "group": layer.group, "sites": sites}, table.index)
            tables.append(
                names.join(table).assign(kriged_total=table["stratum"].map(beside) if sites == ALL else np.nan)
            )
    totals = ["total", "total_se", "total_lower", "total_upper", "kriged_total"]
    return in_total_units(pd.concat(tables, ignore_index=True), layers, totals)


def _choices(survey: Survey, values: pd.Series, place: pd.Series) -> dict[str, pd.DataFrame]:
    """Every record and, if asked for, those of the sites that have a value in every survey."""
    choices = {ALL: pd.DataFrame({"value": values, "site": place[values.index]})}
    if survey.method.common_sites is not None and survey.by is not None:
        site, group = (
            survey.table.text(survey.table.column(name))[values.index]
            for name in (survey.method.common_sites, survey.by)
        )
        common = common_sites(site, group)
        if not common.any():
            raise InputError(f"No '{survey.method.common_sites}' is in every survey. Check it, or keep fewer surveys.")
        choices[COMMON] = pd.DataFrame({"value": values, "site": site})[common]
    return choices


def _potential(survey: Survey, layers: Sequence[Layer], zones: Zones, level: float) -> pd.DataFrame:
    catches, name = survey.method.fished_catch, str(survey.method.unfished)
    region = Zones([name], [zones.polygons[zones.names.index(name)]], zones.domain, zones.crs)
    shares = survey_fractions([layer for layer in layers if layer.variable in catches], region, level)
    tables = [potential_catch(rows, catches[variable]) for variable, rows in shares.groupby("variable", sort=False)]
    return pd.concat(tables, ignore_index=True)

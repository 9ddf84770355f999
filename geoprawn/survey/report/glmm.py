"""The report's sections on a survey's GLMM: its index, its smooths and its fit."""

from collections.abc import Sequence
from functools import partial

from geoprawn.glmm.diagnostics import quantile_residuals
from geoprawn.report.numbers import interval_label, with_limits
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.results.spatial import Layer, SpatialResults
from geoprawn.settings import ALL
from geoprawn.survey.plots.glmm import index_series, residual_quantiles, smooth_curves
from geoprawn.survey.workflows.glmm import fits_of

_MOST_FITS = 12


def glmm_sections(results: SpatialResults, layers: Sequence[Layer]) -> list[Section]:
    """The sections, for results that hold a GLMM's tables."""
    tables, interval = results.tables, interval_label(results.level).strip()
    index = tables["index"][tables["index"]["group"] != ALL]
    series: list[Block] = []
    if index["group"].nunique() > 1:
        caption = f"The total in the whole domain, with its {interval}. The figures are in index.csv."
        series.append(Picture("index", partial(index_series, index), caption, results.simulated))
    fits = dict(list(fits_of(layers).items())[:_MOST_FITS])
    models = {name: density.posterior.model for name, density in fits.items()}
    fitted: list[Block] = []
    if "smooths" in tables:
        caption = (
            f"What each covariate multiplies the density by, beside its median, with the {interval}. Ticks mark the "
            "tows. Beyond them, the effect is that at the nearer end."
        )
        fitted.append(Picture("smooths", partial(smooth_curves, tables["smooths"], models), caption, results.simulated))
    residuals = {name: quantile_residuals(density.posterior) for name, density in fits.items()}
    caption = "Randomised quantile residuals. They follow the line if the catches vary as the model says."
    fitted.append(Picture("residuals", partial(residual_quantiles, residuals), caption, results.simulated))
    table = tables["glmm"]
    shown = table.assign(estimate=[with_limits(*row) for row in table[["estimate", "lower", "upper"]].to_numpy()])
    shown = shown.drop(columns=["lower", "upper", *["group"] * bool((table["group"] == ALL).all())])
    fitted.append(TableBlock(shown, f"The parameters, each with its {interval}", folded=True))
    return [Section("Index of abundance", series), Section("The GLMM", fitted)]

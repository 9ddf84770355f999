"""Saying when the GLMM is likely to map a survey better than kriging has."""

import shlex
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import stats

from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, inform
from geoprawn.io.names import key
from geoprawn.kriging.model import stored_sites
from geoprawn.results.spatial import Layer
from geoprawn.survey.read.smooths import own_values
from geoprawn.survey.read.survey import Survey

_FEWEST_CATCHES = 30
_MANY_ZEROS = 0.25
_EXPLAINED, _CHANCE = 0.15, 0.01  # the share of the variance of the ranks that a pattern must explain, and its p-value


def glmm_advice(survey: Survey, layers: Sequence[Layer], command: str | None) -> str:
    """The advice, which is also made a note, or nothing. `command` is the one to add to, where there is one."""
    variable = layers[0].variable
    values = survey.values(variable).dropna()
    if survey.method.method == "glmm" or values.min() < 0 or (values > 0).sum() < _FEWEST_CATCHES:
        return ""
    reasons, depth = [], _depth(survey, values)
    if (zeros := (values == 0).mean()) >= _MANY_ZEROS:
        reasons.append(f"is zero at {zeros:.0%} of the sites")
    sites = max((stored_sites(layer.surface) for layer in layers if layer.variable == variable), key=len)
    if _follows(sites.values, sites.xy_km):
        reasons.append("rises across the survey")
    if depth is not None:
        reasons.append("follows depth")
    if not reasons:
        return ""
    if command is None:
        how = 'Give method = "glmm"' + (f' and smooth = "{depth}".' if depth else ".")
    else:
        how = f"Run: {command} --method glmm" + (f" --smooth {shlex.quote(depth)}" if depth else "")
    since = f"'{variable}' {' and '.join(reasons)}"
    advice = f"The GLMM is likely to give better maps and shares than kriging, since {since}. {how}"
    inform(advice)
    return advice


def _depth(survey: Survey, values: pd.Series) -> str | None:
    """A column of depths that is full, and that the values follow."""
    for header in survey.table.cells.columns:
        if "depth" in key(header):
            with collect_notes(), suppress(InputError):
                ranks = own_values(survey.table, header)[1][values.index].rank(pct=True)
                if ranks.notna().all() and _follows(values.to_numpy(), np.vander(ranks, 4)[:, :-1]):
                    return str(header)
    return None


def _follows(values: np.ndarray, terms: np.ndarray) -> bool:
    """Whether a regression on these terms explains much of the ranks of the values, and more than by chance."""
    ranks, (count, freedom) = stats.rankdata(values) - (len(values) + 1) / 2, terms.shape
    if count < _FEWEST_CATCHES or not ranks.any():
        return False
    terms = terms - terms.mean(axis=0)
    explained = ranks @ terms @ np.linalg.lstsq(terms, ranks)[0] / (ranks @ ranks)
    return bool(explained > max(_EXPLAINED, stats.beta.isf(_CHANCE, freedom / 2, (count - freedom - 1) / 2)))

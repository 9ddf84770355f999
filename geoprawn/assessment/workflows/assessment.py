"""The command ``assess``."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from geoprawn.assessment.results import AssessmentResults
from geoprawn.errors import InputError, not_installed
from geoprawn.feedback import copy_notes
from geoprawn.io.inputs import Inputs
from geoprawn.numerics import check_level

_USUAL_DRAWS = {"mle": 1000, "mcmc": 4000}
_FEWEST_DRAWS, _MOST_DRAWS = 40, 40_000


def assess(
    file: str | Path | Mapping[str, Any],
    method: str = "mle",
    *,
    replicates: int | None = None,
    seed: int = 0,
    level: float = 0.9,
) -> AssessmentResults:
    """Fit a stock assessment: depletion, MSY, and the risk of future catches, as ``geoprawn assess`` does.

    It needs JAX and NumPyro, which the extra ``assess`` installs.

    Parameters
    ----------
    file : dict, str or Path
        An assessment file, or a dict of its keys with a DataFrame wherever a file may stand.
    method : {"mle", "mcmc"}, default "mle"
        Maximum likelihood, or the posterior by the No-U-Turn sampler.
    replicates : int, optional
        The number of draws behind the intervals and the projections: 1,000 for mle and 4,000 for mcmc.
    seed : int, default 0
        The seed of the random numbers.
    level : float, default 0.9
        The level of the intervals.

    Returns
    -------
    Results
        Among its tables are ``estimates``, ``trajectories`` and ``checks``. Where the assessment has effort, they
        can be a species' ``biology`` in a `Study`.

    Examples
    --------
    >>> import geoprawn as gp
    >>> folder = gp.write_example("torres")
    >>> results = gp.assess(folder / "assessments" / "size-age-deterministic.toml", replicates=40)
    >>> estimates = results.tables["estimates"].set_index("quantity")
    >>> bool(0 < estimates.loc["depletion", "estimate"] < 1)
    True
    """
    if not (find_spec("jax") and find_spec("numpyro")):
        raise not_installed("Assessments need JAX and NumPyro", "assess")
    if method not in _USUAL_DRAWS:
        raise InputError(f"There is no method '{method}'. Give mle or mcmc.")
    draws = _USUAL_DRAWS[method] if replicates is None else replicates
    if not _FEWEST_DRAWS <= draws <= _MOST_DRAWS:
        raise InputError(
            f"An assessment takes {_FEWEST_DRAWS} to {_MOST_DRAWS:,} replicates, not {draws:,}. Change --replicates."
        )
    if not 0 < level < 1:
        check_level(level)

    from geoprawn.assessment.backend import keep_compiled
    from geoprawn.assessment.fit_stocks import FitOptions, assess_stocks
    from geoprawn.assessment.read.assessment_file import read_assessment
    from geoprawn.assessment.workflows.study_biology import biologies_for_study

    keep_compiled()
    if isinstance(file, Mapping):
        inputs = Inputs()
        source = inputs.path(inputs.keep(inputs.plain(file, "assessment"), "assessment"))
    else:
        source, inputs = Path(file), Inputs(Path(file).parent)
    with copy_notes() as notes:
        read = read_assessment(source, inputs)
        title = str(read.keys.get("name") or f"Assessment from {source.name}")
        options = FitOptions("mcmc" if method == "mcmc" else "mle", draws, seed, level)
        base, tables = assess_stocks(read.stocks, read.variants, options)
        texts, drawn = biologies_for_study(base.stocks, read.stocks, title, inputs.simulated)
    stocks = {
        name: {"model": stock.keys.model, "spawner_unit": stock.case.spawner_unit, "limit": stock.keys.projection.limit}
        for name, stock in read.stocks.items()
    }
    return AssessmentResults(
        command="assess",
        title=title,
        settings={"method": method, "replicates": draws, "assessment": read.keys, "stocks": stocks},
        inputs=inputs,
        seed=seed,
        level=level,
        notes=notes,
        tables=tables | drawn,
        texts=texts,
    )

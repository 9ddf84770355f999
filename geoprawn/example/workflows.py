"""The commands ``example`` and ``demo``."""

import shutil
from importlib.resources import as_file
from pathlib import Path

import numpy as np

from geoprawn.example.records import simulate_records
from geoprawn.example.sea import STATIC
from geoprawn.example.stocks import SIMULATORS
from geoprawn.io.folder import staged
from geoprawn.io.write import write_csv
from geoprawn.results.folder import write_results
from geoprawn.study.results import StudyResults
from geoprawn.study.workflows.closures import run

SEED = 2009


def write_example(folder: str | Path, seed: int | None = None) -> Path:
    """Write the example study, as ``geoprawn example`` does. Its records are simulated.

    Parameters
    ----------
    folder : str or Path
        Where to write it. Files that have been edited are never replaced.
    seed : int, optional
        The seed of the simulated records. By default, that of the records in the manual.

    Returns
    -------
    pathlib.Path
        The folder, which `run`, `evaluate` and `Study.from_file` take as a study.

    Examples
    --------
    >>> import geoprawn as gp
    >>> folder = gp.write_example("torres")
    >>> sorted(path.name for path in folder.glob("*.csv"))
    ['logbook.csv', 'survey.csv', 'tags.csv']
    """
    folder, seed = Path(folder), SEED if seed is None else seed
    with staged(folder) as new, as_file(STATIC) as static:
        shutil.copytree(static, new, dirs_exist_ok=True, copy_function=shutil.copyfile)
        for name, table in simulate_records(seed).items():
            write_csv(table, new / f"{name}.csv")
        for number, (name, simulate) in enumerate(SIMULATORS.items()):
            table = simulate(np.random.default_rng([seed, number])).table
            write_csv(table.assign(simulated="yes"), new / "assessments" / f"{name}.csv")
    return folder


def demo(out: str | Path = "geoprawn-demo", *, replicates: int | None = None, seed: int | None = None) -> StudyResults:
    """Write the example study, run it and write its results, as ``geoprawn demo`` does. Its records are simulated.

    Parameters
    ----------
    out : str or Path, default "geoprawn-demo"
        The folder for the results. The study goes in its folder ``study``.
    replicates : int, optional
        The number of replicates, in place of the study's.
    seed : int, optional
        The seed of the projection's random numbers, in place of the study's.

    Returns
    -------
    Results
        Those of `run`.

    Examples
    --------
    >>> import geoprawn as gp
    >>> gp.demo("demo", replicates=1).tables["effects"]["species"].unique().tolist()  # doctest: +SKIP
    ['tiger', 'endeavour']
    """
    results = run(write_example(Path(out) / "study"), replicates=replicates, seed=seed)
    write_results(results, out)
    return results

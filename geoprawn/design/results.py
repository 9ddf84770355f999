"""The results of ``geoprawn design``."""

import pandas as pd

from geoprawn.study.results import StudyResults

LIMITED = {"catch": "catch", "cpue": "catch rate"}


def limited_metric(results: StudyResults) -> str:
    """What the search may lose only so much of. Under a quota a closure costs effort, which shows in the catch rate."""
    return "cpue" if any(results.scenarios[0].seeks_quota(results.fishery)) else "catch"


def gain_and_loss(results: StudyResults, species: str) -> pd.DataFrame:
    """A species' `change`, `lower` and `upper` in two rows: the spawners gained, and what is limited as a loss."""
    effects = results.tables["effects"].set_index(["species", "metric"])[["change", "lower", "upper"]]
    gain, kept = effects.loc[(species, "spawners")], effects.loc[(species, limited_metric(results))]
    loss = [0 - kept["change"], 0 - kept["upper"], 0 - kept["lower"]]
    return pd.DataFrame([gain.tolist(), loss], ["gain", "loss"], effects.columns)


class DesignResults(StudyResults):
    """Those of `evaluate` for the recommended closure, with the tables `tradeoff` and `corners`."""

    report = "geoprawn.design.report:design_page"

"""The results of ``geoprawn design``."""

from geoprawn.study.results import StudyResults

LIMITED = {"catch": "catch", "cpue": "catch rate"}


def limited_metric(results: StudyResults) -> str:
    """What the search may lose only so much of. Under a quota a closure costs effort, which shows in the catch rate."""
    return "cpue" if any(results.scenarios[0].seeks_quota(results.fishery)) else "catch"


class DesignResults(StudyResults):
    """Those of `evaluate` for the recommended closure, with the tables `tradeoff` and `corners`."""

    report = "geoprawn.design.report:design_page"

"""What the page's form asks of a closure."""

from typing import Annotated, Any

import geopandas as gpd
from pydantic import Field

from geoprawn.app.outlines import Area
from geoprawn.errors import InputError
from geoprawn.settings import Month, Settings
from geoprawn.simulation.settings import Scenario
from geoprawn.study.workflows.closures import chosen_years, closure_scenarios

MOST_LETTERS = 80
ShortText = Annotated[str, Field(max_length=MOST_LETTERS)]


class Terms(Settings):
    """The options of `evaluate`, under the names of the form's fields. A blank field is left out."""

    months: list[Month] = list(range(1, 13))
    effort: float | None = None
    trigger_effort: float | None = None
    displaced: str = "moves"
    years: ShortText | None = None
    repeat_every_years: int | None = None
    compliance_percent: float = Field(default=100, ge=0, le=100)
    fleet: str | None = None

    def scenarios(self, polygons: gpd.GeoDataFrame) -> list[Scenario]:
        """The scenarios `open` and `closed`."""
        if not self.months:
            raise InputError("No month is closed. Choose at least one.")
        timing: dict[str, Any] = {
            "years": chosen_years(self.years),
            "repeat_every_years": self.repeat_every_years,
            "fleets": [self.fleet] if self.fleet else None,
        }
        compliance = self.compliance_percent / 100
        return closure_scenarios(
            polygons, self.months, self.effort, self.trigger_effort, self.displaced, None, timing, compliance
        )


class Naming(Settings):
    """A candidate's name."""

    name: ShortText = ""


class Proposal(Naming):
    """All that pressing Evaluate sends."""

    areas: list[Area] = []
    terms: Terms = Terms()

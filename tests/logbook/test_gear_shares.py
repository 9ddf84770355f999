"""Older landings, split among gears as the logbook's first years suggest."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import geoprawn as gp
from geoprawn.errors import InputError
from tests.logbook.fleet import crossed

SEASON = {3: 1.0, 4: 0.0, 5: -0.5}


def history(slope, **gears):
    months, rng = crossed(year=range(1988, 2000), month=list(SEASON)), np.random.default_rng(0)
    logits = months["month"].map(SEASON) + slope * (months["year"].clip(upper=1996) - 1988)
    otter = 1000 * expit(logits + rng.normal(0, 0.005, len(months)))
    caught = {"otter": otter, "beam": 0.75 * (1000 - otter), "net": 0.25 * (1000 - otter)}
    book = pd.concat([months.assign(method=gear, catch=kg) for gear, kg in caught.items()], ignore_index=True)
    section = {"file": pd.DataFrame({"year": [1978, 1987], "catch": 3000})}
    section["gears"] = {"column": "method", "rising": "otter", "years": [1988, 1996]} | gears
    table = gp.summarise_logbook(book, rules={"history": section}).tables["catch_history"]
    return table.query("month == 3").pivot(index="year", columns="gear", values="catch"), book


def test_a_gear_that_was_gaining_had_less_of_the_older_catch():
    march, book = history(0.1)
    otter = 1000 * expit(1 + 0.1 * (np.arange(1978, 1988) - 1988))
    np.testing.assert_allclose(march.loc[:1987, "otter"], otter, rtol=0.01)
    np.testing.assert_allclose(march["beam"], 3 * march["net"])
    np.testing.assert_allclose(march.sum(axis=1), 1000)
    np.testing.assert_allclose(march.loc[1988:, "otter"], book.query("month == 3 and method == 'otter'")["catch"])


@pytest.mark.parametrize("slope", [0, -0.1])
def test_without_a_rise_the_shares_are_those_of_the_first_years(slope):
    march, _ = history(slope)
    np.testing.assert_allclose(march.loc[:1987, "otter"], march.loc[1988:1996, "otter"].mean())


@pytest.mark.parametrize(("gears", "said"), [({"rising": "oter"}, "'otter'"), ({"years": [1960, 1970]}, "other years")])
def test_a_gear_or_years_that_the_logbook_lacks_are_refused(gears, said):
    with pytest.raises(InputError, match=said):
        history(0, **gears)

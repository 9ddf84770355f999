"""The equivalent cut, run as a scenario of its own, beside the closure that it should match.

With no arguments it uses the example. Otherwise give a study with one fleet, a closure, and any quota in tonnes.
"""

import sys
import time
from pathlib import Path

import geoprawn as gp
from geoprawn.feedback import collect_notes
from geoprawn.simulation.settings import Scenario
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from geoprawn.study.workflows.closures import evaluate_scenarios

EXAMPLE = Path(__file__).parent.parent / "gis_data"


def check(study: Path, closure: Path, quota: float | None = None) -> None:
    """Print a row for each species. The cut is run with no closure, so on cells of its own."""
    started, results = time.process_time(), gp.evaluate(study, closure, quota=quota)
    data, baseline = load_study(*open_study(study)), results.plan("open")
    cuts, scenarios = results.tables["equivalent_cut"].dropna().set_index("species"), [baseline]
    for species, (_, effort, catch) in cuts.iterrows():
        quotas = {name: tonnes * (1 + catch) for name, tonnes in baseline.quotas(results.fishery)[0].items()}
        less = {"quota_t": quotas} if quotas else {"effort": results.fishery.effort * (1 + effort)}
        scenarios.append(Scenario(name=species, baseline="open", **less))
    again = evaluate_scenarios(data, scenarios, {}, brief=True)
    closed, cut = (
        each.tables["effects"].set_index(["scenario", "species", "metric"])["change"] for each in (results, again)
    )
    for species, (_, effort, catch) in cuts.iterrows():
        mature = results.mature(species).replace(" ", "_")
        wanted, found = closed["closed", species, mature], cut[species, species, mature]
        off, caught = (1 + found) / (1 + wanted) - 1, cut[species, species, "catch"]
        print(
            f"{study.stem}, {species}: effort {effort:+.1%}; spawners {found:+.2%} against {wanted:+.2%}, so "
            f"{off:+.2%} off; catch {caught:+.2%} against {catch:+.2%}; {time.process_time() - started:.0f} CPU s",
            flush=True,
        )


if __name__ == "__main__":
    with collect_notes():
        if len(sys.argv) > 2:
            check(Path(sys.argv[1]), Path(sys.argv[2]), *map(float, sys.argv[3:]))
        else:
            check(EXAMPLE / "study.toml", EXAMPLE / "proposal.geojson")
            check(EXAMPLE / "short-study.toml", EXAMPLE / "proposal.geojson")

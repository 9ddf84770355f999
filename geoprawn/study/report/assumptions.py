"""The report's account of what the model takes for granted."""

from geoprawn.errors import all_of
from geoprawn.report.page import Block, Section, TableBlock
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.settings import MOST_EFFORT_FOR_QUOTA
from geoprawn.study.results import StudyResults

_REFERENCE_TITLES = ["species", "MSY (t)", "E_MSY", "B_MSY (t)", "unfished (t)", "B_MSY ÷ unfished", "catchability"]


def _stock_text(model: OperatingModel, stated_range: bool) -> str:
    shared = (
        "Animals and effort are spread evenly within each of the model's places. Growth, natural mortality and the "
        "stock-recruit curve are the same everywhere."
    )
    for stock in model.species:
        if stock.disperses:
            how = f"drift about {stock.larval_km:g} km" if stock.larval_km else "follow the matrix that the study gives"
            shared += f" The larvae of {stock.name} {how}."
    if not all(stock.disperses for stock in model.species):
        whose = "Other eggs" if any(stock.disperses for stock in model.species) else "Eggs"
        shared += f" {whose} from any place count alike."
    if not model.is_conditioned:
        return (
            "This is the model of Turnbull et al. (2009), which is not held to the data: the stock settles wherever "
            f"recruitment, movement and fishing take it. {shared} Any animals that leave the regions join one "
            "unfished pool."
        )
    if males := [stock.name for stock in model.species if stock.males_only]:
        shared += (
            f" Only the males of {all_of(males)} are caught and modelled. However few are left, they are taken to "
            "fertilise every female."
        )
    surveyed = "the surveyed part of the regions, or all of them where no survey outlines it"
    if any(stock.observations and stock.observations.latest for stock in model.species):
        shared += " Projections start from one survey's departure from that equilibrium."
    return (
        "The maps are taken to show a stock in equilibrium with the starting effort, in a habitat that does not "
        f"change. {shared} Recruits arrive only in the stock's range, which is "
        f"{'the one that the study states' if stated_range else surveyed}. Any animals that stray beyond it still "
        "spawn, may return, and are fished where the fleet goes."
    )


def _fleet_text(model: OperatingModel, by_quota: bool) -> str:
    fishery, logged = model.fishery, model.places.effort is not None
    usual = "the logbook's" if logged else "assumed from the map of the stock, as there is no logbook"
    management = "The fishery is managed by effort, not by a quota."
    if by_quota:
        management = (
            "Under a quota, each year's effort is whatever catches it, spread over the season as usual. That is at "
            f"most {MOST_EFFORT_FOR_QUOTA:g} times the usual effort, or any that a scenario states."
        )
    elif any(fleet.open_access_rate for fleet in fishery.fleets):
        management = (
            "Effort enters when revenue over cost is above today's, and leaves when it is below. It is at most "
            f"{MOST_EFFORT_FOR_QUOTA:g} times the usual effort, or any that a scenario states."
        )
    text = f"{management} The main fleet's usual grounds are {usual}."
    if not model.ground.logbook_rule:
        return (
            f"{text} They place {fishery.habit_weight:.0%} of its effort, and the rest follows last month's earnings."
        )
    low, high = fishery.response_range
    power = f"of {low:g}" if low == high else f"that each replicate draws from {low:g} to {high:g}"
    return (
        f"{text} It starts on them. Each place's share of effort then follows the change in the value of fishing "
        f"there, to a power {power} (the response)."
    )


def assumptions_section(results: StudyResults) -> Section:
    """The model in words, its reference points, and every setting with its source."""
    model = results.model
    assert model is not None
    caption = "Reference points of the model as it was run"
    if model.is_conditioned:
        caption += ". Catchability is for the whole stock, as if it were one well-mixed area."
    blocks: list[Block] = [
        _stock_text(model, "range" in results.settings["space"]),
        _fleet_text(model, results.quotas.any()),
        TableBlock(results.tables["reference_points"].set_axis(_REFERENCE_TITLES, axis=1), caption),
    ]
    for subject, rows in results.tables["assumptions"].groupby("subject", sort=False):
        assumed = rows["source"].str.startswith("assumed").sum()
        title = f"{subject}: {len(rows)} settings, {assumed} of them assumed"
        blocks.append(TableBlock(rows.drop(columns="subject"), title, folded=True))
    return Section("Assumptions", blocks)

"""The report's account of how closely the model holds to its data."""

from functools import partial

from geoprawn.report.numbers import fixed, number, percent
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.study.plots.diagnostics import survey_check_figure
from geoprawn.study.results import StudyResults

_MOST_PANELS = 48
_EXACT = 5e-5  # a smaller share is shown as 0.00%


def is_conditioned(results: StudyResults) -> bool:
    """Whether the results are of a model that was held to its data."""
    return results.model is not None and results.model.is_conditioned


def _misplaced_blocks(results: StudyResults) -> list[Block]:
    table = results.tables["conditioning"]
    species, quantity, most = table.iloc[table["misplaced"].to_numpy().argmax()]
    subject = "the effort" if quantity == "effort" else f"the {quantity} of {species}"
    departure = f"The largest departure is in {subject}, where {percent(most)} lies elsewhere than mapped."
    text = (
        "The model is conditioned: it is fitted so that, at the starting effort and with no new measure, it stays at "
        f"its maps and at the stock's status. {departure if most >= _EXACT else 'It matches the maps.'} "
        "A close fit shows that the model starts from the records, not that they are right."
    )
    for name in table["species"].unique():
        if "stock" not in results.variables[name]:
            text += f" '{name}' has no survey, so its map is an even spread."
    if "effort" not in set(table["quantity"]):
        text += " There is no logbook to hold the fleet to."
    shown = table.pivot_table("misplaced", "species", "quantity", sort=False).map(percent).reset_index()
    return [text, TableBlock(shown, "The share that would have to move to match the map, within the model's places")]


def _survey_blocks(results: StudyResults) -> list[Block]:
    table = results.tables["survey_check"]
    shown = table[["species", "variable", "group", "region"]].join(table[["surveyed", "modelled"]].map(percent))
    blocks: list[Block] = [TableBlock(shown, "Shares in each survey, and in the model in its month", folded=True)]
    if table.groupby(["species", "variable", "region"]).ngroups <= _MOST_PANELS:
        caption = (
            "Each region's share in each survey, with its interval (points), and in the model once it has settled "
            "at the starting effort (line). "
        )
        if is_conditioned(results):
            caption += (
                "The model was fitted to the map of all the surveys together, so agreement on average is no "
                "independent test. Differences between months were not fitted."
            )
        else:
            caption += "The model was not fitted to these shares."
        blocks.insert(0, Picture("survey check", partial(survey_check_figure, table), caption, results.simulated))
    return blocks


def _tonnes_blocks(results: StudyResults) -> list[Block]:
    table = results.tables["tonnes"]
    shown = table[["species", "quantity"]].assign(
        **{
            "model (t)": table["modelled_t"].map(number),
            "records (t)": table["observed_t"].map(number),
            "model ÷ records": table["ratio"].map(fixed),
            "the records are": table["basis"],
        }
    )
    blocks: list[Block] = [TableBlock(shown, "The model's size at the start, beside records that did not set it")]
    if (table["quantity"] == "biomass").any():
        blocks.append(
            "Biomass holds all ages, and fishable biomass only what a fleet would land. A survey that caught all in "
            "its path would lie between the two. The survey's total counts only the stock's range, so it can be less "
            "than the whole map's."
        )
    return blocks


def conditioning_section(results: StudyResults) -> Section:
    """What conditioning left misplaced, and the model's shares beside each survey's."""
    surveys = _survey_blocks(results) if "survey_check" in results.tables else []
    surveys += _tonnes_blocks(results) if "tonnes" in results.tables else []
    if "conditioning" not in results.tables:
        return Section("The model against the survey", surveys)
    return Section("How closely the model holds to the data", [*_misplaced_blocks(results), *surveys])

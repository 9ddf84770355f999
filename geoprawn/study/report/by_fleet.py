"""The report's account of who gains and who loses."""

from geoprawn.report.numbers import change, interval_label, with_limits
from geoprawn.report.page import Section, TableBlock
from geoprawn.settings import ALL
from geoprawn.study.results import StudyResults


def by_fleet_section(results: StudyResults) -> Section:
    """Each fleet's changes under the scenario in focus."""
    if "fleet_effects" not in results.tables or results.focus is None:
        return Section("By fleet", [])
    scenario, baseline = results.focus
    rows = results.tables["fleet_effects"].query("scenario == @scenario")
    whose = (rows["species"] + " ").where(rows["species"] != ALL, "")
    rows = rows.assign(
        **{"change in": whose + rows["metric"].str.replace("_", " ")},
        shown=[
            with_limits(middle, lower, upper, change)
            for middle, lower, upper in rows[["change", "lower", "upper"]].to_numpy()
        ],
    )
    wide = rows.pivot_table("shown", "change in", "fleet", "first", fill_value="", sort=False)
    text = (
        f"Yearly means under '{scenario}' against '{baseline}', with the {interval_label(results.level).strip()}. "
        "by_fleet.csv has the amounts for every scenario and year."
    )
    return Section("By fleet", [text, TableBlock(wide.rename_axis(columns=None).reset_index())])

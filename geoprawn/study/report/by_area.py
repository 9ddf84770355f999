"""The report's account of stock, catch and effort in each region and closure."""

from geoprawn.report.numbers import change, number, percent
from geoprawn.report.page import Block, Section, TableBlock
from geoprawn.space.pieces import OUTSIDE
from geoprawn.study.results import StudyResults

_COLUMNS = {
    "biomass_t": ("biomass (t)", number),
    "spawners": ("spawners ÷ unfished", percent),
    "catch_t": ("catch (t)", number),
    "effort": ("effort", number),
}
_TRACE = 1e-4  # of the largest area's amount: too little for a relative change to mean anything
_MOST_UNFOLDED = 24


def by_area_section(results: StudyResults) -> Section:
    """The last year of the scenario in focus, against its baseline if the study lists that; or else of the first."""
    if "by_area" not in results.tables:
        return Section("By area", [])
    table = results.tables["by_area"]
    year, regions = table["year"].max(), results.datasets["trajectories"]["region"].values.tolist()
    last = table[table["year"] == year].set_index("area")
    lived_in = last.index[last.index.isin(regions) & (last["biomass_t"] > 0)].unique()
    if len(lived_in) == 1:  # its row would be the whole stock's again, as a mean beside the answer's median
        last = last[~last.index.isin(regions)]
    if last.empty:
        return Section("By area", [])
    scenario, baseline = results.focus or (last["scenario"].iloc[0], None)
    compared = baseline in set(last["scenario"])
    text = f"Year {year} under '{scenario}', as means over the replicates, where the answer is a median."
    if compared:
        text += f" Brackets hold the change from '{baseline}'."
    if last["spawners"].notna().any():
        text += " Spawners are the eggs laid in the area, as a share of the whole unfished stock's."
    text += f" Effort is in {results.fishery.effort_unit}."
    if OUTSIDE in last.index:
        text += f" '{OUTSIDE}' is the water beyond the regions."
    if last.index.isin(regions).any() and not last.index.isin(regions).all():
        text += " A closure's row overlaps those of the regions."
    blocks: list[Block] = [f"{text} by_area.csv has every scenario and year."]
    for species, rows in last.groupby("species", sort=False):
        after, before = (rows[rows["scenario"] == name] for name in (scenario, baseline))
        shown = after[[]].copy()
        for column, (title, show) in _COLUMNS.items():
            if after[column].isna().all():
                continue
            shown[title] = after[column].where(after[column] > _TRACE * after[column].max(), 0).map(show)
            if compared:
                known = before[column][before[column] > _TRACE * before[column].max()]
                for area, was in known.items():
                    shown.loc[area, title] += f" ({change(after[column][area] / was - 1)})"
        blocks.append(TableBlock(shown.reset_index(), f"Species: {species}", folded=len(shown) > _MOST_UNFOLDED))
    return Section("By area", blocks)

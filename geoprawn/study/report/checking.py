"""The report of ``geoprawn check``."""

from functools import partial

from geoprawn.errors import plural
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock
from geoprawn.study.plots.sites import site_maps
from geoprawn.study.results import CheckResults


def check_page(results: CheckResults) -> Page:
    """The verdict, every problem, the positions over the regions, and what each column holds."""
    tables = results.tables
    warnings = sum(note.warning for note in results.notes)
    if results.problems:
        verdict = f"Found {plural(len(results.problems), 'problem')} to mend."
    else:
        verdict = "Found no problems" + (f", but {plural(warnings, 'warning')} to read." if warnings else ".")
    lead: list[Block] = [f"{number}. {problem.text}" for number, problem in enumerate(results.problems, 1)]
    sites = {what: points for (_, what), points in results.sites.items()}
    if results.zones is not None:
        caption = "The positions and polygons as they were read." + (
            " Closures are outlined in colour." if results.closures else ""
        )
        lead.append(
            Picture(
                "map",
                partial(site_maps, results.zones, results.land, results.closures, sites),
                caption,
                results.simulated,
            )
        )
    cells = tables["problems"].dropna(subset="row")
    sections = [
        Section("Every bad cell", ([TableBlock(cells.astype({"row": int}))] if not cells.empty else [])),
        Section(
            "Regions",
            [TableBlock(tables["regions"], "Areas, and the positions in each.")] if "regions" in tables else [],
        ),
        Section("Columns", [TableBlock(tables["columns"])] if "columns" in tables else []),
    ]
    private = ["This report shows single records. Keep it as confidential as they are."]
    return Page([verdict], lead, sections, private * bool(sites.keys() & {"records", "logbook"}))

"""The reports of ``geoprawn tally`` and ``geoprawn stations``."""

from functools import partial

from geoprawn.errors import listing, plural
from geoprawn.report.numbers import number, percent
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock
from geoprawn.results.spatial import SpatialResults
from geoprawn.survey.plots.catches import (
    composition_pies,
    grade_maps,
    length_frequencies,
    maturity_curves,
    stations_map,
)
from geoprawn.survey.workflows.deck_sheets import MOST_DRAWN

_MOST_REGIONS = 24


def _table(results: SpatialResults, name: str, caption: str, folded: bool = False) -> list[Block]:
    if name not in results.tables:
        return []
    table = results.tables[name]
    return [TableBlock(table if table["species"].any() else table.drop(columns="species"), caption, folded)]


def catch_sections(results: SpatialResults) -> list[Section]:
    """What the animals of a tally show. There is nothing if no animals were read."""
    tables = results.tables
    if "composition" not in tables:
        return []
    drawn = list(tables["composition"]["species"].head(MOST_DRAWN))
    maps = list(results.datasets["mean_size"].values()) if "mean_size" in results.datasets else []
    mix: list[Block] = []
    sizes: list[Block] = []
    if "site_composition" in tables:
        caption = "Each site's catch over all its visits. A pie's area shows the catch rate, and crosses are empty."
        mix.append(
            Picture(
                "composition",
                partial(composition_pies, results.chart, tables["site_composition"]),
                caption,
                results.simulated,
            )
        )
        shares = tables["composition"].assign(
            **{name: tables["composition"][name].map(percent) for name in ("n_share", "kg_share")}
        )
        mix.append(
            TableBlock(
                shares.rename(columns={"n_share": "by number", "kg_share": "by weight"}), "All the tows together."
            )
        )
    for species in drawn:
        of = f" of {species}" if species else ""
        if size_maps := [size for size in maps if size.attrs["species"] == species]:
            sizes.append(
                Picture(
                    f"grades {species}".strip(),
                    partial(grade_maps, results.chart, size_maps),
                    f"Mean length{of}, kriged from the tows that caught any.",
                    results.simulated,
                )
            )
        if (lengths := tables.get("length_frequency")) is not None:
            lengths = lengths[lengths["species"] == species]
            if len(lengths := lengths[lengths["region"].isin(lengths["region"].unique()[:_MOST_REGIONS])]):
                sizes.append(
                    Picture(
                        f"lengths {species}".strip(),
                        partial(length_frequencies, lengths),
                        f"Lengths{of} by region.",
                        results.simulated,
                    )
                )
    fits = _table(results, "length_weight", "Grams = a × mm^b, from the animals that were weighed.")
    if "maturity" in tables and len(curves := tables["maturity"][tables["maturity"]["species"].isin(drawn)]):
        fits.append(
            Picture(
                "maturity",
                partial(maturity_curves, curves),
                "Maturity of females, or of all where sex is unknown.",
                results.simulated,
            )
        )
    fits += _table(results, "maturity", "logit(mature) = constant + slope × length", folded=True)
    return [Section("Species composition", mix), Section("Sizes", sizes), Section("Weight and maturity", fits)]


def tally_page(results: SpatialResults) -> Page:
    """What was counted, and the columns that can now be mapped."""
    sites, species = results.tables["sites"], results.tables.get("composition")
    values = sites.iloc[:, sites.columns.get_loc("lat") + 1 :]
    caught = "" if species is None else f" caught {number(species['n'].sum())} animals, and"
    rates = sorted(
        (name for name in values if "_per_" in name), key=lambda name: ("kg_per_" not in name, len(name))
    ) or list(values)
    answer = [
        f"{plural(len(sites), 'tow')}{caught} are in sites.csv. Map it with a --value such as {listing(rates[:2])}."
    ]
    summary = values.agg(["mean", "max"]).T.assign(zeros=(values == 0).sum(), blanks=values.isna().sum())
    columns = Section("The values in sites.csv", [TableBlock(summary.rename_axis("column").reset_index())])
    return Page(answer, (), [*catch_sections(results), columns])


def stations_page(results: SpatialResults) -> Page:
    """The sites on a chart."""
    stations, strata = results.tables["stations"], results.tables["strata"]
    draw = partial(stations_map, results.chart, stations)
    caption = "The sites."
    if (stations["spare"] == "yes").any():
        caption += " Rings are spares: use a stratum's in order, for sites that cannot be fished."
    answer = f"{strata['n'].sum():,} random sites (seed {results.seed}) are in stations.csv and stations.gpx."
    return Page(
        [answer],
        [Picture("map", draw, caption, results.simulated)],
        [Section("Strata", [TableBlock(strata.rename(columns={"area_km2": "area (km²)", "n": "sites"}))])],
    )

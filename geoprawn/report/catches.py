"""The reports of ``geoprawn tally`` and ``geoprawn stations``."""

from geoprawn.errors import listing, plural
from geoprawn.plots.chart import Chart
from geoprawn.plots.maps import map_panels
from geoprawn.plots.style import COLOURS
from geoprawn.plots.survey import composition_pies, grade_maps, length_frequencies, maturity_curves
from geoprawn.report.numbers import number, percent
from geoprawn.report.page import Block, Page, Picture, Section, Table
from geoprawn.study.results import Results
from geoprawn.study.tally import MOST_DRAWN

_MOST_REGIONS = 24
_MOST_LABELS = 150


def _table(results: Results, name: str, caption: str, folded: bool = False) -> list[Block]:
    if name not in results.tables:
        return []
    table = results.tables[name]
    return [Table(table if table["species"].any() else table.drop(columns="species"), caption, folded)]


def catch_sections(results: Results, chart: Chart) -> list[Section]:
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
        mix.append(Picture.of(composition_pies(chart, tables["site_composition"]), caption, results))
        shares = tables["composition"].assign(
            **{name: tables["composition"][name].map(percent) for name in ("n_share", "kg_share")}
        )
        mix.append(
            Table(shares.rename(columns={"n_share": "by number", "kg_share": "by weight"}), "All the tows together.")
        )
    for species in drawn:
        of = f" of {species}" if species else ""
        if own := [size for size in maps if size.attrs["species"] == species]:
            sizes.append(
                Picture.of(grade_maps(chart, own), f"Mean length{of}, kriged from the tows that caught any.", results)
            )
        if (lengths := tables.get("length_frequency")) is not None:
            lengths = lengths[lengths["species"] == species]
            if len(lengths := lengths[lengths["region"].isin(lengths["region"].unique()[:_MOST_REGIONS])]):
                sizes.append(Picture.of(length_frequencies(lengths), f"Lengths{of} by region.", results))
    fits = _table(results, "length_weight", "Grams = a × mm^b, from the animals that were weighed.")
    if "maturity" in tables and len(curves := tables["maturity"][tables["maturity"]["species"].isin(drawn)]):
        fits.append(
            Picture.of(maturity_curves(curves), "Maturity of females, or of all where sex is unknown.", results)
        )
    fits += _table(results, "maturity", "logit(mature) = constant + slope × length", folded=True)
    return [Section("Species composition", mix), Section("Sizes", sizes), Section("Weight and maturity", fits)]


def tally_page(results: Results, chart: Chart) -> Page:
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
    columns = Section("The values in sites.csv", [Table(summary.rename_axis("column").reset_index())])
    return Page(answer, (), [*catch_sections(results, chart), columns])


def stations_page(results: Results, chart: Chart) -> Page:
    """The sites on a chart."""
    stations, strata = results.tables["stations"], results.tables["strata"]
    figure, (axes,) = map_panels(chart, 1, shared=True)
    (x, y), spare = (
        chart.project(stations["lon"].to_numpy(), stations["lat"].to_numpy()),
        (stations["spare"] == "yes").to_numpy(),
    )
    size = min(12, 6000 / len(stations))
    axes.scatter(x[~spare], y[~spare], size, COLOURS[0], zorder=8)  # above the names of the strata
    axes.scatter(x[spare], y[spare], size, "none", edgecolors=COLOURS[1], zorder=8)
    for name, *place in zip(stations["site"], x, y, strict=True) if len(stations) <= _MOST_LABELS else ():
        axes.annotate(name[1:].lstrip("0"), tuple(place), (2, 2), textcoords="offset points", size=5, zorder=9)
    chart.draw(axes)
    caption = "The sites." + " Rings are spares: use a stratum's in order, for sites that cannot be fished." * bool(
        spare.any()
    )
    answer = f"{strata['n'].sum():,} random sites (seed {results.seed}) are in stations.csv and stations.gpx."
    return Page(
        [answer],
        [Picture.of(figure, caption, results)],
        [Section("Strata", [Table(strata.rename(columns={"area_km2": "area (km²)", "n": "sites"}))])],
    )

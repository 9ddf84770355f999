"""What both commands do first: read a logbook, clean it, and add the columns that are asked for."""

from collections.abc import Collection, Sequence
from functools import cached_property

import geopandas as gpd
import pandas as pd

from geoprawn.errors import InputError, listing, plural, suggest
from geoprawn.feedback import inform, warn
from geoprawn.io.datums import beside_regions
from geoprawn.io.hauls import HAUL_NAMES
from geoprawn.io.inputs import Inputs
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.io.regions import read_land
from geoprawn.io.table import read_table
from geoprawn.io.validity import without_invalid
from geoprawn.logbook.cells import fraction_open
from geoprawn.logbook.cleaning import RATES, CleaningLog, clean
from geoprawn.logbook.moon import moon_brightness
from geoprawn.logbook.read import covariates
from geoprawn.logbook.read.columns import header_among
from geoprawn.logbook.read.effort_rows import SpeciesRows
from geoprawn.logbook.read.records import Records
from geoprawn.logbook.read.rules import LogbookRules, read_source

_MOON = {"lunar": 0, "lunar_advance": 7}
_MENDS = {
    "fraction_open": "Give the closures with --closures FILE.",
    "region": "Give the regions with --regions FILE.",
    "target": "Give prices under [target] in --rules.",
    "fishing_power": "Give it with --fishing-power FILE.",
}


class PreparedLogbook:
    """A logbook on its way to an analysis: call `request_column` for each column, then `finish`.

    After that, `frame` holds the records that count towards totals, and `rates` those that are fit for catch rates.
    Where a file's rows for each species are kept apart, as the `terms` may need, `record` gives each one's record.
    """

    def __init__(
        self,
        path: str,
        reading: Reading,
        rules: LogbookRules,
        inputs: Inputs,
        factors: Collection[str] = (),
        numeric: Collection[str] = (),
        terms: Collection[str] = (),
    ) -> None:
        self.rules, self.inputs, self.reading = rules, inputs, reading
        for_table = beside_regions(reading, inputs.path(rules.regions) if rules.regions else None)
        listed = read_table(inputs.path(path), for_table, filtered=False)
        rows = None if rules.own_effort else SpeciesRows.of(listed, rules.clean.duplicates is True)
        self.record: pd.Series | None = None
        if rows and rows.differ_in([*factors, *terms, *rules.clean.columns]):
            self.record, rows = rows.record[rows.wanted], None
        kept = listed.filtered()
        table = rows.records() if rows else without_invalid(kept)
        self._catches = kept if rows else table
        inputs.simulated |= table.simulated
        inform(f"{table.path.name}: read {plural(len(table.cells), 'record')}.")
        coded = {*factors, *rules.clean.exclude, *rules.clean.agree, *rules.clean.apart}
        coded |= {name for join in rules.join for name in join.on} | {daily.area or "" for daily in rules.daily}
        self.records = Records(table, rules, coded, numeric, rows)
        self._joined = [
            (join, Records(read_source(join, inputs), LogbookRules(), coded, numeric)) for join in rules.join
        ]
        self._asked: dict[str, None] = {}
        self.split = rules.split.species if rules.split else []
        self.prices = covariates.read_prices(rules.target, inputs) if rules.target else {}
        self.open: pd.DataFrame | None = None

    @cached_property
    def regions(self) -> gpd.GeoDataFrame | None:
        """The regions, if there are any."""
        name = self.rules.regions
        return None if name is None else read_polygons(self.inputs.path(name), self.reading.for_polygons())

    @cached_property
    def land(self) -> gpd.GeoDataFrame | None:
        """The land near the cells, if it was given."""
        cells = self.records.cells
        return None if cells is None else read_land(self.rules.land, self.inputs, self.reading, cells)

    def request_column(self, name: str, purpose: str, as_amount: bool = False) -> None:
        """Read a column, or whatever it will be made from."""
        records, rules = self.records, self.rules
        if name in self._asked or name in self.split:
            return
        self._asked[name] = None
        if records.read(name, as_amount):
            return
        if join := next((join for join, other in self._joined if name not in join.on and other.header(name)), None):
            needs = join.on
        elif name in _MOON:
            needs = ["date"]
            records.locate()
        elif (lag := covariates.LAG.fullmatch(name)) and rules.daily:
            daily = next((daily for daily in rules.daily if daily.value == lag[1]), None)
            if daily is None:
                raise InputError(
                    f"No [[daily]] has the value '{lag[1]}'. {suggest(lag[1], [d.value for d in rules.daily])}"
                )
            needs = ["date", *filter(None, [daily.area])]
        elif name == "fraction_open" and rules.closures:
            needs = ["lon", "year"]
        elif name == "region" and self.regions is not None:
            records.need("lon", "the regions")
            records.frame["region"], needs = covariates.region_of(records.points, self.regions), []
        elif name == "target" and rules.target:
            needs = self._target_needs()
        elif name in _MENDS or lag:
            mend = _MENDS.get(name, "Give its readings under [[daily]] in --rules.")
            raise InputError(f"{records.table.path} has no column '{name}', which {purpose} needs. {mend}")
        else:
            return records.need(name, purpose)
        for other in needs:
            self.request_column(other, f"'{name}'", as_amount=other in self.prices)

    def _target_needs(self) -> list[str]:
        needs = list(self.prices)
        if any(isinstance(price, dict) for price in self.prices.values()):
            needs.append("year")
        if self.rules.target and self.rules.target.method == "probability":
            needs += ["vessel", "date", "year", "lon", "lat"]
            needs += [name for name in ("region", "part_night") if self.records.header(name)]
            if self.regions is not None:
                needs.append("region")
        return needs

    def finish(self, catch: Sequence[str]) -> None:
        """Clean the records, weighing them by `catch`, and work out the columns that were asked for."""
        records, rules = self.records, self.rules
        if rules.target:
            self.request_column("target", "[target]")
        if rules.split:
            self.request_column(rules.split.catch, "[split]", as_amount=True)
            records.locate()
            records.frame[self.split] = covariates.catch_by_species(records, rules.split, self.inputs)
        for name in rules.clean.columns:
            self.request_column(name, "a rule under [clean]")
            if records.stored(name) not in records.frame:
                raise InputError(
                    f"A rule under [clean] uses '{name}', which is made after cleaning. Use another column."
                )
            records.frame[name] = records.frame[records.stored(name)]
        if rules.clean.boat_day:
            records.locate()
            records.read("days")
        records.mark_rows()
        weights = [*records.in_kg, *records.catch_columns(rules.catch), *self.split, *self.prices]
        weights += [rules.split.catch] if rules.split else []
        summed = [column for column in dict.fromkeys(map(records.stored, weights)) if column in records.frame]
        self._report_columns(catch)
        settings = rules.clean.model_dump()
        if not (rules.clean.boat_day or rules.clean.agree) and (haul := header_among(records.table, HAUL_NAMES)):
            # Numbered hauls are no repeats of a boat's day.
            records.frame[haul], settings["apart"] = records.frame.get(haul, records.table.cells[haul]), [haul]
        cleaned = clean(records.frame, catch, summed=summed, **settings)
        self.frame, self.conflicting, self.counts = cleaned.records.copy(), cleaned.conflicting, cleaned.counts
        for name in self._asked:
            if records.stored(name) in self.frame:
                self.frame[name] = self.frame[records.stored(name)]
        self._add_covariates()
        self.rates = self.frame.loc[cleaned.rates.index]
        if rules.target and rules.target.only:
            tally = CleaningLog(self.rates, catch)
            tally.drop("target", RATES, self.rates["target"] != rules.target.only, f"not aimed at {rules.target.only}")
            self.rates, self.counts = tally.records, pd.concat([self.counts, pd.DataFrame(tally.rows[1:])])

    def _report_columns(self, catch: Sequence[str]) -> None:
        records, table = self.records, self.records.table
        used = [f"{role} is '{header}'" for role, header in records.roles.items() if role in records.frame]
        inform(f"{table.path.name}: {'; '.join([*used, 'catch is ' + (listing(map(repr, catch), 25) or 'absent')])}.")
        species = records.header("species")
        if (
            species
            and not {"species", species} & set(self._asked)
            and (count := self._catches.text(species).nunique()) > 1
        ):
            warn(
                f"The records are of {count} species, which are taken together. Choose one with --keep {species}=NAME."
            )

    def _add_covariates(self) -> None:
        frame, rules, cells = self.frame, self.rules, self.records.cells

        def lacking() -> list[str]:
            return [name for name in self._asked if name not in frame]

        for join, other in self._joined:
            if names := [name for name in lacking() if other.header(name) and name not in join.on]:
                if absent := [name for name in join.on if name not in frame]:
                    raise InputError(f"{join.file} is joined on '{absent[0]}', which is made later. Reorder the joins.")
                rows = covariates.matching_rows(frame, other, join)
                for name in names:
                    other.need(name, "the join")
                    values = other.frame[other.stored(name)].reset_index(drop=True)
                    frame[name] = values.reindex(rows).set_axis(frame.index)
        for name in [name for name in _MOON if name in lacking()]:
            lon = frame["lon"].fillna(frame["lon"].median()) if "lon" in frame else 0.0
            frame[name] = moon_brightness(frame["date"], lon, _MOON[name])
        for daily in rules.daily:
            if names := [n for n in lacking() if (lag := covariates.LAG.fullmatch(n)) and lag[1] == daily.value]:
                frame[names] = covariates.lagged_columns(frame, daily, names, self.inputs)
        if "fraction_open" in lacking() and rules.closures:
            closures = covariates.read_closures(rules.closures, self.reading, self.inputs)
            years = pd.to_numeric(frame["year"].astype(object), errors="coerce")
            if not years.dropna().between(1800, 2200).all() or years.isna().all():
                raise InputError("The closures need the logbook's years as numbers, such as 2005. Correct its years.")
            span = range(int(years.min()), int(years.max()) + 1)
            self.open = fraction_open(cells, closures, span, land=self.land, year_start=rules.year_start)
            where = pd.MultiIndex.from_arrays([frame["cell"], years])
            frame["fraction_open"] = self.open.set_index(["cell", "year"])["fraction_open"].reindex(where).to_numpy()
        if "target" in lacking() and rules.target:
            frame["target"] = covariates.targets(frame, self.prices, rules.target.method)

"""From catch records and a formula to an index of abundance, with the checks that go with it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoprawn.errors import InputError, listing, suggest
from geoprawn.feedback import assume, inform, warn
from geoprawn.logbook.design_matrix import Design, Factor, combine, group_means
from geoprawn.logbook.formula import Formula, parse_formula
from geoprawn.logbook.frames import leave_out, name_list, require
from geoprawn.logbook.index import abundance_index
from geoprawn.logbook.influence import boat_columns, fishing_power, influences
from geoprawn.logbook.model import fit_design
from geoprawn.logbook.strata import Strata
from geoprawn.logbook.turnover import check_turnover
from geoprawn.logbook.zeros import WITH_ZEROS, Barren, Chances, Parts, barren_blocks, fit_with_zeros
from geoprawn.numerics import Floats, normal_quantile

FAMILIES = ("normal", "gamma", *WITH_ZEROS)
# Columns that are factors even where they hold numbers. I(year) is a trend.
FACTORS = ("year", "month", "quarter", "grid", "site", "cell", "area", "region", "zone")
_NOT_OF_BOATS = re.compile(
    r"(?<![a-z])(year|month|quarter|date|grid|site|cell|area|region|zone|port|depth|fraction_open|lon(g|gitude)?|"
    r"lat(itude)?)(id|code)?(?![a-z])"
)
RATE = re.compile(r"cpue|(?<![a-z])(rate|per)(?![a-z])|catchrate|per(hour|day|night)", re.I)
_EFFORTS = ("hours", "effort", "nights", "days")
_RESERVED = ("nominal", "index", "lower", "upper", "term", "influence", "treatment", "share", "fitted", "residual")
_COLLINEAR = 0.9
_FEW_CODES = 12


@dataclass(frozen=True)
class Standardised:
    """An index and its model. Each frame is the result file of the same name.

    `residuals` has each record's index columns, `fitted` log catch and standardised `residual`. `criterion` is
    the REML criterion, or the deviance of a gamma GLM. `tweedie_power` is the power of the mean in a Tweedie model's
    variance. A delta model's tests, coefficients and variances have the column `part`: "positive" or "presence".
    """

    index: pd.DataFrame
    fishing_power: pd.DataFrame | None
    variance_components: pd.DataFrame
    wald_tests: pd.DataFrame
    coefficients: pd.DataFrame
    influence: pd.DataFrame
    empty_cells: pd.DataFrame
    residuals: pd.DataFrame
    criterion: float
    tweedie_power: float | None = None


def standardise(
    records: pd.DataFrame,
    formula: str,
    index: str | Sequence[str] = "year",
    *,
    family: str = "normal",
    vessel: str = "vessel",
    effort: str | None = None,
    power: Sequence[str] | None = None,
    abundance: Sequence[str] = (),
    area_size: str | None = None,
    level: float = 0.9,
) -> Standardised:
    """Standardise catch per unit of effort (CPUE) to an index of abundance, by a linear or generalised mixed model.

    Parameters
    ----------
    records : DataFrame
        Logbook records. Those with a blank in the formula's columns, or a zero catch that cannot be fitted, are left
        out with a warning.
    formula : str
        The model, written as for R's lme4: ``log(catch) ~ C(year) + C(month) + offset(log(hours)) + (1|vessel)``.
    index : str or list of str, default "year"
        The columns that the index is by, such as ``["year", "month"]``. Each must be in a term of the formula.
    family : {"normal", "gamma", "tweedie", "delta-gamma", "delta-lognormal"}, default "normal"
        "normal" fits a logged response by least squares, or by REML if there are random terms. The others fit the
        response itself with a log link. The last three keep the zero catches.
    vessel : str, default "vessel"
        The column that tells boats apart.
    effort : str, optional
        The column that the nominal catch rate divides by, in any unit. By default, it is found in the formula.
    power : list of str, optional
        The columns whose terms make up fishing power. By default, the vessel and the columns that seldom change within
        a boat's year.
    abundance : list of str, optional
        Covariates, such as river flow, that move the stock itself, and whose effect therefore stays in the index.
    area_size : str, optional
        A column with the size of each record's area, in any unit, to weight the areas that interact with the index. By
        default, they have equal weight.
    level : float, default 0.9
        The confidence level of the intervals, between 0 and 1.

    Returns
    -------
    Standardised
        Its frame `index` has the `nominal` rate and the standardised `index`, each with a mean of 1, and the index's
        `lower` and `upper` limits. It also has the frames `fishing_power` (or None), `variance_components`,
        `wald_tests`, `coefficients`, `influence`, `empty_cells` and `residuals`, and the fit's `criterion`.

    Examples
    --------
    The stock halves, while most of the fishing passes to a boat that catches twice as much. The true index is 4/3 and
    then 2/3, which the nominal rate hides.

    >>> from geoprawn import logbook
    >>> import numpy as np, pandas as pd
    >>> year, boat = np.repeat([2020, 2021], 40), np.repeat(["old", "new", "old", "new"], [30, 10, 10, 30])
    >>> noise = np.random.default_rng(0).lognormal(0, 0.001, 80)
    >>> catch = np.where(year == 2020, 100, 50) * np.where(boat == "new", 2, 1) * noise
    >>> records = pd.DataFrame({"year": year, "vessel": boat, "catch": catch})
    >>> logbook.standardise(records, "log(catch) ~ C(year) + C(vessel)").index["index"].round(2).tolist()
    [1.33, 0.67]
    """
    power, abundance = None if power is None else name_list(power), name_list(abundance)
    normal_quantile(level)
    parsed, by = parse_formula(formula), list(dict.fromkeys([index] if isinstance(index, str) else index))
    _check_request(parsed, by, family, [*(power or ()), *abundance])
    needed = [*parsed.columns, *by, *filter(None, [effort, area_size])]
    require(records, needed)
    effort = effort or _effort_in(parsed, records)
    records = _usable(
        records[list(dict.fromkeys(needed + [c for c in (vessel, "year") if c in records]))], parsed, by, family
    )
    factors = [vessel, *by, *(name for name in parsed.columns if name.lower() in FACTORS)]
    everything = records
    records, parts, idle = _fitted(records, parsed, factors, by, family)
    fit = parts.catch
    strata = Strata(fit, records, by, abundance, [vessel, *(power or ())])
    chances = Chances(parts.presence, strata) if parts.presence else None
    sizes = _sizes(strata, records, area_size) * _productive_shares(strata, everything, idle)
    standardised = abundance_index(strata, sizes, chances, parts.barren)
    nominal, divisor = _nominal(records, parsed, strata, effort)
    nominal, spread = nominal[standardised.rows], np.exp(fit.quantile(level) * standardised.log_errors)
    table = strata.rows.iloc[standardised.rows].reset_index(drop=True)
    table = table.assign(
        nominal=nominal / nominal.mean(),
        index=standardised.values,
        lower=standardised.values / spread,
        upper=standardised.values * spread,
    )

    def index_with(name: str, by_boat: pd.Series) -> pd.Series:
        # Ground that never had a catch is not fitted, but weights the strata. A boat seen only there needs no value.
        changed = everything.assign(**{name: by_boat.reindex(everything[vessel].to_numpy(), fill_value=0).to_numpy()})
        options: dict[str, Any] = {"family": family, "vessel": vessel, "effort": effort, "area_size": area_size}
        again = standardise(changed, f"{formula} + I(`{name}`)", by, power=[], abundance=abundance, **options)
        return again.index.set_index(by)["index"]

    if "year" in by:
        check_turnover(parts, records, vessel, table.set_index(by)["index"], index_with)
    if power is None and {vessel, "year"} <= set(records):
        others = {*by, *abundance, *strata.names, *parsed.response.columns, effort, *_EFFORTS}
        named = [c for c in parsed.columns if c == vessel or not (c in others or _NOT_OF_BOATS.search(c.lower()))]
        power = boat_columns(records.dropna(subset=[vessel, "year"]), named, vessel)
    if power:
        require(records, ["year"])
    wald = parts.table([part.wald_tests() for part in parts.fits])
    components = parts.table([part.variance_components(level) for part in parts.fits])
    fitted, residuals = parts.residuals()
    _check_fit(wald, components, residuals)
    return Standardised(
        table,
        fishing_power(fit, records["year"], power, level, chances) if power else None,
        components,
        wald,
        parts.table([part.coefficient_table(level) for part in parts.fits]),
        influences(strata, standardised, nominal, divisor, chances),
        standardised.empty_cells,
        records[by].assign(fitted=fitted, residual=residuals),
        parts.criterion,
        fit.tweedie_power,
    )


def _fitted(
    records: pd.DataFrame, formula: Formula, factors: list[str], index: list[str], family: str
) -> tuple[pd.DataFrame, Parts, list[Barren]]:
    """The records that can be fitted, their fit, and the terms for which the rest were left out."""
    design = Design(formula, records, factors)
    if family not in WITH_ZEROS:
        _check_variables(design)
        return records, Parts(fit_design(design, formula.response.numbers(records), family)), []
    barren = barren_blocks(design, _catches(records, formula))
    if idle := [(block, rows) for block, rows in barren if not block.term.columns & set(index)]:
        reason = f"from a level of {listing(block.term.label for block, _ in idle)} that never had a catch"
        records = leave_out(records, np.any([rows for _, rows in idle], axis=0), reason, warning=False)
        design = Design(formula, records, factors)
    _check_variables(design)
    return records, fit_with_zeros(design, _catches(records, formula), family), idle


def _productive_shares(strata: Strata, everything: pd.DataFrame, idle: list[Barren]) -> Floats:
    """Each stratum's share of records from ground that ever had a catch, where such ground is nested in it."""
    if not idle or not strata.factors:
        return np.ones(strata.shape[1])
    design = Design(strata.fit.design.formula, everything, [v.columns[0] for v in strata.factors if v.is_column])
    kept, shares = ~np.any([rows for _, rows in idle], axis=0), np.ones(strata.shape[1])
    factors = [encoding for v in strata.factors if isinstance(encoding := design.encoded[v], Factor)]
    for block, rows in idle:
        if around := block.nested_in(factors):
            group = combine(around, len(rows))[0]
            shares *= group_means(
                group_means((~rows).astype(float), group, group.max() + 1)[group[kept]], strata.stratum, len(shares)
            )[:, 0]
    return shares


def _catches(records: pd.DataFrame, formula: Formula) -> Floats:
    """The response, without any log."""
    response = formula.response.numbers(records)
    return np.exp(response) if formula.response.is_logged else response


def _check_request(formula: Formula, index: list[str], family: str, named: list[str]) -> None:
    if family not in FAMILIES:
        raise InputError(f"There is no family '{family}'. {suggest(family, FAMILIES)}")
    response = formula.response
    if family == "normal" and not response.is_logged:
        raise InputError(
            f"An index needs a model on the log scale. Write log({response.label}), or give --family gamma."
        )
    if family != "normal" and response.is_logged and (family != "delta-lognormal" or response.is_shifted):
        raise InputError(f"The {family} family takes the log itself. Write '{response.label}' without log().")
    if response.is_shifted:
        warn(f"'{response.label}' adds a constant, which flattens the index wherever catches are not far above it.")
    modelled = {column for term in formula.terms for column in term.columns}
    if not index:
        raise InputError("The index needs a column. Give --index year.")
    for name in index:
        if name in _RESERVED:
            raise InputError(f"The index cannot be by a column called '{name}'. Rename that column.")
        if name not in modelled:
            raise InputError(f"The index is by '{name}', which is in no term of the formula. Add C({name}) to it.")
    for name in named:
        if name not in formula.columns:
            raise InputError(f"The column '{name}' is in no term of the formula. {suggest(name, formula.columns)}")


def _effort_in(formula: Formula, records: pd.DataFrame) -> str | None:
    """The formula's measure of effort: a column with a usual name, or one that divides the catch or is an offset.

    Fishing power may do the latter too, but does not change within a year.
    """
    divisors = [name for variable in (formula.response, *formula.offsets) for name in variable.columns]
    varying = [
        name
        for name in divisors
        if name not in (*formula.response.numerator.columns, "fraction_open")
        and "power" not in name.lower()
        and ("year" not in records or records.groupby("year", observed=True)[name].nunique().max() > 1)
    ]
    return next((name for name in (*_EFFORTS, *varying) if name in formula.columns), None)


def _usable(records: pd.DataFrame, formula: Formula, index: list[str], family: str) -> pd.DataFrame:
    """The records that have every variable. If the family cannot fit zero catches, the user is told the cost."""
    if records.empty:
        raise InputError("There are no records to standardise. Check the filters.")
    for name in dict.fromkeys([*formula.columns, "year"] if "year" in records else formula.columns):
        records = leave_out(records, records[name].isna(), f"with no '{name}'")
    response, catch = formula.response.numbers(records), formula.response.numerator.numbers(records)
    zero = (catch == 0) & ~(np.isfinite(response) & ((response > 0) | (family == "normal")))
    if zero.any() and family not in WITH_ZEROS:
        shares = pd.Series(zero, records.index).groupby([records[name] for name in index], observed=True).mean()
        warn(
            f"Zero catches cannot be fitted, so the index is of the catch where there was one. They are "
            f"{shares.min():.0%} to {shares.max():.0%} of the records, by {' and '.join(index)}. If they became "
            "commoner as the stock fell, the index understates the fall. To keep them, give --family tweedie, "
            "delta-gamma or delta-lognormal, and write the response without log()."
        )
        records = leave_out(records, zero, "with a catch of zero", warning=False)
    for variable in formula.variables:
        if not variable.is_column or pd.api.types.is_numeric_dtype(records[variable.columns[0]]):
            is_catch = family != "normal" and variable == formula.response
            values = _catches(records, formula) if is_catch else variable.numbers(records)
            impossible = ~np.isfinite(values) | (is_catch & ((values < 0) if family in WITH_ZEROS else (values <= 0)))
            records = leave_out(records, impossible, f"in which {variable.label} has no usable value")
    return records


def _check_variables(design: Design) -> None:
    """Say how each variable was taken, and warn of codes taken for amounts and of covariates that move together."""
    factors = [
        f"{v.label} ({len(encoding.levels):,})"
        for v, encoding in design.encoded.items()
        if isinstance(encoding, Factor)
    ]
    numbers = {
        v: encoding[:, 0]
        for v, encoding in design.encoded.items()
        if not isinstance(encoding, Factor) and encoding.shape[1] == 1
    }
    if factors:
        inform(f"Factors, with their numbers of levels: {listing(factors, 25)}.")
    for variable, values in numbers.items():
        if variable.kind == "bare" and (values % 1 == 0).all():
            count, name = len(pd.unique(values)), variable.label
            if count > 2 and (count <= _FEW_CODES or re.search(r"(id|code|no|type|year|month)$", name, re.I)):
                warn(f"'{name}' was fitted as a straight line. If it holds codes write C({name}), or else I({name}).")
    varied = {variable.label: values[:: design.count // 50_000 + 1] for variable, values in numbers.items()}
    varied = {label: values for label, values in varied.items() if np.ptp(values) > 0}
    if len(varied) > 1:
        names, correlation = list(varied), np.corrcoef(list(varied.values()))
        pairs = np.argwhere(np.triu(np.abs(correlation) > _COLLINEAR, 1))
        if len(pairs):
            close = listing(f"{names[i]} with {names[j]} (r = {correlation[i, j]:.2f})" for i, j in pairs)
            warn(f"Some covariates move together, so their separate effects are unsure: {close}.")


def _check_fit(wald: pd.DataFrame, components: pd.DataFrame, residuals: Floats) -> None:
    if (wald["df"] == 0).any():
        warn(f"These terms add nothing to those before them: {listing(wald['term'][wald['df'] == 0].unique())}.")
    for name, rows in components[components["component"] != "residual"].groupby("component", sort=False):
        if (rows["variance"] == 0).all():
            warn(f"The variance of (1|{name}) is estimated as zero, so that term does nothing.")
        elif (levels := rows["levels"].iloc[0]) < 5:
            warn(f"(1|{name}) has only {levels} levels, too few for a variance. Make it a fixed factor.")
    if (far := int((np.abs(residuals) > 5).sum())) > 1e-4 * len(residuals):
        warn(
            f"Of {len(residuals):,} records, {far:,} {'lies' if far == 1 else 'lie'} over 5 standard deviations "
            "from the model. Look at the residual plots, and for catches in the wrong unit."
        )


def _sizes(strata: Strata, records: pd.DataFrame, column: str | None) -> Floats:
    """The weight of each stratum."""
    if column is None:
        if strata.factors:
            assume(
                f"The index gives equal weight to each {' × '.join(strata.names)}. To weight areas, give --area-size."
            )
        return np.ones(strata.shape[1])
    if not strata.factors:
        inform(f"No factor interacts with the index, so the sizes in '{column}' make no difference.")
        return np.ones(1)
    sizes = pd.to_numeric(records[column], errors="coerce").to_numpy(float, na_value=np.nan)
    means = group_means(sizes, strata.stratum, strata.shape[1])[:, 0]
    if not ((sizes > 0).all() and np.allclose(sizes, means[strata.stratum])):
        raise InputError(
            f"'{column}' must hold one size above zero for each stratum of {listing(strata.names)}. Correct it."
        )
    return means


def _nominal(
    records: pd.DataFrame, formula: Formula, strata: Strata, effort: str | None
) -> tuple[Floats, pd.Series | None]:
    """Total catch over total effort in each row of the index, and the effort that was used."""
    caught = formula.response.numerator
    if RATE.search(caught.label):
        effort = None
    catch = caught.numbers(records)
    divisor = np.ones(len(records)) if effort is None else records[effort].to_numpy(float, na_value=np.nan)
    known = np.isfinite(divisor)
    inform(
        f"The nominal rate is the total of '{caught.label}' over {f'that of {effort!r}' if effort else 'the records'}."
    )
    nominal = np.bincount(strata.row, catch * known) / np.bincount(strata.row, np.where(known, divisor, 0))
    return nominal, None if effort is None else records[effort]

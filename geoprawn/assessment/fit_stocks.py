"""A whole assessment: its stocks, their totals, and its sensitivity runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoprawn.assessment import diagnostics as checks
from geoprawn.assessment import refits, risk, tables
from geoprawn.assessment.backend import Array
from geoprawn.assessment.estimate import Estimate, Method, estimate, summary
from geoprawn.assessment.joint_msy import JointMsy, are_paired, joint_msy
from geoprawn.assessment.problem import StockAssessment
from geoprawn.assessment.series import FEWEST_YEARS, SeriesReader
from geoprawn.assessment.settings import AssessmentKeys
from geoprawn.assessment.tables import Quantity
from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, collect_notes, inform, track, warn
from geoprawn.settings import ALL

BASE, ENSEMBLE = "base", "ensemble"
_COMPARED = ("depletion", "msy", "effort_msy", "biomass_to_msy", "recommended_catch")


@dataclass(frozen=True)
class AssessedStock:
    """A stock's keys, where its files are read from, and the model that they make."""

    keys: AssessmentKeys
    source: SeriesReader
    case: StockAssessment

    @classmethod
    def of(cls, keys: AssessmentKeys, source: SeriesReader) -> "AssessedStock":
        """Read a stock's data."""
        case = keys.case(source)
        refits.check_profiles(case, keys.profile)
        if keys.retrospective > len(case.years) - FEWEST_YEARS:
            raise InputError(f"retrospective leaves under {FEWEST_YEARS} of the {len(case.years)} years. Lower it.")
        return cls(keys, source, case)

    def until(self, year: int) -> StockAssessment:
        """The model without the later years. Notes from reading the files are not repeated."""
        with collect_notes():
            return self.keys.case(self.source, year)


@dataclass(frozen=True)
class SensitivityRun:
    """A sensitivity run."""

    stocks: Mapping[str, AssessedStock]
    ensemble: bool = True


@dataclass(frozen=True)
class FitOptions:
    """How to fit, and what to draw."""

    method: Method
    draws: int
    seed: int
    level: float


@dataclass(frozen=True)
class FittedStocks:
    """One run's stocks. `quantities` has the totals under ``all`` where there are several."""

    stocks: dict[str, Estimate]
    joint: JointMsy | None
    quantities: dict[str, list[Quantity]]


def fit_stocks(stocks: Mapping[str, AssessedStock], options: FitOptions) -> FittedStocks:
    """Fit each stock on its own, then add them up."""
    fitted = {
        name: estimate(stock.case, options.method, options.draws, stock.keys.starts, [options.seed, number])
        for number, (name, stock) in enumerate(stocks.items())
    }
    stock_fits = list(fitted.values())
    quantities = {name: list(tables.quantities(stock_fit)) for name, stock_fit in fitted.items()}
    joint = joint_msy(stock_fits) if are_paired(stock_fits) else None
    if len(stock_fits) > 1:
        outlooks, totals = [stock_fit.outlook for stock_fit in stock_fits], []
        if len({stock_fit.case.years[-1] for stock_fit in stock_fits}) == 1:
            biomass, unfished = np.sum(
                [(outlook.run.years.biomass_kg[:, -1], outlook.unfished.biomass_kg) for outlook in outlooks], axis=0
            )
            totals.append(Quantity("depletion", biomass / unfished))
        if joint is None:
            totals.append(Quantity("msy", sum(outlook.msy.catch_kg for outlook in outlooks) / 1000, "t"))
        else:
            totals.append(Quantity("msy", joint.catch_kg.sum(axis=1) / 1000, "t"))
            totals.append(Quantity("effort_msy", joint.effort.sum(axis=1), "units of effort"))
            for name, effort, catch in zip(fitted, joint.effort.T, joint.catch_kg.T, strict=True):
                quantities[name].insert(3, Quantity("effort_at_joint_msy", effort, "units of effort"))
                quantities[name].insert(4, Quantity("catch_at_joint_msy", catch / 1000, "t"))
        quantities = {ALL: totals} | quantities
    return FittedStocks(fitted, joint, quantities)


def _projection(stock: AssessedStock, base: FittedStocks, name: str, options: FitOptions) -> dict[str, pd.DataFrame]:
    fitted, plan, number = base.stocks[name], stock.keys.projection, list(base.stocks).index(name)
    if not fitted.has_draws:
        return {}
    levels, per_unit = risk.single_stock_levels(fitted), 1.0 if fitted.case.by_effort else 1000.0
    if base.joint is not None:
        data = fitted.case.problem.data
        levels = risk.usual_levels(base.joint.effort[0].sum(), (data.targeted + data.bycatch)[-1].sum())
        per_unit = base.joint.effective_effort_per_unit(number)
    levels = sorted(set(plan.catch_t or plan.effort or levels))
    return risk.project(fitted, plan, levels, per_unit, options.level, [options.seed, number, 1])


def _stock_tables(stock: AssessedStock, base: FittedStocks, name: str, options: FitOptions) -> dict[str, pd.DataFrame]:
    fitted, keys, level = base.stocks[name], stock.keys, options.level
    stock_tables = {
        "estimates": tables.estimates(fitted, base.quantities[name], level),
        "trajectories": tables.trajectories(fitted, level),
        "fits": tables.fits(fitted),
        "stock_recruit": tables.stock_recruit(fitted, level),
        "yield": tables.yield_curve(fitted, level),
    } | _projection(stock, base, name, options)
    diagnostics = [
        *_serious_checks(fitted, stock_tables["estimates"]),
        *checks.of_information(fitted, stock_tables["estimates"], stock_tables["fits"]),
        *checks.of_draws(fitted),
    ]
    if keys.profile:
        stock_tables["profiles"] = pd.concat(refits.profile(fitted, *profiled) for profiled in keys.profile.items())
    if keys.retrospective:
        stock_tables["retrospective"] = peeled = refits.retrospective(fitted, keys.retrospective, stock.until)
        diagnostics.append(checks.of_retrospective(refits.mohns_rho(peeled), peeled["converged"].all()))
    return stock_tables | {"checks": pd.DataFrame(diagnostics)}


def _serious_checks(fitted: Estimate, table: pd.DataFrame) -> list[checks.FitDiagnostic]:
    return [*checks.of_optimum(fitted), *(checks.of_chains(fitted, table) if fitted.method == "mcmc" else ())]


def failures(table: pd.DataFrame, serious: bool) -> list[str]:
    """The findings of the failed checks in ``checks.csv``, each with its stock's name if there are several."""
    rows = table[~table["passed"] & (table["serious"] == serious)]
    return [
        text if stock == ALL else f"{stock}: {text}" for stock, text in zip(rows["stock"], rows["finding"], strict=True)
    ]


def _sensitivity(runs: Mapping[str, tuple[FittedStocks, bool]], options: FitOptions) -> pd.DataFrame:
    """Each run's main quantities, then the ensemble: the pooled draws of the runs that converged (Fox et al. 2023)."""
    rows: list[dict[str, object]] = []
    pooled: dict[tuple[str, str], list[Array]] = defaultdict(list)
    for run, (fitted, in_ensemble) in runs.items():
        failed = {}
        for name, stock_fit in fitted.stocks.items():
            sampled = fitted.quantities[name] if stock_fit.method == "mcmc" else []
            table = tables.estimates(stock_fit, sampled, options.level)
            made = [*_serious_checks(stock_fit, table), *checks.of_draws(stock_fit)]
            failed[name] = [check.check for check in made if not check.passed]
        failed.setdefault(ALL, sorted({check for failed_checks in failed.values() for check in failed_checks}))
        if failed[ALL] and run != BASE:
            warn(f"The sensitivity run '{run}' failed the checks of: {listing(failed[ALL])}. Run it alone to see why.")
        for name, quantities in fitted.quantities.items():
            included = in_ensemble and not {"converged", "chains"} & set(failed[name])
            for quantity in (candidate for candidate in quantities if candidate.name in _COMPARED):
                numbers = summary(quantity.values, options.method, options.level)
                label = {"stock": name, "run": run, "quantity": quantity.name}
                rows.append(label | numbers | {"in_ensemble": included, "failed_checks": ", ".join(failed[name])})
                pooled[name, quantity.name] += [quantity.values[1:]] if included else []
    for (name, quantity_name), draws in pooled.items():
        if len(draws) > 1:
            numbers = summary(np.concatenate([[np.nan], *draws]), "mcmc", options.level)
            label = {"stock": name, "run": ENSEMBLE, "quantity": quantity_name}
            rows.append(label | numbers | {"in_ensemble": False, "failed_checks": ""})
    return pd.DataFrame(rows)


def _note_collapsed(runs: Mapping[str, tuple[FittedStocks, bool]]) -> None:
    """Count the draws that some intervals leave out, however few."""
    counts = [
        f"{fit.collapsed:,} of {len(fit.values) - 1:,}{f' for {name}' * (name != ALL)} in the run '{run}'"
        for run, (fitted, _) in runs.items()
        for name, fit in fitted.stocks.items()
        if fit.collapsed
    ]
    if counts:
        assume(
            f"Some drawn stocks cannot replace themselves: {listing(counts, len(counts))}. Their MSY and the fishing "
            "that gives it are zero, and a risk counts them as below every reference point. The intervals of unfished "
            "biomass, B_MSY and ratios such as depletion leave them out."
        )


def _stacked_tables(parts: Sequence[tuple[str, Mapping[str, pd.DataFrame]]]) -> dict[str, pd.DataFrame]:
    """One table of each kind, with a column for the stock. It comes last in ``estimates.csv``, and otherwise first."""
    joined = {}
    for kind in dict.fromkeys(kind for _, stock_tables in parts for kind in stock_tables):
        table = pd.concat(
            [stock_tables[kind].assign(stock=name) for name, stock_tables in parts if kind in stock_tables],
            ignore_index=True,
        )
        joined[kind] = table if kind == "estimates" else table[["stock", *table.columns.drop("stock")]]
    return joined


def assess_stocks(
    stocks: Mapping[str, AssessedStock], variants: Mapping[str, SensitivityRun], options: FitOptions
) -> tuple[FittedStocks, dict[str, pd.DataFrame]]:
    """The base run, and every table by the stem of its file. Failed checks become warnings, the serious first."""
    base = fit_stocks(stocks, options)
    parts = [(name, _stock_tables(stock, base, name, options)) for name, stock in stocks.items()]
    if len(stocks) > 1:
        any_stock = next(iter(base.stocks.values()))
        parts.insert(0, (ALL, {"estimates": tables.estimates(any_stock, base.quantities[ALL], options.level)}))
    all_tables = _stacked_tables(parts)
    for text in (*failures(all_tables["checks"], serious=True), *failures(all_tables["checks"], serious=False)):
        warn(text)
    if base.joint is not None:
        inform(
            "Each species is the other's by-catch, so the total MSY is the joint one, and projections are of total "
            "effort."
        )
        if (base.joint.effort[0] == 0).any():
            warn(
                "No mix of effort holds both species at their own MSY: at the joint MSY, one is taken only as by-catch."
            )
    runs = {BASE: (base, True)}
    if variants:
        for name in track(list(variants), "Sensitivity runs"):
            runs[name] = fit_stocks(variants[name].stocks, options), variants[name].ensemble
        all_tables["sensitivity"] = _sensitivity(runs, options)
    _note_collapsed(runs)
    return base, all_tables

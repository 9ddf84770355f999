"""The integrated lobster model: yearly, with three ages and pulses of catch (Plagányi et al. 2016, Appendix 2)."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from geoprawn.assessment import likelihood as shared
from geoprawn.assessment import series as records
from geoprawn.assessment.backend import Array, jnp, scan
from geoprawn.assessment.parameters import Parameter, Values, chosen
from geoprawn.assessment.problem import Errors, FittingProblem, Run, Steady, StockAssessment, Years
from geoprawn.assessment.settings import Catch, CurveKeys, IndexSeries, Series
from geoprawn.biology import recruitment
from geoprawn.biology.curves import mean_weight_kg
from geoprawn.biology.parameters import Sex
from geoprawn.errors import InputError
from geoprawn.settings import Positive, Share

Abundance = Literal["midyear", "midyear_1", "midyear_2", "preseason_0", "preseason_1", "exploitable"]
Sampled = Literal["catch", "midyear"]
_WEIGHED_AT_MONTHS = (21, 30, 36)  # age 1 when landed, age 2 at midyear, and spawners


class LobsterData(NamedTuple):
    """The data and the fixed biology. The fishery's gears are the main one and the trawl."""

    fishery: records.CatchHistory
    indices: records.Indices
    of: Array  # by series: its place in `Abundance`
    absolute: Array
    hyperstability: Array
    least_sd: Array
    young_share: Array  # by sample and year: the observed share of age 1, or zero
    sampled: Array  # by sample: its place in `Sampled`
    recruiting: shared.RecruitmentYears  # from the second year to the one after the last
    period: Array  # of selectivity, by year
    weight_kg: Array
    target_harvest: float


class LobsterState(NamedTuple):
    """Numbers at the start of a year, and the age 3 of the year before. Each age is a number."""

    age_1: Array
    age_2: Array
    age_3: Array
    parents: Array


class LobsterYear(NamedTuple):
    """What happened in a year."""

    exploitable_kg: Array
    uncapped_harvest: Array
    selected_1: Array  # numbers open to the main gear, which its catch is in proportion to
    selected_2: Array
    midyear_1: Array
    midyear_2: Array
    preseason_1: Array
    preseason_0: Array


@dataclass(frozen=True)
class Lobster:
    """Age 2 is caught at midyear, and age 1 at the end of the third quarter. Age 3 spawns once."""

    def _mortality(self, p: Values) -> Array:
        """Yearly natural mortality at ages 1 and 2 (Eq. 41)."""
        return p["natural_mortality_per_year"] + p["mortality_by_age"] / np.array([1.0, 2.0])

    def _unfished(self, p: Values, data: LobsterData) -> LobsterState:
        """Unfished numbers at age (Eqs. 8 to 10)."""
        first, second = jnp.exp(-self._mortality(p))
        spawners = 1000 * p["unfished_spawners_t"] / data.weight_kg[2]
        return LobsterState(spawners / second / first, spawners / second, spawners, spawners)

    def curve(self, p: Values, data: LobsterData, spawners: Array) -> Array:
        """Recruits from spawners in kg (Eqs. 4, 6 and 7)."""
        relative = spawners / (1000 * p["unfished_spawners_t"]) + shared.TINY
        return self._unfished(p, data).age_1 * recruitment.shaped_beverton_holt(relative, p["steepness"], p["shape"])

    def _year(
        self, p: Values, data: LobsterData, state: LobsterState, inputs: tuple[Array, ...]
    ) -> tuple[LobsterState, tuple[Years, LobsterYear]]:
        """Eqs. 1 to 3 and 11 to 25. The recruitment `parameter` is that of the next year."""
        (catch, trawled), selectivity, *parameter = inputs
        (m_1, m_2), (w_1, w_2, w_3) = self._mortality(p), data.weight_kg
        young, old = state.age_1 * jnp.exp(-3 * m_1 / 4), state.age_2 * jnp.exp(-m_2 / 2)
        exploitable = w_1 * selectivity * young + w_2 * old
        main_harvest = data.fishery.harvest(catch, exploitable)
        uncapped_harvest = main_harvest + data.fishery.harvest(trawled, w_2 * old)
        harvest, harvest_2 = (jnp.minimum(rate, shared.MOST_HARVEST) for rate in (main_harvest, uncapped_harvest))
        caught_1, midyear_2 = selectivity * harvest * young, old * (1 - harvest_2)
        recruits = shared.recruits_from(self.curve(p, data, w_3 * state.age_3), *parameter)
        following = LobsterState(
            recruits, (young - caught_1) * jnp.exp(-m_1 / 4), midyear_2 * jnp.exp(-m_2 / 2), state.age_3
        )
        november = w_3 * midyear_2 * jnp.exp(-m_2 / 3)
        yield_kg = w_1 * caught_1 + w_2 * old * harvest_2
        year = Years(
            november, w_3 * following.age_3, yield_kg, -jnp.log1p(-harvest_2), state.age_1, w_3 * state.parents
        )
        midyear_1, preseason_1 = state.age_1 * jnp.exp(-m_1 / 2), (young - caught_1) * jnp.exp(-m_1 / 6)
        season = LobsterYear(
            exploitable, uncapped_harvest, selectivity * young, old, midyear_1, midyear_2, preseason_1, recruits
        )
        return following, (year, season)

    def _age_composition_fit(self, p: Values, data: LobsterData, seasons: LobsterYear) -> tuple[Array, ...]:
        """The adjusted lognormal likelihood of shares at age (Eqs. 34 to 38); fitted shares, residuals and weights."""
        pairs = jnp.array([[seasons.selected_1, seasons.selected_2], [seasons.midyear_1, seasons.midyear_2]])[
            data.sampled
        ]
        fitted, sampled = pairs / pairs.sum(axis=1, keepdims=True), jnp.stack([data.young_share > 0] * 2, axis=1)
        observed = jnp.where(sampled, jnp.stack([data.young_share, 1 - data.young_share], axis=1), 1.0)
        errors = sampled * jnp.sqrt(observed) * jnp.log(observed / fitted)
        sd = p.get("sigma_ages", np.ones(0))[:, None, None]
        term = shared.normal_terms(errors, sd, sampled).sum() - 0.5 * jnp.log(observed).sum()
        weights = sampled * jnp.sqrt(observed / observed[:, ::-1]) / sd  # an error in one share is one in the other
        return term, *(by_age[:, 0, :, None] for by_age in (fitted, errors / sd, weights))

    def run(self, p: Values, data: LobsterData) -> Run:
        """The history, its likelihood (Eqs. 31 to 40), and the catch at the target harvest rate."""
        fishery, indices, sd = data.fishery, data.indices, p["sigma_recruits"]
        (counted, direct), year = data.recruiting, partial(self._year, p, data)
        first = LobsterState(*(p["initial_depletion"] * numbers for numbers in self._unfished(p, data)))
        selectivity = p["selectivity"][data.period]
        state, (years, seasons) = scan(
            year, first, (fishery.catch_kg[:, 0], selectivity, data.recruiting.parameters(p), direct)
        )
        expected = self.curve(p, data, jnp.append(years.parents[1:], data.weight_kg[2] * state.parents))
        deviations = counted * (jnp.log(seasons.preseason_0 / expected) + sd**2 / 2)
        kinds = seasons._asdict() | {
            "midyear": seasons.midyear_1 + seasons.midyear_2,
            "exploitable": seasons.exploitable_kg,
        }
        abundance = jnp.array([kinds[name] for name in get_args(Abundance)])[data.of] ** data.hyperstability[:, None]
        compared = shared.compare(indices, abundance[..., None], absolute=data.absolute)
        series_sd = jnp.maximum(shared.best_sd(compared.errors, indices.has_data, (1, 2)), data.least_sd)
        fit, weights = shared.index_terms(indices, compared.errors, series_sd[:, None, None])
        ages, shares, share_residuals, share_weights = self._age_composition_fit(p, data, seasons)
        rates = data.of == get_args(Abundance).index("exploitable")
        terms = {
            "surveys": fit @ ~(rates | data.absolute),
            "benchmarks": fit @ data.absolute,
            "catch rates": fit @ (rates & ~data.absolute),
            "ages": ages,
            "recruitment": shared.deviation_term(deviations, counted, sd, p["autocorrelation"]),
            "catch penalty": shared.catch_penalty(seasons.uncapped_harvest, fishery),
        }
        derived, next_state = {"index_catchability": compared.catchability}, state
        for name in ("recommended_catch", "forecast_catch"):
            catch = (
                data.target_harvest * year(next_state, ((0.0, 0.0), selectivity[-1], 0.0, False))[1][1].exploitable_kg
            )
            next_state, derived[name] = year(next_state, ((catch, 0.0), selectivity[-1], 0.0, False))[0], catch / 1000
        fitted, residuals = (
            jnp.vstack([compared.fitted, shares]),
            jnp.vstack([weights * compared.errors, share_residuals]),
        )
        vulnerable = jnp.column_stack([seasons.exploitable_kg, data.weight_kg[1] * seasons.selected_2])[:, None]
        main_harvest = jnp.minimum(fishery.catch_kg[..., :1] / vulnerable[..., :1], shared.MOST_HARVEST)
        catchability = shared.recent_fishing(-jnp.log1p(-main_harvest), fishery)[1]
        errors = Errors(jnp.vstack([weights, share_weights]), deviations, vulnerable)
        return Run(terms, fitted, residuals, years, derived, catchability, (state, jnp.exp(deviations[-1])), errors)

    def terms(self, p: Values, data: LobsterData) -> dict[str, Array]:
        """The parts of the negative log-likelihood."""
        return self.run(p, data).terms

    def steady(self, p: Values, data: LobsterData, run: Run, mortality: Array) -> Steady:
        """The main gear alone, with its last selectivity (Eq. 26)."""
        harvest, selectivity = -jnp.expm1(-mortality), p["selectivity"][-1]
        (m_1, m_2), (w_1, w_2, w_3), unfished = self._mortality(p), data.weight_kg, self._unfished(p, data)
        per_recruit = jnp.maximum((1 - selectivity * harvest) * (1 - harvest), shared.TINY)
        relative = recruitment.shaped_equilibrium(per_recruit, p["steepness"], p["shape"], jnp)
        young = unfished.age_1 * relative / per_recruit * jnp.exp(-3 * m_1 / 4)
        old = young * (1 - selectivity * harvest) * jnp.exp(-m_1 / 4 - m_2 / 2)
        spawners = w_3 * unfished.age_3 * relative
        return Steady(spawners * jnp.exp(m_2 / 6), spawners, harvest * (w_1 * selectivity * young + w_2 * old))

    def future(self, p: Values, data: LobsterData, run: Run, level: Array, normals: Array) -> Years:
        """A constant catch by the main gear."""
        sd = p["sigma_recruits"]

        def year(state: tuple[LobsterState, Array], normal: Array) -> tuple[tuple[LobsterState, Array], Years]:
            deviation = shared.next_deviation(state[1], normal, sd, p["autocorrelation"])
            inputs = ((level, 0.0), p["selectivity"][-1], deviation - sd**2 / 2, False)
            following, (totals, _) = self._year(p, data, state[0], inputs)
            return (following, deviation), totals

        return scan(year, (run.state[0], jnp.log(run.state[1])), normals)[1]


class LobsterSurvey(IndexSeries):
    """An index of the numbers or biomass `of`, proportional to their power `hyperstability`.

    An `absolute` one is a benchmark, in animals. Without a `cv`, its standard deviation is at least `least_sd`.
    """

    of: Abundance
    absolute: bool = False
    hyperstability: Annotated[float, Field(gt=0, le=2)] = 1.0
    least_sd: Positive = 0.15


class AgeComposition(Series):
    """The share of age 1, by number, in the main gear's catch or in the midyear survey."""

    of: Sampled = "catch"
    sd: Positive | None = None
    use: bool = True


class LobsterKeys(CurveKeys):
    """``model = "lobster"``. A new selectivity of age 1 starts in each year of `selectivity_breaks`."""

    deviations: Literal["none", "penalised", "random"] = "penalised"
    growth: Sex
    catch: Catch
    trawl: Catch | None = None
    effort: Series | None = None
    index: dict[str, LobsterSurvey]
    ages: dict[str, AgeComposition] = {}
    selectivity_breaks: list[int] = []
    target_harvest: Share

    def _observed_age_1_shares(self, source: records.SeriesReader, years: Array, until: int | None) -> dict[str, Array]:
        shares = {}
        for name, ages in self.ages.items():
            if ages.use:
                rows = records.within(source.rows(ages, 1), years)
                if not rows.frame["value"].between(0, 1, inclusive="neither").all():
                    raise InputError(f"{rows.label} is a share, above 0 and below 1. Correct it, or leave it blank.")
                if ages.sd is None and len(rows.frame) < 3:
                    raise InputError(f"{rows.label} has too few years to tell its own error. Give its `sd`.")
                shares[name] = np.nan_to_num(records.gridded(rows, years, 1, "mean")[:, 0]) * records.until_year(
                    years, until
                )
        return shares

    def _sigma_ages(self, name: str, sampled: bool) -> Parameter:
        """Eq. 37, as a parameter with a bound: free recruits can match the shares exactly, and drive it to zero."""
        stated_sd = self.ages[name].sd
        estimated = bool(sampled) and stated_sd is None
        return Parameter(
            f"sigma_ages: {name}",
            stated_sd or 0.2,
            0.01,
            2,
            "log",
            estimated,
            vector="sigma_ages",
            late=True,
            spread=0.2,
        )

    def case(self, source: records.SeriesReader, until: int | None = None) -> StockAssessment:
        """The model with its data."""
        years, catch = records.catches(source, [self.catch, *filter(None, [self.trawl])], 1)
        catch = np.pad(catch, [(0, 0), (0, 0), (0, 2 - catch.shape[2])])
        effort = None if self.effort is None else source.rows(self.effort, 1)
        fewest = {name: 1 if survey.absolute else 3 for name, survey in self.index.items()}
        indices, names, index_names = records.indices(source, self.index, years, catch, until, fewest)
        surveys = [self.index[index_name] for index_name in index_names]
        shares = self._observed_age_1_shares(source, years, until)
        young_share = np.array(list(shares.values())).reshape(-1, len(years))
        informed, last = years[indices.has_data.any(axis=(0, 2)) | young_share.any(axis=0)], until or years[-1]
        size = shared.stock_size("unfished_spawners_t", catch, 1000, "t")
        weights = mean_weight_kg(_WEIGHED_AT_MONTHS, [self.growth])
        start = 4000 * size.value / weights[2]  # about a quarter of recruits live to spawn
        yearly_parameters, recruiting = shared.yearly_recruits(
            self, years + 1, 0.5, start, last + 1, informed.min(initial=last) - 1
        )
        starts = sorted({years[0], *self.selectivity_breaks})
        if starts[0] < years[0] or starts[-1] > years[-1]:
            raise InputError(f"selectivity_breaks must lie from {years[0]} to {years[-1]}. Correct them.")
        period = np.searchsorted(starts, years, side="right") - 1
        in_catch = young_share[np.array([self.ages[name].of == "catch" for name in shares], bool)].any(axis=0)
        estimable = [bool(in_catch[period == number].any()) for number in range(len(starts))]
        defaults = [
            size,
            shared.steepness(0.7, estimated=False),
            Parameter("shape", 1.0, 0.95, 3, "plain", estimated=False, spread=0.05),
            Parameter("initial_depletion", 1.0, 0.01, 1, "plain", estimated=False, spread=0.1),
            shared.mortality("year", 0.7, estimated=True),
            Parameter("mortality_by_age", 0.0, 0, 5, "plain", estimated=False, spread=0.1, unit="a year"),
            *(
                # Without ages of the catch it must be given, but a retrospective run does without.
                Parameter(
                    f"selectivity_{year}",
                    0.2 if estimated or until else np.nan,
                    0,
                    1,
                    "plain",
                    estimated,
                    vector="selectivity",
                    spread=0.05,
                )
                for year, estimated in zip(starts, estimable, strict=True)
            ),
            *(self._sigma_ages(name, share.any()) for name, share in shares.items()),
            shared.autocorrelation(estimated=False),
            *yearly_parameters,
        ]
        data = LobsterData(
            records.CatchHistory.of(catch, years, until, self.recent_years, effort),
            indices,
            np.array([get_args(Abundance).index(survey.of) for survey in surveys]),
            np.array([survey.absolute for survey in surveys]),
            np.array([survey.hyperstability for survey in surveys], float),
            np.array([survey.least_sd for survey in surveys], float),
            young_share,
            np.array([get_args(Sampled).index(self.ages[name].of) for name in shares], int),
            recruiting,
            period,
            weights,
            float(self.target_harvest),
        )
        observed = np.vstack([indices.observed, np.where(young_share > 0, young_share, np.nan)[..., None]])
        names += [f"{name}: share of age 1" for name in shares]
        problem = FittingProblem(Lobster(), data, chosen(defaults, self.parameters))
        return StockAssessment(
            problem, Lobster(), years, names, observed, [True] * len(names), "kg", bias_correction=self.bias_correction
        )

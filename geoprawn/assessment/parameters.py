"""Parameters: fixed, bounded or given a prior, and the unbounded coordinates in which they are fitted.

A parameter's *scale* is the one on which its bounds are spaced and its prior is normal: the logarithm, the value
itself, or for steepness Fox et al.'s (2023, Eq. 2.11) ξ = ln((5h − 1)/(1 − h)).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from geoprawn.assessment.backend import Array, jnp
from geoprawn.errors import InputError, suggest
from geoprawn.settings import Settings

UNBOUNDED = 1e6
_DOMAINS = {"log": (0.0, np.inf), "plain": (-np.inf, np.inf), "steepness": (0.2, 1.0)}
Layout = tuple[tuple[str, int], ...]  # each scalar's name with 0, or a vector's name with its length
Values = Mapping[str, Array]


class Choice(Settings):
    """An entry of ``[parameters]``. A bare number fixes the parameter, and a table estimates it.

    `prior` is a median and a standard deviation on the parameter's scale. An empty one removes the default.
    """

    fixed: float | None = None
    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: list[float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"fixed": given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed is not None and len(self.model_fields_set) > 1:
            raise ValueError("a fixed parameter takes no start, bounds or prior. Remove one or the other.")
        if self.prior and (len(self.prior) != 2 or self.prior[1] <= 0):
            raise ValueError("write the prior as [median, standard deviation], the second above zero.")
        return self


@dataclass(frozen=True)
class Parameter:
    """One number of a model. `value` is its start, or its value if it is not estimated."""

    name: str
    value: float
    lower: float = -UNBOUNDED
    upper: float = UNBOUNDED
    scale: Literal["log", "plain", "steepness"] = "log"
    estimated: bool = True
    prior: tuple[float, float] | None = None
    vector: str = ""  # the name that it shares with those of other years
    random: bool = False  # integrated out by Laplace's approximation
    linear: bool = False  # fitted as a logarithm, but the model is linear in it: drawn, and uniform, as it is
    late: bool = False  # held at its start until the stock's size is about right
    spread: float = 0.5  # of further starts, on its scale
    period: float = 0.0  # after which its effect repeats
    unit: str = ""
    tilt: float = 0.0  # a slope on its scale that is added to the objective, to correct a bias

    def to_scale(self, value: Array) -> Array:
        """A value on the parameter's scale."""
        if self.scale == "steepness":
            return np.log((5 * value - 1) / (1 - value))
        return np.log(value) if self.scale == "log" else value

    def check(self, value: float, role: str) -> None:
        """Refuse a value that the parameter cannot take."""
        low, high = (self.lower, self.upper) if self.scale == "plain" else _DOMAINS[self.scale]
        if not (low <= value <= high if self.scale == "plain" else low < value < high):
            span = f"above {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
            raise InputError(f"The {role} of '{self.name}' is {value:g}, but must be {span}. Correct it.")

    def fixed_at(self, value: float) -> "Parameter":
        """The parameter, no longer estimated."""
        self.check(value, "value")
        return replace(self, value=value, estimated=False)

    def chosen(self, choice: Choice) -> "Parameter":
        """The parameter as the user wants it."""
        if choice.fixed is not None:
            return self.fixed_at(choice.fixed)
        median = choice.prior[0] if choice.prior else None
        stated = {"start": choice.start, "lower bound": choice.lower, "upper bound": choice.upper, "prior": median}
        for role, value in stated.items():
            if value is not None:
                self.check(value, role)
        start = next(value for value in (choice.start, median, self.value) if value is not None)
        if np.isnan(start):
            raise InputError(f"The parameter '{self.name}' has no default. Give it a start or a prior.")
        lower, upper = self.lower, self.upper
        if self.scale == "log":  # default bounds give way to the user's values
            known = [value for value in (start, choice.lower, choice.upper) if value is not None]
            lower, upper = min(lower, min(known) / 3), max(upper, max(known) * 3)
        lower, upper = lower if choice.lower is None else choice.lower, upper if choice.upper is None else choice.upper
        if not lower < upper or (choice.start is not None and not lower <= choice.start <= upper):
            raise InputError(
                f"The bounds of '{self.name}' are {lower:g} and {upper:g}. Put the lower below the upper, with any "
                "start between them."
            )
        prior = self.prior if choice.prior is None else (choice.prior[0], choice.prior[1]) if choice.prior else None
        period = self.period if prior is None and choice.lower is None and choice.upper is None else 0.0
        return replace(self, value=start, lower=lower, upper=upper, estimated=True, prior=prior, period=period)


def chosen(defaults: Sequence[Parameter], choices: Mapping[str, Choice], others: Sequence[str] = ()) -> list[Parameter]:
    """A model's parameters with the user's choices. `others` are the names of a later stage's parameters."""
    names = [parameter.name for parameter in defaults] + list(others)
    for name in choices:
        if name not in names:
            raise InputError(f"This model has no parameter '{name}'. {suggest(name, names)}")
    parameters = [default.chosen(choices[default.name]) if default.name in choices else default for default in defaults]
    for parameter in parameters:
        if np.isnan(parameter.value):
            raise InputError(f"The parameter '{parameter.name}' has no default. Give it under [parameters].")
    return parameters


def layout_of(parameters: Sequence[Parameter]) -> Layout:
    """How the parameters make up a model's scalars and vectors."""
    runs = groupby(parameters, lambda parameter: (parameter.vector or parameter.name, bool(parameter.vector)))
    return tuple((name, len(list(members)) if is_vector else 0) for (name, is_vector), members in runs)


def by_name(layout: Layout, values: Array) -> dict[str, Array]:
    """Values along the last axis, as a model takes them."""
    named, first = {}, 0
    for name, length in layout:
        named[name] = values[..., first : first + length] if length else values[..., first]
        first += length or 1
    return named


class Limits(NamedTuple):
    """Bounds and priors as arrays, so that changing them needs no new compilation.

    On its scale, a parameter is `middle` + `half` × tanh(x / `reach`). A fixed one has a `half` of zero.
    """

    middle: Array
    half: Array
    reach: Array
    logged: Array
    steep: Array
    linear: Array
    prior_median: Array
    prior_weight: Array  # one over the standard deviation, or zero
    jacobian: Array  # 1 where the objective is to be a density of x, as sampling needs
    tilt: Array

    @classmethod
    def of(cls, parameters: Sequence[Parameter], density: bool = False) -> "Limits":
        """The limits of these parameters."""
        ends = [[p.to_scale(end if p.estimated else p.value) for end in (p.lower, p.upper)] for p in parameters]
        priors = [(p.to_scale(p.prior[0]), 1 / p.prior[1]) if p.prior and p.estimated else (0, 0) for p in parameters]
        (lower, upper), (median, weight) = np.array(ends, float).T, np.array(priors, float).T
        scales, half = np.array([p.scale for p in parameters]), (upper - lower) / 2
        return cls(
            lower + half,
            half,
            np.where(half < UNBOUNDED / 10, np.clip(half, 2.0, 6.0), half),
            scales == "log",
            scales == "steepness",
            np.array([p.linear and p.prior is None for p in parameters]),
            median,
            weight,
            (half > 0) * float(density),
            np.array([p.tilt for p in parameters], float),
        )

    def position(self, x: Array, xp: Any = np) -> Array:
        """From −1 at the lower bound to 1 at the upper."""
        return xp.tanh(x / self.reach)

    def scaled(self, x: Array, xp: Any = np) -> Array:
        """The parameters on their scales."""
        return self.middle + self.half * self.position(x, xp)

    def values(self, x: Array, xp: Any = np) -> Array:
        """The parameters themselves."""
        return self.from_scale(self.scaled(x, xp), xp)

    def from_scale(self, scaled: Array, xp: Any = np) -> Array:
        """The parameters, from their scales."""
        raised = xp.exp(xp.where(self.logged | self.steep, scaled, 0.0))
        return xp.where(self.logged, raised, xp.where(self.steep, (1 + raised) / (5 + raised), scaled))

    def coordinates(self, scaled: Array, within: float = 0.99) -> Array:
        """The x of parameters on their scales, kept a little inside the bounds."""
        position = (scaled - self.middle) / np.where(self.half > 0, self.half, np.inf)
        return self.reach * np.arctanh(np.clip(position, -within, within))

    def prior_term(self, x: Array) -> Array:
        """Minus the log prior. Without one, steepness and `linear` parameters are uniform, others on their scales."""
        term = 0.5 * ((self.scaled(x, jnp) - self.prior_median) * self.prior_weight) ** 2
        uniform = self.steep & (self.prior_weight == 0)
        steepness = jnp.where(uniform, self.values(x, jnp), 0.5)
        slope = jnp.log((5 * steepness - 1) * (1 - steepness)) - 2 * jnp.logaddexp(x / self.reach, -x / self.reach)
        return (term - self.jacobian * (slope + self.linear * self.scaled(x, jnp))).sum()

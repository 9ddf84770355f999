"""The operating model's stock-recruit curve: Beverton–Holt, or else Ricker's.

Recruits are eggs ÷ (alpha + beta × eggs) on the first, and eggs ÷ (alpha × exp(beta × eggs)) on the second. These
functions take numbers or arrays, and the kernel compiles them.
"""

from typing import Any

import numpy as np

from geoprawn.biology.recruitment import curve_parameters

# A collapsed stock keeps this share of its greatest recruitment during spin-up, so that per-recruit sums exist.
_COLLAPSED = 1e-9


def alpha_and_beta(unfished_recruits: Any, unfished_eggs: Any, steepness: Any, ricker: bool) -> tuple[Any, Any]:
    """The curve on which a fifth of the unfished eggs give `steepness` times the unfished recruits.

    >>> float(recruits_from(0.2 * 50, *alpha_and_beta(1000, 50, 1.3, True), True).round(9))
    1300.0
    """
    if not ricker:
        return curve_parameters(unfished_recruits, unfished_eggs, steepness)
    compensation = 1.25 * np.log(5 * steepness)
    return unfished_eggs / unfished_recruits * np.exp(-compensation), compensation / unfished_eggs


def recruits_from(eggs: Any, alpha: Any, beta: Any, ricker: bool) -> Any:
    """A year's recruits."""
    return eggs / (alpha * np.exp(beta * eggs) if ricker else alpha + beta * eggs)


def steady_recruits(eggs_per_recruit: Any, alpha: Any, beta: Any, ricker: bool) -> Any:
    """The recruits that replace themselves. It is negative where the stock collapses."""
    return (np.log(eggs_per_recruit / alpha) if ricker else eggs_per_recruit - alpha) / (beta * eggs_per_recruit)


def collapsed_recruits(alpha: Any, beta: Any, ricker: bool) -> Any:
    """The few recruits that a collapsed stock is left with."""
    return _COLLAPSED / (alpha * beta * np.e if ricker else beta)


def starting_recruits(eggs_per_recruit: Any, alpha: Any, beta: Any, ricker: bool) -> Any:
    """The steady recruits, or else those of a collapsed stock."""
    curve = alpha, beta, ricker
    return np.maximum(steady_recruits(eggs_per_recruit + 1e-300, *curve), collapsed_recruits(*curve))


def spawning_potential(depletion: float, steepness: float, ricker: bool) -> float:
    """The eggs per recruit, over the unfished, at which a stock settles at this depletion.

    >>> spawning_potential(0.2, 0.5, False)  # a fifth of the spawners give half of the recruits
    0.4
    """
    return float(depletion / recruits_from(depletion, *alpha_and_beta(1.0, 1.0, steepness, ricker), ricker))

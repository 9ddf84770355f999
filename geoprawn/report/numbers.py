"""Numbers as a reader wants them."""

import math
from collections.abc import Callable


def number(value: float) -> str:
    """Three significant figures, or the whole number.

    >>> [number(value) for value in (77748.07, 0.123456, 5.0, -12.34, float("nan"))]
    ['77,748', '0.123', '5', '−12.3', '–']
    """
    if not math.isfinite(value):
        return "–"
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value + 0:.3g}").replace("-", "−").replace("e−", "e-")


def signed(value: float) -> str:
    """A difference with its sign, to three significant figures.

    >>> [signed(value) for value in (4661.2, -0.0423, 1e-9)]
    ['+4,660', '−0.04', '0']
    """
    if not math.isfinite(value):
        return "–"
    rounded = round(float(f"{value:.3g}"), 2)
    return "+" * (rounded > 0) + number(rounded)


def percent(share: float) -> str:
    """A share, with more decimals where it is small.

    >>> percent(0.2241), percent(0.00594)
    ('22.4%', '0.59%')
    """
    return f"{share:.{2 if 0 < abs(share) < 0.01 else 1}%}".replace("-", "−") if math.isfinite(share) else "–"


def change(share: float) -> str:
    """A relative change with its sign.

    >>> change(0.05), change(-0.0123), change(-1e-9)
    ('+5.0%', '−1.2%', '0.0%')
    """
    if not math.isfinite(share):
        return "–"
    return "0.0%" if abs(share) < 0.0005 else f"{share:+,.1%}".replace("-", "−")


def fixed(value: float) -> str:
    """A ratio or a probability, to two decimals."""
    return f"{value:.2f}" if math.isfinite(value) else "–"


def with_limits(
    estimate: float, lower: float, upper: float, show: Callable[[float], str] = number, label: str = ""
) -> str:
    """An estimate and its interval.

    >>> with_limits(0.05, 0.01, 0.1, change, "90% interval ")
    '+5.0% (90% interval +1.0% to +10.0%)'
    """
    if lower == upper or not math.isfinite(lower) or show(lower) == show(estimate) == show(upper):
        return show(estimate)
    return f"{show(estimate)} ({label}{show(lower)} to {show(upper)})"


def interval_label(level: float) -> str:
    """The words that introduce an interval."""
    return f"{level * 100:.10g}% interval "

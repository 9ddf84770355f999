"""The error that bad input raises, and the pieces that its messages are made of."""

import difflib
from collections.abc import Iterable

# As in pyproject.toml. No index serves geoprawn itself, so a message cannot name its extras.
EXTRAS = {
    "assess": ["jax>=0.6", "numpyro>=0.18"],
    "cluster": ["dask[distributed]>=2025.1"],
    "pykrige": ["pykrige>=1.7.2"],
}


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class GeoprawnWarning(UserWarning):
    """A reason to distrust a result."""


def not_installed(need: str, extra: str) -> InputError:
    """The error for an optional dependency, with a command that installs it from any folder.

    >>> print(not_installed("This engine needs PyKrige", "pykrige"))
    This engine needs PyKrige. Run: pip install "pykrige>=1.7.2"
    """
    packages = " ".join(f'"{package}"' for package in EXTRAS[extra])
    return InputError(f"{need}. Run: pip install {packages}")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cut short when there are many.

    >>> listing(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def all_of(items: Iterable[object], most: int = 8) -> str:
    """A `listing` for a sentence, whose last item follows "and".

    >>> all_of(["cod"]), all_of(["cod", "ling", "hake"])
    ('cod', 'cod, ling and hake')
    """
    words = [str(item) for item in items]
    return f"{listing(words[:-1], most)} and {words[-1]}" if 1 < len(words) <= most else listing(words, most)


def suggest(word: str, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else lists them.

    >>> suggest("efort", ["season", "effort"])
    "Did you mean 'effort'?"
    """
    known = {str(choice).casefold(): str(choice) for choice in choices}
    near = difflib.get_close_matches(word.casefold(), known, n=1, cutoff=0.7)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    return f"Choose from: {listing(known.values(), most=25)}."


def plural(count: int, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "row"), plural(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The cells of ICES statistical rectangles, such as 37F1, and of C-squares, such as 1500:142:1."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Bounds = tuple[float, float, float, float]
RECTANGLES, C_SQUARES = "ICES rectangles", "C-squares"
_LETTERS = "ABCDEFGHJKLM"  # each of ten columns, but for A, whose four start at 44°W
_RECTANGLE = re.compile(r"(0[1-9]|[1-9][0-9]) ?-?(A[0-3]|[B-HJ-L][0-9]|M[0-8])")
_C_SQUARE = re.compile(r"[1357][0-8](0[0-9]|1[0-7])(:[1-4][0-9]{2}){0,6}(:[1-4])?")
_NOWHERE = (np.nan,) * 4


def _rectangle(code: str) -> Bounds:
    """Rows of 30′ count north from 36°N, and columns are of 1°.

    >>> _rectangle("37F1"), _rectangle("01A0")
    ((1, 54.0, 2, 54.5), (-44, 36.0, -43, 36.5))
    """
    if (found := _RECTANGLE.fullmatch(code)) is None:
        return _NOWHERE
    letter, digit = _LETTERS.index(found[2][0]), int(found[2][1])
    west, south = (10 * letter - 50 if letter else -44) + digit, 35.5 + int(found[1]) / 2
    return west, south, west + 1, south + 0.5


def _c_square(code: str) -> Bounds:
    """A quadrant of the globe and a square of 10°, then a quarter and a tenth of each side in turn.

    >>> _c_square("1500:142:1"), _c_square("5307:4")
    ((2.0, 54.0, 2.5, 54.5), (-80.0, -40.0, -75.0, -35.0))
    """
    if ":" not in code or _C_SQUARE.fullmatch(code) is None:  # four digits alone could be any code
        return _NOWHERE
    first, *steps = code.split(":")
    corner, size = np.array([10.0 * int(first[2:]), 10.0 * int(first[1])]), 10.0
    for step in steps:
        north, east = divmod(int(step[0]) - 1, 2)
        if len(step) > 1 and (north, east) != (int(step[1]) // 5, int(step[2]) // 5):
            return _NOWHERE
        size /= 10 if len(step) > 1 else 2
        corner += size * np.array([int(step[2]), int(step[1])] if len(step) > 1 else [east, north])
    signs = np.array([1 if first[0] in "13" else -1, 1 if first[0] in "17" else -1])
    west, south, east_edge, north_edge = (
        np.sort([signs * corner, signs * (corner + size)], axis=0).round(9).ravel().tolist()
    )
    return west, south, east_edge, north_edge


def coded_cells(codes: pd.Series) -> tuple[str, NDArray[np.float64]] | None:
    """The system that most codes are of, if any, and each one's west, south, east and north."""
    which, distinct = pd.factorize(codes)
    for system, bounds_of in ((RECTANGLES, _rectangle), (C_SQUARES, _c_square)):
        bounds = np.array([*(bounds_of(str(code)[:40].upper()) for code in distinct), _NOWHERE], float)
        # A spreadsheet turns rectangles such as 37E5 into numbers, so a few whole ones are enough.
        if np.isfinite(bounds[:, 0]).sum() > len(distinct) * (0.2 if system == RECTANGLES else 0.5):
            return system, bounds[which]
    return None

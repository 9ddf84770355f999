"""Columns that say whether a tow fished properly."""

import pandas as pd

from geoprawn.errors import InputError, listing
from geoprawn.io.names import key
from geoprawn.io.table import Table

_FAILED = ["failed", "fail", "invalid", "nonquantitative", "foul"]
_OF = ("", "haul", "tow", "set", "station", "sample")
_VALID = [of + word + end for of in (*_OF, "is") for word in ("valid", "validity") for end in (*_OF, "code", "flag")]
_VALID += ["haulval", "usable", "quantitative", "netok", "performance"]
_OF_NETS = ["success", "successful"]  # elsewhere these may say that something was caught
YES, NO = {"1", "yes", "y", "true", "t"}, {"0", "no", "n", "false", "f"}
_GOOD, _BAD = {"v", "valid", "good", "ok", "satisfactory"}, {"i", "invalid", "bad", "foul", "failed", "unsatisfactory"}
_DATRAS_GOOD = {"v", "a", "n"}  # valid, additional, and not fished for lack of oxygen, which counts as a zero
_MOST_CODES = 12


def validity_column(table: Table, of_nets: bool = False) -> str | None:
    """The column that was named as `valid`, or else one with a usual name."""
    if "valid" in table.reading.columns:
        return table.find("valid")
    matches = [header for header in table.cells if key(header) in (*_VALID, *_FAILED, *_OF_NETS * of_nets)]
    if len(matches) > 1:
        raise InputError(
            f"{table.path} has several columns that could be 'valid': {listing(matches)}. Name it with --column "
            'valid=NAME, or columns = { valid = "NAME" } in a study.'
        )
    return matches[0] if matches else None


def without_invalid(table: Table, of_nets: bool = False) -> Table:
    """The table, less the rows that are marked as not valid. A choice of them with ``--keep`` stands."""
    column = validity_column(table, of_nets)
    if column is None or key(column) in map(key, table.reading.keep):
        return table
    flag, name = table.text(column).str.casefold().str.replace(r"[.,]0+$", "", regex=True), key(column)
    if not of_nets and (flag.isna().all() or flag.nunique() > _MOST_CODES) and name != "performance":
        return table
    good, bad = (
        (NO, YES)
        if name in _FAILED
        else (_DATRAS_GOOD, _BAD)
        if name.startswith("haulval") and not flag.isin(YES).any()
        else (YES | _GOOD, NO | _BAD)
    )
    failed, known = flag.isin(bad), flag.isin(good | bad) | (flag.isna() & (name in _FAILED))
    if name == "performance" and (code := pd.to_numeric(flag, errors="coerce")).notna().any():
        failed, known = code < 0, code.notna()  # as the Alaska Fisheries Science Center codes it
    mend = f"Write yes or no, or choose the rows with --keep {column}=VALUE (in a study, keep)."
    table.refuse(column, ~known, "does not say whether the net fished", mend)
    if of_nets:
        return table.without(failed, "whose net did not fish properly", warning=False)
    return table.without(failed, f"that '{column}' marks as not valid")

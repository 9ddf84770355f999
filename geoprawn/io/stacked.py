"""Files of several tables one under another, each with its header, as ICES DATRAS gives its exchange data."""

import re
from collections.abc import Sequence

from geoprawn.errors import InputError, listing
from geoprawn.feedback import inform
from geoprawn.io.opening import OpenFile

_HEADER = re.compile(r'^"?Record[ _]?(?:Type|Header)"? *[,;\t].*\n+ *"?(\w+)', re.M | re.I)
_NO_HEADER = re.compile(r"H[HL],[1-4],")


def one_table(text: str, file: OpenFile, wanted: Sequence[str]) -> str:
    """The text, with the rows of all its tables but one left blank.

    That is the one named after the file, or else the first that is `wanted`, or else the first.
    """
    if _NO_HEADER.match(text):
        raise InputError(
            f"{file} looks like DATRAS records with no header rows. Download it as exchange data, which has them."
        )
    headers = list(_HEADER.finditer(text)) if _HEADER.search(text[:2000]) else []
    names = list(dict.fromkeys(header[1].upper() for header in headers))
    if file.part is not None and not names:
        raise InputError(f"{file} names a sheet, but the file is text and has none. Leave out '#{file.part}'.")
    if file.part is None and len(names) < 2:
        return text
    name = file.choose(names, "table") if file.part else next((n for n in wanted if n in names), names[0])
    if file.part is None:
        inform(
            f"{file.path.name} holds the tables {listing(names)}, and {name} was read. Name another after the file, as "
            f'in "{file.path.name}#{next(other for other in names if other != name)}".'
        )
    ends = [header.start() for header in headers[1:]] + [len(text)]
    tables = [(header[1].upper(), text[header.start() : end]) for header, end in zip(headers, ends, strict=True)]
    return text[: headers[0].start()] + "".join(
        rows if kind == name else "\n" * rows.count("\n") for kind, rows in tables
    )

"""Decoding text files as Windows, spreadsheets and editors save them."""

import codecs
import unicodedata
from pathlib import Path

from geoprawn.errors import InputError, plural
from geoprawn.feedback import warn
from geoprawn.io.limits import check_bytes

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, encoding: str | None = None, shown: Path | None = None) -> str:
    """The file's text, with Unix line ends. `encoding` is for a file that is not Unicode, and `shown` is its name."""
    shown = shown or path
    check_bytes(path.stat().st_size, shown)
    data = path.read_bytes()
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:200].count(0) > len(data[:200]) // 3:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if marked else _legacy(data, encoding, shown)
    if "\0" in text:
        raise InputError(f"{shown} is damaged, or is not text. Save it again as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def _legacy(data: bytes, encoding: str | None, shown: Path) -> str:
    patched = data.decode("utf-8", errors="replace")
    strays = patched.count("\ufffd")
    if encoding is None and len(patched) - len(patched.encode("ascii", errors="ignore")) > 3 * strays:
        warn(f"{shown.name} has {plural(strays, 'damaged character')} among its UTF-8 text, shown as \ufffd.")
        return patched
    if encoding is None and 0 not in data:
        warn(
            f"{shown.name} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8 or "
            "give its code page with --encoding."
        )
    try:
        return data.decode(encoding) if encoding else data.decode("cp1252", errors="replace")
    except UnicodeError:
        raise InputError(f"{shown} is not in the encoding {encoding}. Give another, or save it as UTF-8.") from None

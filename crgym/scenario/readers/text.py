"""From a file's bytes to its lines. All decoding happens here."""

import codecs
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from crgym.scenario.errors import error_at
from crgym.scenario.limits import MAX_LINE_CHARACTERS

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, as it begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"%PDF", b"\x89PNG")
_LOOK_ALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": None, "\u200b": None}
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Numbers read alike in all code pages, and a misread id is reported as unknown."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in bad), error.end


codecs.register_error("crgym-windows-1252", _as_windows_1252)


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if head.startswith(_NOT_TEXT) or b"\0" in head.rstrip(b"\0"):
        raise error_at(path, None, "this is not a text file; unpack it, or save it as CSV")
    return "utf-8"


def read_lines(path: Path, limit_mb: int) -> Iterator[str]:
    """Each line ends in a newline, except perhaps the last."""
    try:
        if (size_mb := path.stat().st_size / 2**20) > limit_mb:
            message = f"it has {size_mb:,.0f} MB, and the limit is {limit_mb:,}; use a part of it"
            raise error_at(path, None, message)
        with path.open(encoding=_encoding(path), errors="crgym-windows-1252") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise error_at(path, number, "the line is too long; is this the right file?")
                if not line.isascii():
                    line = unicodedata.normalize("NFC", line.translate(_LOOK_ALIKES))
                yield line.rstrip("\0\x1a")  # padding, and DOS's end-of-file mark
    except OSError as error:
        raise error_at(path, None, f"cannot be read ({error.strerror})") from None

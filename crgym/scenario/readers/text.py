"""Decodes a file's bytes into text, and recognises text formats that are not tables.

All decoding happens here. UTF-8, UTF-16 and UTF-32 are read as such, and any byte that is not
valid in the detected encoding is read as Windows-1252.
"""

import codecs
import io
import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from crgym.scenario.errors import error_at
from crgym.scenario.limits import MAX_LINE_CHARACTERS
from crgym.scenario.readers.source import detect_binary_format, open_binary, peek

JSON = "JSON"
GRAPHML = "GraphML"
GML = "GML"
KML = "KML"

SAMPLE_LINE_CHARACTERS = 10_000
"""Only this much of each line is examined to detect a format or a separator."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, because it begins with the mark of UTF-16
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Characters that word processors and web pages put into text, and their plain replacements.
_LOOK_ALIKES = {
    "\u00a0": " ",  # no-break space
    "\u202f": " ",  # narrow no-break space
    "\u2009": " ",  # thin space
    "\u2212": "-",  # minus sign
    "\ufeff": "",  # byte-order mark
    "\u200b": "",  # zero-width space
}
_XML_START = re.compile(r"<[?!]|<[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|>\s*<)")
_XML_ROOTS = {"graphml": GRAPHML, "kml": KML, "html": "HTML", "gpx": "GPX", "gexf": "GEXF"}
# A pattern for the start of a text, and the format's name in messages. The first match counts.
_TEXT_SIGNATURES = {
    r'(//[^\n]*\n\s*|```\w*\n)*(\{\s*["}/\']|\[\s*[\[\]{/])': JSON,  # {"nodes": or [[1, 2],
    r"((#|Creator\b|Version\b)[^\n]*\n\s*)*graph\s*\[": GML,  # graph [
    r"(strict\s+)?(di)?graph\b[^\n,;]*\{": "Graphviz DOT",  # digraph mesh {
    r"\*(vertices|network)\b": "Pajek",
    r"\?SNDlib": "SNDlib's own format",
    r"---\n\s*[\w-]+:|%YAML": "YAML",
    r"\{\\rtf": "RTF",
    r"version https://git-lfs": "a Git LFS pointer to the real file",
}
_WINDOWS_1252_FALLBACK = "crgym-windows-1252"


def read_lines(path: Path, limit_mb: int) -> Iterator[str]:
    """Read a text file line by line, in whichever encoding it has.

    Args:
        path: The file, which may be compressed with gzip.
        limit_mb: The largest size allowed, after unpacking.

    Yields:
        Each line with its newline. Only the last line may lack one.

    Raises:
        ScenarioError: If the file is unreadable, too large or not text, or a line is too long.
    """
    with open_binary(path, limit_mb) as raw, _decode(path, raw) as file:
        yield from _read_limited_lines(path, file)


def read_text(path: Path, limit_mb: int) -> str:
    """Read a whole text file, in whichever encoding it has.

    Args:
        path: The file, which may be compressed with gzip.
        limit_mb: The largest size allowed, after unpacking.

    Returns:
        The text, with plain newlines, spaces and minus signs.

    Raises:
        ScenarioError: If the file is unreadable, too large or not text.
    """
    with open_binary(path, limit_mb) as raw, _decode(path, raw) as file:
        return _normalise(file.read())


def detect_text_format(start: str) -> str | None:
    """Recognise a text format from the start of a file.

    Args:
        start: The first lines of the file.

    Returns:
        The format's name, or None if the text may be a table.

    Example:
        >>> from crgym.scenario.readers.text import detect_text_format
        >>> detect_text_format('{"nodes": [')
        'JSON'
        >>> detect_text_format("id,x,y") is None
        True
    """
    start = start.lstrip()
    if _XML_START.match(start):
        return _detect_xml_format(start)
    for signature, name in _TEXT_SIGNATURES.items():
        if re.match(signature, start, re.IGNORECASE):
            return name
    return None


def parse_json(path: Path, text: str) -> Any:
    """Return the value in the JSON `text`, or raise a `ScenarioError` that names `path`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON ({error.msg}); correct it, or export it again"
        raise error_at(path, error.lineno, message) from None
    except RecursionError:
        raise error_at(path, None, "it is nested too deeply; is this the right file?") from None


def _detect_xml_format(start: str) -> str:
    """Name an XML format after its root element: `<kml>` gives "KML"."""
    without_comments = re.sub(r"<!--.*?-->", "", start, flags=re.DOTALL)
    root = re.search(r"<(?:\w+:)?([A-Za-z][\w.-]*)", without_comments)
    if root is None:
        return "XML"
    return _XML_ROOTS.get(root[1].lower(), f"XML (<{root[1]}>)")


def _read_limited_lines(path: Path, file: IO[str]) -> Iterator[str]:
    """Yield the normalised lines, and refuse one that is too long before it is read whole."""
    lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
    for number, line in enumerate(lines, 1):
        if len(line) == MAX_LINE_CHARACTERS:
            raise error_at(path, number, "the line is too long; is this the right file?")
        yield _normalise(line)


def _normalise(text: str) -> str:
    """Replace look-alike characters, compose accents, and drop padding at the end."""
    if not text.isascii():
        for look_alike, plain in _LOOK_ALIKES.items():
            text = text.replace(look_alike, plain)
        text = unicodedata.normalize("NFC", text)
    return text.rstrip("\0\x1a")  # zero bytes, and the end-of-file mark of DOS


def _decode(path: Path, raw: IO[bytes]) -> IO[str]:
    """Wrap a binary file as a text file in its detected encoding."""
    encoding = _detect_encoding(path, peek(raw))
    return io.TextIOWrapper(raw, encoding, errors=_WINDOWS_1252_FALLBACK)


def _detect_encoding(path: Path, head: bytes) -> str:
    """Return the encoding of a file that begins with `head`, and refuse a binary file."""
    if name := detect_binary_format(head):
        raise error_at(path, None, f"this is {name}, not a text file; unpack it, or save it as CSV")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 without a byte-order mark, every second byte of ASCII text is zero: b"i\0d\0".
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if b"\0" in head.rstrip(b"\0"):
        raise error_at(path, None, "this is not a text file; unpack it, or save it as CSV")
    return "utf-8"


def _decode_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Return the invalid bytes decoded as Windows-1252, and the position at which to go on.

    This is an error handler for `codecs`. A wrong guess of the code page does little harm: numbers
    are the same in all code pages, and a route that names a misread id is reported.
    """
    assert isinstance(error, UnicodeDecodeError)
    invalid = error.object[error.start : error.end]
    # Windows-1252 leaves five bytes undefined. Those are read as Latin-1.
    characters = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in invalid]
    return "".join(characters), error.end


codecs.register_error(_WINDOWS_1252_FALLBACK, _decode_as_windows_1252)

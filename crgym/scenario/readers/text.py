"""From a file's bytes to its lines. All decoding happens here."""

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
from crgym.scenario.readers.source import binary_kind, head_of, opened

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, as it begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\u200b": "",
}
JSON, GRAPHML, GML, KML = "JSON", "GraphML", "GML", "KML"
_MARKUP = {"graphml": GRAPHML, "kml": KML, "html": "HTML", "gpx": "GPX", "gexf": "GEXF"}
_TEXT_KINDS = {
    r'(//[^\n]*\n\s*|```\w*\n)*(\{\s*["}/\']|\[\s*[\[\]{/])': JSON,
    r"((#|Creator\b|Version\b)[^\n]*\n\s*)*graph\s*\[": GML,
    r"(strict\s+)?(di)?graph\b[^\n,;]*\{": "Graphviz DOT",
    r"\*(vertices|network)\b": "Pajek",
    r"\?SNDlib": "SNDlib's own format",
    r"---\n\s*[\w-]+:|%YAML": "YAML",
    r"\{\\rtf": "RTF",
    r"version https://git-lfs": "a Git LFS pointer to the real file",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Numbers read alike in all code pages, and a misread id is reported as unknown."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in bad), error.end


codecs.register_error("crgym-windows-1252", _as_windows_1252)


def _encoding(path: Path, head: bytes) -> str:
    if kind := binary_kind(head):
        raise error_at(path, None, f"this is {kind}, not a text file; unpack it, or save it as CSV")
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.rstrip(b"\0"):
        raise error_at(path, None, "this is not a text file; unpack it, or save it as CSV")
    return "utf-8"


def _decoded(path: Path, raw: IO[bytes]) -> IO[str]:
    return io.TextIOWrapper(raw, _encoding(path, head_of(raw)), "crgym-windows-1252")


def _cleaned(text: str) -> str:
    if not text.isascii():
        for odd, plain in _LOOK_ALIKES.items():
            text = text.replace(odd, plain)
        text = unicodedata.normalize("NFC", text)
    return text.rstrip("\0\x1a")  # padding, and DOS's end-of-file mark


def read_lines(path: Path, limit_mb: int) -> Iterator[str]:
    """Each line ends in a newline, except perhaps the last."""
    with opened(path, limit_mb) as raw, _decoded(path, raw) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise error_at(path, number, "the line is too long; is this the right file?")
            yield _cleaned(line)


def read_text(path: Path, limit_mb: int) -> str:
    """The whole file, decoded as its lines would be."""
    with opened(path, limit_mb) as raw, _decoded(path, raw) as file:
        return _cleaned(file.read())


def text_kind(start: str) -> str | None:
    """What a text that begins so is written in, unless that is a table."""
    start = start.lstrip()
    if re.match(r"<[?!]|<[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|>\s*<)", start):
        root = re.search(
            r"<(?:\w+:)?([A-Za-z][\w.-]*)", re.sub(r"<!--.*?-->", "", start, flags=re.S)
        )
        return _MARKUP.get(root[1].lower(), f"XML (<{root[1]}>)") if root else "XML"
    return next((kind for mark, kind in _TEXT_KINDS.items() if re.match(mark, start, re.I)), None)


def parse_json(path: Path, text: str) -> Any:
    """The values in `text`, which was read from `path`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON ({error.msg}); correct it, or export it again"
        raise error_at(path, error.lineno, message) from None
    except RecursionError:
        raise error_at(path, None, "it is nested too deeply; is this the right file?") from None

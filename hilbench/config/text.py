"""Reads a text file however the user's editor saved it."""

import codecs
import locale
import re
from pathlib import Path

from hilbench.core.errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp932", "gbk", "cp949", "cp950", "cp850")
# A code page is not marked, but a temperature's unit, or Japanese kana, come out right in only one.
_TELLTALE = re.compile(r"(?<![^\x00-\x7f])(?:° ?C|℃)|[ぁ-ヶ]{2}")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")

PLAIN_SPACES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " ") | dict.fromkeys([0x200B, 0xFEFF], "")
"""For str.translate. Word processors, mail and web pages put these in place of spaces."""


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text with plain newlines."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(data) > most_bytes:
        raise UsageError(f"{path}: larger than the limit of {most_bytes:,} bytes. Is this the right file?")
    text = _decode(data)
    if text is None or "\0" in text:
        raise UsageError(f"{path}: not a text file. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")


def _decode(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return _decode_as(data, encoding)
    if b"\0" in data[:2]:
        return _decode_as(data, "utf-16-be" if data[0] == 0 else "utf-16-le")
    if (text := _as_mostly_utf8(data)) is not None:
        return text
    readings = [text for page in (locale.getencoding(), *_CODE_PAGES) if (text := _decode_as(data, page))]
    return next(filter(_TELLTALE.search, readings), readings[0])


def _as_mostly_utf8(data: bytes) -> str | None:
    """A second editor may have added a few bytes in a code page."""
    if (text := _decode_as(data, "utf-8")) is not None:
        return text
    text = data.decode("utf-8", errors="surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) > len(text) - len(text.encode("ascii", errors="ignore")):
        return None
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)


def _decode_as(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        return None

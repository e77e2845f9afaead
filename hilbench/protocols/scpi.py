"""SCPI messages and replies as text, by the rules of IEEE 488.2."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from hilbench.core.errors import HilbenchError

MOST_CHANNELS = 1024
OVERLOAD = 9.9e37
"""This and anything beyond it stands for infinity or not-a-number."""

ERROR_TEXTS = {
    0: "No error",
    -101: "Invalid character",
    -102: "Syntax error",
    -103: "Invalid separator",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -138: "Suffix not allowed",
    -200: "Execution error",
    -201: "Invalid while in local",
    -211: "Trigger ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}

_UNIT = re.compile(r"(\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\?)?(?:\s+|(?=\()|$)(.*)", re.ASCII | re.I | re.DOTALL)
_CHANNEL_RANGE = re.compile(r"\s*(\d{1,6})\s*(?::\s*(\d{1,6})\s*)?", re.ASCII)
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", re.ASCII | re.I)
_NO_ERROR = re.compile(r"\s*[-+]?0+\s*($|[, ])")
_MULTIPLIERS = {"": 1.0, "K": 1e3, "M": 1e-3, "U": 1e-6}
_FLAG_WORDS = {"ON": 1, "YES": 1, "ERROR": 1, "OFF": 0, "NO": 0, "NONE": 0}


class ScpiError(HilbenchError):
    def __init__(self, code: int) -> None:
        super().__init__(ERROR_TEXTS.get(code, "Error"))
        self.code = code


class Unit(NamedTuple):
    """One command or query of a message."""

    header: str
    """From the root, in capitals, without the leading colon and the question mark."""
    query: bool
    parameters: tuple[str, ...]
    channels: tuple[int, ...] = ()
    comma_before_channels: bool = False


def parse_message(message: str) -> Iterator[Unit]:
    """Raises ScpiError on reaching a malformed unit, since an instrument carries out those before it."""
    path = ""
    for text in split(message, ";"):
        if text:
            unit, path = _parse_unit(text, path)
            yield unit


def split(text: str, separator: str) -> list[str]:
    """Split outside quotes, and strip the pieces."""
    if '"' not in text and "'" not in text:
        return [piece.strip() for piece in text.split(separator)]
    pieces, start, quote = [], 0, ""
    for place, character in enumerate(text):
        if character == quote:
            quote = ""
        elif not quote and character in "\"'":
            quote = character
        elif not quote and character == separator:
            pieces.append(text[start:place].strip())
            start = place + 1
    return [*pieces, text[start:].strip()]


@lru_cache(maxsize=1024)
def _parse_unit(text: str, path: str) -> tuple[Unit, str]:
    if not text.isascii():
        raise ScpiError(-101)
    match = _UNIT.fullmatch(text)
    if match is None:
        raise ScpiError(-113 if text.startswith(":*") else -102)
    header, rest = match[1].upper(), match[3]
    if header[0] != "*":
        header = header[1:] if header[0] == ":" else path + header
        path = header[: header.rfind(":") + 1]
    channels: tuple[int, ...] = ()
    comma = False
    if rest.endswith(")") and "(@" in rest:
        rest, _, listed = rest[:-1].rpartition("(@")
        channels, rest = _parse_channels(listed), rest.rstrip()
        comma, rest = rest.endswith(","), rest.removesuffix(",")
    parameters = tuple(split(rest, ",")) if rest else ()
    if "" in parameters:
        raise ScpiError(-109)
    return Unit(header, bool(match[2]), parameters, channels, comma), path


def _parse_channels(listed: str) -> tuple[int, ...]:
    channels: list[int] = []
    for piece in listed.split(","):
        match = _CHANNEL_RANGE.fullmatch(piece)
        if match is None:
            raise ScpiError(-102)
        first, last = int(match[1]), int(match[2] or match[1])
        if len(channels) + abs(last - first) >= MOST_CHANNELS:
            raise ScpiError(-223)
        channels += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return tuple(channels)


def parse_number(text: str, unit: str = "") -> float:
    """A finite number, which may carry `unit` with a multiplier. Overload and not-a-number are refused."""
    match = _NUMBER.fullmatch(text.strip())
    if match is None:
        raise ScpiError(-104)
    value = float(match[1])
    if suffix := match[2].upper():
        multiplier = suffix.removesuffix(unit.upper())
        if multiplier == suffix or multiplier not in _MULTIPLIERS:
            raise ScpiError(-131 if unit else -138)
        value *= _MULTIPLIERS[multiplier]
    if abs(value) >= OVERLOAD:
        raise ScpiError(-222)
    return value


@lru_cache(maxsize=256)
def parse_flags(text: str) -> int:
    """A register's value, or 1 or 0 for a word such as ON or NO."""
    word = text.strip().upper()
    if word in _FLAG_WORDS:
        return _FLAG_WORDS[word]
    value = parse_number(word)
    if value < 0 or not value.is_integer():
        raise ScpiError(-224)
    return int(value)


def is_no_error(entry: str) -> bool:
    """Models word an empty error queue differently, so only the leading number counts."""
    return _NO_ERROR.match(entry) is not None

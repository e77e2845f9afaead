"""Value change dumps (IEEE 1364). Only one-bit signals are read."""

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from hilbench.protocols.captures.capture import Capture, CaptureError, check_channels, read_rate
from hilbench.protocols.captures.changes import ChangeList

Words = Iterator[tuple[int, str]]
"""Each with its line's number."""

_UNITS_FS = {"s": 10**15, "ms": 10**12, "us": 10**9, "ns": 10**6, "ps": 10**3, "fs": 1}
_AROUND_VALUES = ("$dumpvars", "$dumpall", "$dumpon", "$dumpoff", "$end")
_SIGROK_RATE = re.compile(r"Acquisition with \d+/\d+ channels at (\S+ \S+)")
_TIME = re.compile(r"#[0-9]{1,30}")
_DEEPEST_SCOPE = 100


def parse_vcd(text: str, sample_rate_hz: float | None = None) -> Capture:
    words = ((number, word) for number, line in enumerate(text.split("\n"), start=1) for word in line.split())
    header = _Header(words)
    names = header.names_by_code()
    channels = [name for aliases in names.values() for name in aliases]
    check_channels(channels)
    if header.unit_ns is None:
        raise CaptureError("the unit of time is missing. Add a line such as `$timescale 1 ns $end` at the top.")
    changes = ChangeList(channels)
    for line, word in words:
        if _TIME.fullmatch(word):
            changes.move_to(int(word[1:]), line)
        elif word == "$comment":
            _section(words, word, line)
        elif word not in _AROUND_VALUES:
            value, code = (word[1:], next(words, (line, ""))[1]) if word[0] in "bBrRsS" else (word[0], word[1:])
            if code not in names:
                raise CaptureError(f'"{word[:40]}" is not a time or a declared signal. Export the capture again.', line)
            _set(changes, names[code], value, line)
    return changes.finish(header.unit_ns, 1, header.sample_rate_hz or sample_rate_hz)


def _set(changes: ChangeList, names: list[str], value: str, line: int) -> None:
    for name in names:
        if value in ("0", "1"):
            changes.set(name, value == "1")
        elif value not in ("x", "X", "z", "Z") or name in changes.levels:
            raise CaptureError(f'{name} takes the level "{value[:40]}". Export only signals that stay 0 or 1.', line)


def _section(words: Words, keyword: str, line: int) -> list[str]:
    content: list[str] = []
    for _, word in words:
        if word == "$end":
            return content
        content.append(word)
    raise CaptureError(f"{keyword[:40]} has no $end. The file is cut short; export it again.", line)


class _Header:
    def __init__(self, words: Words) -> None:
        self.unit_ns: Fraction | None = None
        self.sample_rate_hz: float | None = None
        self._scopes: list[str] = []
        self._codes: dict[str, list[str]] = {}
        self._signals: list[tuple[str, str, str]] = []
        for line, word in words:
            # sigrok-cli may print a line of its own before the first keyword.
            if word.startswith("$"):
                self._take(word, _section(words, word, line), line)
            if word == "$enddefinitions":
                return
        raise CaptureError("$enddefinitions is missing. The file is cut short; export it again.")

    def names_by_code(self) -> dict[str, list[str]]:
        """A name that two signals share gets its scopes in front. A signal that is not read has no names."""
        uses = Counter(name for _, name in {(code, name) for code, name, _ in self._signals})
        written = ((code, name if uses[name] == 1 else path) for code, name, path in self._signals)
        for code, name in dict.fromkeys(written):
            self._codes[code].append(name)
        return self._codes

    def _take(self, keyword: str, content: list[str], line: int) -> None:
        if keyword == "$timescale":
            self.unit_ns = _unit_ns("".join(content), line)
        elif keyword == "$scope":
            self._scopes.append("".join(content[-1:]))
        elif keyword == "$upscope":
            del self._scopes[-1:]
        elif keyword == "$var":
            self._declare(content, line)
        elif keyword == "$comment" and (stated := _SIGROK_RATE.match(" ".join(content))):
            self.sample_rate_hz = read_rate(stated[1])

    def _declare(self, content: list[str], line: int) -> None:
        if len(content) < 4:
            raise CaptureError("$var needs a type, a width, a code and a name. Export the capture again.", line)
        kind, width, code, *words = content
        self._codes[code] = []
        if width == "1" and kind not in ("real", "event", "string"):
            name = " ".join(words).replace(" [", "[")
            self._signals.append((code, name, ".".join([*self._scopes[-_DEEPEST_SCOPE:], name])))


def _unit_ns(text: str, line: int) -> Fraction:
    match = re.fullmatch(r"([1-9][0-9]{0,5})([munpf]?s)", text.lower())
    if match is None:
        raise CaptureError(f'"{text[:40]}" is not a unit of time. Write one such as `$timescale 1 ns $end`.', line)
    return Fraction(int(match[1]) * _UNITS_FS[match[2]], _UNITS_FS["ns"])

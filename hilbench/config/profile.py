"""A current or power profile in a CSV file. Each row's value holds until the next row's time."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hilbench.config.profile_header import Header, find_header
from hilbench.config.text import PLAIN_SPACES, read_text
from hilbench.core.errors import UsageError
from hilbench.core.units import format_quantity, parse_quantity

FORMAT = 1
MOST_BYTES = 16_000_000
MOST_ROWS = 200_000
LONGEST_S = 1e7
MOST = {"A": 1e4, "W": 1e7}

_VERSION = re.compile(r"\W*format\s*=\s*([^\s,;\"]*)", re.IGNORECASE)
_SPACE_AFTER_QUOTE = re.compile(r'" +')
_COMMENT = re.compile(r"#(?: |$)")
"""Not any "#": a spreadsheet's #VALUE! is a broken row."""
_GROUPED = re.compile(
    r"[-+\u2212]?[1-9]\d{0,2}(?:([ '])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|([.,])\d{3}(?:\2\d{3})*(?!\2)[.,]\d+)"
)
_CLOCK_TIME = re.compile(r"(\d{1,5}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_MAYBE_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Profile:
    path: Path
    unit: str
    """Of the values: "A" or "W". Discharge is positive."""
    times_s: tuple[float, ...]
    """From 0. The last is the end, so there is one more than there are values."""
    values: tuple[float, ...]


class _Row(NamedTuple):
    line: int
    time: str
    value: str


def load_profile(path: str | Path) -> Profile:
    path = Path(path)
    lines = read_text(path, MOST_BYTES).translate(PLAIN_SPACES).split("\n")
    try:
        header = find_header(lines)
        _check_version(lines[: header.line])
        times_s, values = _parse(_rows(lines, header), header)
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
    return Profile(path, header.value.unit, tuple(time_s - times_s[0] for time_s in times_s), tuple(values[:-1]))


def _check_version(preamble: list[str]) -> None:
    for number, line in enumerate(preamble, 1):
        if (match := _VERSION.match(line)) and match[1] != str(FORMAT):
            raise ValueError(f"line {number}: this hilbench reads format {FORMAT}, not {match[1][:20]}. Upgrade it.")


def _rows(lines: list[str], header: Header) -> list[_Row]:
    rows: list[_Row] = []
    for number, fields in _records(lines, header):
        if len(rows) == MOST_ROWS:
            raise ValueError(f"line {number}: a profile has at most {MOST_ROWS:,} rows. Thin it, or split it.")
        if any(fields[header.width :]) or len(fields) <= max(header.time.place, header.value.place):
            raise ValueError(
                f"line {number}: the header has {header.width} columns, and this row {len(fields)}. "
                "Give each row a time and a value, and use a point for decimals where commas part the columns."
            )
        rows.append(_Row(number, _ungrouped(fields[header.time.place]), _ungrouped(fields[header.value.place])))
    if len(rows) < 2:
        raise ValueError(f"line {header.line}: add at least two rows below the header; the last one marks the end.")
    return rows


def _records(lines: list[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        (f"{line}\n" for line in map(_tidy, lines[header.line :])),
        delimiter=header.delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        for record in reader:
            fields = [field.strip() for field in record]
            if any(fields) and not _COMMENT.match(fields[0]):
                yield header.line + reader.line_num, fields
    except csv.Error as error:
        raise ValueError(f"line {header.line + reader.line_num}: {error}. Check its quotation marks.") from None


def _ungrouped(text: str) -> str:
    """Takes out thousands marks that can be nothing else."""
    match = _GROUPED.fullmatch(text)
    return text.replace(match[1] or match[2], "") if match else text


def _tidy(line: str) -> str:
    return _SPACE_AFTER_QUOTE.sub('"', line) if '" ' in line else line


def _parse(rows: list[_Row], header: Header) -> tuple[list[float], list[float]]:
    times_s: list[float] = []
    values: list[float] = []
    mark, unit = _decimal_mark(rows, header), header.value.unit
    for row in rows:
        try:
            times_s.append(_time_s(row.time, header.time.scale, mark))
            values.append(_number(row.value, header.value.scale, unit, mark))
            _check_latest(times_s, values[-1], unit)
        except ValueError as error:
            raise ValueError(f"line {row.line}: {error}") from None
    return times_s, values


def _check_latest(times_s: list[float], value: float, unit: str) -> None:
    if len(times_s) > 1 and times_s[-1] <= times_s[-2]:
        raise ValueError("the time does not advance. Sort the rows, and give each time once.")
    if times_s[-1] - times_s[0] > LONGEST_S:
        raise ValueError(f"a profile lasts at most {LONGEST_S:,.0f} s. Check the time's unit in the header.")
    if abs(value) > MOST[unit]:
        raise ValueError(f"{format_quantity(value, unit)} is implausible. Check the unit in the header.")


def _decimal_mark(rows: list[_Row], header: Header) -> str | None:
    """None if no number in the file tells."""
    telling = "".join(text for row in rows for text in (row.time, row.value) if not _MAYBE_GROUPED.fullmatch(text))
    marks = [mark for mark in ".," if mark in telling]
    if not marks and header.delimiter == ",":
        return "."
    return marks[0] if len(marks) == 1 else None


def _time_s(text: str, scale: float, mark: str | None) -> float:
    if match := _CLOCK_TIME.fullmatch(text):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return _number(text, scale, "s", mark)


def _number(text: str, scale: float, unit: str, mark: str | None) -> float:
    if _MAYBE_GROUPED.fullmatch(text) and text[-4] != mark:
        raise ValueError(f'the "{text[-4]}" in "{text}" could mark thousands or decimals. Leave out thousands marks.')
    plain = text.replace(",", ".")
    try:
        return parse_quantity(plain, unit) if plain[-1:].isalpha() else _bare(plain) * scale
    except ValueError:
        shown = text if len(text) <= 40 else f"{text[:40]}…"
        raise ValueError(f'"{shown}" is not a number of {unit}. Write a plain number, such as 12.5.') from None


def _bare(text: str) -> float:
    if text.endswith("%"):
        raise ValueError(text)
    return parse_quantity(text, "")

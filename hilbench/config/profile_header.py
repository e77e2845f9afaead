"""Finds a profile's header row, and in it the columns and their units."""

import csv
import re
from typing import NamedTuple

from hilbench.core.units import parse_quantity

_FIRST_LINES = 50
_LONGEST_LINE = 10_000
_UNITS = {"time": "s", "t": "s", "current": "A", "i": "A", "power": "W", "p": "W"}
_NAME = re.compile(r"(time|current|power|[tip](?![a-z]))[\s_/(\[-]*(?:in )?([a-zµμ]*)[\s)\]]*", re.IGNORECASE)
_WORDS = {"seconds": "s", "secs": "s", "minutes": "min", "hours": "h", "amps": "A", "watts": "W"}
_EXAMPLE = '"time_s,current_a" or "Time (min),Power (kW)"'


class Column(NamedTuple):
    place: int
    unit: str
    scale: float


class Header(NamedTuple):
    line: int
    delimiter: str
    width: int
    time: Column
    value: Column


def find_header(lines: list[str]) -> Header:
    """Whatever stands above it, such as a title, is passed over."""
    for number, line in enumerate(lines[:_FIRST_LINES], 1):
        for delimiter in ",;\t|":
            fields = next(csv.reader([line[:_LONGEST_LINE].lstrip("#")], delimiter=delimiter, skipinitialspace=True))
            named = {place: match for place, field in enumerate(fields) if (match := _NAME.fullmatch(field.strip()))}
            units = {_UNITS[match[1].lower()] for match in named.values()}
            if "s" in units and len(units) > 1:
                width = max(place for place, field in enumerate(fields, 1) if field.strip())
                try:
                    return Header(number, delimiter, width, *_columns(named))
                except ValueError as error:
                    raise ValueError(f"line {number}: {error}") from None
    raise ValueError(f"there is no header in the first {_FIRST_LINES} lines. Begin with one such as {_EXAMPLE}.")


def _columns(named: dict[int, re.Match[str]]) -> tuple[Column, Column]:
    columns = [_column(place, match) for place, match in named.items()]
    times, values = ([each for each in columns if (each.unit == "s") == is_time] for is_time in (True, False))
    if len(times) > 1 or len(values) > 1:
        raise ValueError("give one column of time and one of current or power. Rename or remove the others.")
    return times[0], values[0]


def _column(place: int, match: re.Match[str]) -> Column:
    unit, written = _UNITS[match[1].lower()], match[2]
    try:
        if written and written != "MW":  # Would be read as milliwatts.
            return Column(place, unit, parse_quantity(f"1 {_WORDS.get(written.lower(), written)}", unit))
    except ValueError:
        pass
    raise ValueError(f'the column "{match[0]}" needs a unit such as {unit}. Write the header as {_EXAMPLE}.')

"""The digital.csv that Saleae Logic exports: a time and every channel's level, one row for each change."""

import csv
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from hilbench.protocols.captures.capture import Capture, CaptureError, check_channels
from hilbench.protocols.captures.changes import ChangeList

HEADER = re.compile(r"""(?:^|([,;\t|]))[ "']*time[ _]*[\[(]s[\])][ "']*(?:([,;\t|])|$)""", re.IGNORECASE | re.MULTILINE)
"""Finds the time column's title, and the separator on either side of it."""

_TIME_TITLE = re.compile(r"time[ _]*[\[(]s[\])]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,10}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")
_LEVELS = {"0": False, "1": True, "0.0": False, "1.0": True}
_DECIMALS = 15


def parse_saleae_csv(text: str, sample_rate_hz: float | None = None) -> Capture:
    header = HEADER.search(text)
    if header is None:
        raise CaptureError('no column is titled "Time [s]". Export raw data as CSV, without ISO 8601 timestamps.')
    rows = _rows(text, text.count("\n", 0, header.start()), header[1] or header[2] or ",")
    line, titles = next(rows)
    time_column = next((column for column, title in enumerate(titles) if _TIME_TITLE.search(title)), 0)
    columns = {column: title for column, title in enumerate(titles) if title and column != time_column}
    check_channels(list(columns.values()), line)
    changes = ChangeList(list(columns.values()))
    decimals = 0
    for line, cells in rows:
        if len(cells) != len(titles):
            raise CaptureError(f"{len(cells)} values stand under {len(titles)} titles. Export the file again.", line)
        seconds = _seconds(cells[time_column], line)
        decimals = max(decimals, -int(seconds.as_tuple().exponent))
        changes.move_to(round(seconds.scaleb(_DECIMALS)), line)
        for column, name in columns.items():
            if cells[column] not in _LEVELS:
                raise CaptureError(f'{name} is "{cells[column][:40]}", not 0 or 1. Export digital channels.', line)
            changes.set(name, _LEVELS[cells[column]])
    # A spreadsheet may have rounded the times, so they count only to the finest decimal that the file shows.
    return changes.finish(Fraction(10**9, 10**_DECIMALS), 10 ** max(0, _DECIMALS - decimals), sample_rate_hz)


def _rows(text: str, skipped_lines: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(text.split("\n")[skipped_lines:], delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield skipped_lines + reader.line_num, cells
    except csv.Error as error:
        raise CaptureError(f"not CSV ({error}). Export the file again.", skipped_lines + reader.line_num) from None


def _seconds(cell: str, line: int) -> Decimal:
    number = cell.replace(",", ".").replace("\u2212", "-")
    if not _NUMBER.fullmatch(number):
        raise CaptureError(f'"{cell[:40]}" is not a time in seconds. Export without ISO 8601 timestamps.', line)
    return Decimal(number)

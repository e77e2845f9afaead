"""Tells the formats apart by their content."""

import re

from hilbench.protocols.captures.capture import Capture, CaptureError, check_rate
from hilbench.protocols.captures.saleae import HEADER, parse_saleae_csv
from hilbench.protocols.captures.session import parse_session
from hilbench.protocols.captures.vcd import parse_vcd

SESSION_MARK = b"PK"
_VCD_KEYWORD = re.compile(r"^[ \t]*\$(date|version|comment|timescale|scope|var)\s", re.MULTILINE)
_SNIFFED_CHARACTERS = 4096


def parse_capture(content: bytes | str, sample_rate_hz: float | None = None) -> Capture:
    """Bytes are a sigrok session; text is VCD or Saleae CSV. `sample_rate_hz` serves a file that states none."""
    if sample_rate_hz is not None:
        check_rate(sample_rate_hz)
    if isinstance(content, bytes):
        return parse_session(content)
    if _VCD_KEYWORD.search(content[:_SNIFFED_CHARACTERS]):
        return parse_vcd(content, sample_rate_hz)
    if HEADER.search(content[:_SNIFFED_CHARACTERS]):
        return parse_saleae_csv(content, sample_rate_hz)
    raise CaptureError(
        'not a sigrok session, a VCD file or a CSV file with a "Time [s]" column. From sigrok, save as .sr; '
        "from Saleae Logic, export raw data as CSV."
    )

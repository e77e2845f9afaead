"""Reads a logic capture that was saved earlier."""

from pathlib import Path

from hilbench.config.text import read_text
from hilbench.core.errors import UsageError
from hilbench.protocols.captures.capture import Capture, CaptureError
from hilbench.protocols.captures.parse import SESSION_MARK, parse_capture

MOST_FILE_BYTES = 50_000_000


def read_capture(path: Path | str, sample_rate_hz: float | None = None) -> Capture:
    """Read a sigrok session (.sr), a VCD file or a Saleae CSV export, whatever it is named.

    Saleae's CSV, and VCD that is not from sigrok, state no sample rate: give it, or each edge is as wide as the closest
    two are apart. The limits are 50 MB a file, 1 GB of samples in a session, and 1,000,000 edges.
    """
    path = Path(path)
    try:
        return parse_capture(_session_bytes(path) or read_text(path, MOST_FILE_BYTES), sample_rate_hz)
    except CaptureError as error:
        raise UsageError(f"{path}: {error}") from None


def _session_bytes(path: Path) -> bytes | None:
    """None for any other file, and for one that cannot be read or is too large, which `read_text` explains."""
    try:
        with path.open("rb") as file:
            if file.read(len(SESSION_MARK)) != SESSION_MARK or path.stat().st_size > MOST_FILE_BYTES:
                return None
            return SESSION_MARK + file.read(MOST_FILE_BYTES)
    except OSError:
        return None

"""sigrok and PulseView sessions (.sr): a ZIP file of settings and raw samples. Analogue channels are left out."""

import configparser
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from fractions import Fraction

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.protocols.captures.capture import Capture, CaptureError, check_channels, check_edge_count, read_rate
from hilbench.protocols.captures.samples import MOST_UNIT_BYTES, changed_samples

MOST_SAMPLE_BYTES = 1_000_000_000
_MOST_METADATA_BYTES = 100_000
_PIECE_SAMPLES = 1 << 18
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_CURE = "Save it again with sigrok-cli or PulseView."


def parse_session(data: bytes) -> Capture:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read(archive)
    except (*_DAMAGE, configparser.Error) as error:
        raise CaptureError(f"a damaged sigrok session ({error}). {_CURE}") from None


def _read(archive: zipfile.ZipFile) -> Capture:
    settings = _settings(archive)
    unit_bytes = int(settings.get("unitsize", "1"))
    if not 1 <= unit_bytes <= MOST_UNIT_BYTES:
        raise CaptureError(f"a sample has {unit_bytes} bytes, not 1 to {MOST_UNIT_BYTES}. {_CURE}")
    names = {bit: settings[key] for bit in range(8 * unit_bytes) if (key := f"probe{bit + 1}") in settings}
    check_channels(list(names.values()))
    rate_hz = read_rate(settings.get("samplerate", ""))
    period_ns, per = (NS_PER_S / Fraction(rate_hz)).as_integer_ratio()
    mask = sum(1 << bit for bit in names)
    edges: list[Edge] = []
    count, last = 0, None
    for piece in _pieces(archive, settings.get("capturefile", "logic-1"), unit_bytes):
        for index, value in zip(*changed_samples(piece, unit_bytes, mask), strict=True):
            changed, last, sample = mask if last is None else value ^ last, value, count + index
            when = Span(max(sample - 1, 0) * period_ns // per, -(-sample * period_ns // per))
            edges += [Edge(when, name, bool(value >> bit & 1)) for bit, name in names.items() if changed >> bit & 1]
            check_edge_count(len(edges))
        count += len(piece) // unit_bytes
    if not count:
        raise CaptureError(f"there are no samples. {_CURE}")
    return Capture(tuple(names.values()), edges, (count - 1) * period_ns // per, rate_hz)


def _settings(archive: zipfile.ZipFile) -> configparser.SectionProxy:
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    if "metadata" in archive.namelist():
        with archive.open("metadata") as file:
            parser.read_string(file.read(_MOST_METADATA_BYTES).decode("utf-8", "replace"))
    if "device 1" not in parser:
        raise CaptureError("a ZIP file, but not a sigrok session. From Saleae Logic, export raw data as CSV.")
    return parser["device 1"]


def _pieces(archive: zipfile.ZipFile, stem: str, unit_bytes: int) -> Iterator[bytes]:
    # The first version of the format has one chunk, without a number.
    pattern = re.compile(re.escape(stem) + "(?:-([0-9]{1,9}))?")
    chunks = {int(match[1] or 1): info for info in archive.infolist() if (match := pattern.fullmatch(info.filename))}
    if sum(info.file_size for info in chunks.values()) > MOST_SAMPLE_BYTES:
        raise CaptureError(f"more than the limit of {MOST_SAMPLE_BYTES:,} bytes of samples. Save a shorter stretch.")
    for number in range(1, len(chunks) + 1):
        if number not in chunks or chunks[number].file_size % unit_bytes:
            raise CaptureError(f"the samples in {stem}-{number} are missing or cut short. {_CURE}")
        with archive.open(chunks[number]) as file:
            while piece := file.read(_PIECE_SAMPLES * unit_bytes):
                yield piece

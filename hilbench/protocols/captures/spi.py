"""Decodes SPI from a capture: 8-bit words, high bit first, with an active-low chip select."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hilbench.core.errors import UsageError
from hilbench.core.interval import Span
from hilbench.protocols.captures.capture import Capture


class SpiFrame(NamedTuple):
    """One chip-select pulse."""

    start: Span | None
    """None if the capture began within the frame, whose bytes may then be out of step."""
    end: Span | None
    """None if the capture ended within the frame."""
    mosi: bytes
    miso: bytes
    spare_bits: int
    """Clocks after the last whole byte."""


@dataclass
class _OpenFrame:
    start: Span | None
    mosi: list[bool] = field(default_factory=list)
    miso: list[bool] = field(default_factory=list)
    clocks: int = 0

    def close(self, end: Span | None) -> SpiFrame:
        whole = self.clocks // 8
        mosi, miso = (np.packbits(np.array(bits, dtype=bool)).tobytes()[:whole] for bits in (self.mosi, self.miso))
        return SpiFrame(self.start, end, mosi, miso, self.clocks % 8)


def decode_spi(
    capture: Capture, *, clock: str, select: str, mosi: str | None, miso: str | None, mode: int = 0
) -> list[SpiFrame]:
    """The other arguments name channels. A data line that was not captured is None, and gives no bytes."""
    _check(capture, [name for name in (clock, select, mosi, miso) if name is not None], mode)
    sampling_level = mode in (0, 3)
    frames: list[SpiFrame] = []
    frame: _OpenFrame | None = None
    levels: dict[str, bool] = {}
    for when, edges in itertools.groupby(capture.edges, key=lambda edge: edge.when):
        clock_before, select_before = levels.get(clock), levels.get(select)
        levels.update((edge.line, edge.level) for edge in edges)
        if frame is None and levels.get(select) is False:
            frame = _OpenFrame(when if select_before else None)
        if frame is not None and levels[select]:
            frames.append(frame.close(when))
            frame = None
        if frame is not None and clock_before == (not sampling_level) and levels[clock] == sampling_level:
            frame.clocks += 1
            for name, bits in ((mosi, frame.mosi), (miso, frame.miso)):
                if name is not None:
                    bits.append(_level(levels, name, when))
    return frames if frame is None else [*frames, frame.close(None)]


def _level(levels: dict[str, bool], name: str, when: Span) -> bool:
    if name not in levels:
        raise UsageError(f"{name} has no level yet at the clock edge at {when.latest_ns} ns. Decode without it.")
    return levels[name]


def _check(capture: Capture, names: list[str], mode: int) -> None:
    if mode not in range(4):
        raise UsageError(f"there is no SPI mode {mode}; give 0 to 3.")
    for name in names:
        if name not in capture.channels:
            raise UsageError(f'the capture has no channel "{name}"; it has {", ".join(capture.channels)}.')

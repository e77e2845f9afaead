"""Turns a probe's samples into edges on its named lines."""

from collections.abc import Mapping

from hilbench.core.errors import UsageError
from hilbench.core.events import Edge
from hilbench.core.interval import Span


class LineLevels:
    def __init__(self, lines: Mapping[str, int], bits: int) -> None:
        for name, bit in lines.items():
            if not 0 <= bit < bits:
                raise UsageError(f"the probe has no input {bit} for the line {name}; give 0 to {bits - 1}.")
        self._lines = dict(lines)
        self.mask = sum({1 << bit for bit in lines.values()})
        self._last: int | None = None

    def edges(self, sample: int, when: Span) -> list[Edge]:
        """The lines that differ from the sample before; all of them, the first time."""
        changed = self.mask if self._last is None else sample ^ self._last
        self._last = sample
        return [Edge(when, name, bool(sample >> bit & 1)) for name, bit in self._lines.items() if changed >> bit & 1]

"""Checks on the scans of the cells, as the SPI bus's chip selects show them."""

from collections.abc import Sequence
from dataclasses import replace

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.periods import check_period, period_range
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.bench.trial import Trial
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.drivers.probes.stream import SPI_SELECT, StreamProbe


def select_probe(trial: Trial) -> StreamProbe:
    probe = trial.observer.probe
    if not (isinstance(probe, StreamProbe) and trial.observer.measures(SPI_SELECT)):
        raise NotCovered(f"scans can be seen only with an analyser that has probe.lines.{SPI_SELECT}")
    return probe


def _bursts(edges: Sequence[Edge], gap_ns: int) -> list[tuple[Span, Span | None]]:
    """The start and end of each. The first edge is only the line's level, so a burst under way then is left out."""
    bursts: list[tuple[Span, Span | None]] = []
    for edge in edges[1:]:
        start, end = bursts[-1] if bursts else (None, None)
        if edge.level and start:
            bursts[-1] = start, edge.when
        elif start and end and edge.when.latest_ns - end.earliest_ns < gap_ns:
            bursts[-1] = start, None
        elif not edge.level:
            bursts.append((edge.when, None))
    return bursts


class ScanTrace:
    """A scan is a burst that is long enough to have read every cell."""

    def __init__(self, record: Record, edges: Sequence[Edge]) -> None:
        spec = record.setup.dut.scan
        least_s = spec.time_per_cell * len(record.setup.dut.cells)
        bursts = _bursts(edges, to_ns(spec.gap))
        self.starts = [start for start, end in bursts if end and record.between(start, end).high >= least_s]
        if edges:
            # In wall time the capture starts where the slowest source had got to, before the line's first look.
            record = replace(record, start_ns=max(record.start_ns, edges[0].when.latest_ns))
        self._record = self._settled = record
        if bursts and record.end_ns - bursts[-1][0].earliest_ns < to_ns(least_s + spec.period):
            # The capture may have cut the last burst short, so the time from its start is no silence.
            start, end = bursts[-1]
            if end is None or record.end_ns - end.earliest_ns < to_ns(spec.gap):
                self._settled = replace(record, end_ns=start.earliest_ns)

    def has_period(self, period: float, *, tolerance: float, requirement: str | None = None) -> None:
        """Check the time from the start of each scan to the next."""
        __tracebackhide__ = True
        check_period(self._settled, "the scan", self.starts, period, tolerance, requirement)

    def has_rate(self, period: float, *, tolerance: float, requirement: str | None = None) -> None:
        """The same, with `tolerance` as a share of the rate."""
        __tracebackhide__ = True
        check_period(self._settled, "the scan", self.starts, *period_range(period, tolerance), requirement)

    def begins(self, *, after: Stimulus) -> Response:
        """The first scan that surely began after the stimulus."""
        self._record.require_inside(after)
        later = (start for start in self.starts if start.earliest_ns >= after._when.latest_ns)
        return Response(self._record, after, "a scan began", "", next(later, None))

"""A logic analyser that streams every sample, as `sigrok-cli --continuous -O binary` does."""

from collections.abc import Callable, Mapping
from typing import NoReturn, Protocol, runtime_checkable

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Clock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.drivers.probes.levels import LineLevels
from hilbench.drivers.probes.timeline import ClockLink, SampleGrid
from hilbench.protocols.captures.samples import MOST_UNIT_BYTES, changed_samples

START_TIMEOUT_NS = 15 * NS_PER_S
"""An analyser may have to load its firmware first."""

STALL_NS = 2 * NS_PER_S

SPI_SELECT = "spi_select"
"""This line changes so often that its edges are kept apart, and only on request."""


class SampleStream(Protocol):
    def read(self) -> bytes:
        """All that has come since the last read, cut anywhere, without waiting. Raises BenchError once dead."""

    def close(self) -> None: ...


@runtime_checkable
class _SparingStream(Protocol):
    """Samples the SPI select only when told to."""

    def sample_select(self, on: bool) -> None: ...


class StreamProbe:
    """The timeline is the analyser's own sample clock, with its first sample at 0.

    `lines` maps names to bits of a sample, which is `unit_bytes` long, low byte first. `drift` is the most by which
    the analyser's clock and the bench's differ in rate, such as 100e-6.

    Two edges are known to one sample against each other. The bench's clock is known less well: its late bound is
    loose by the analyser's start-up time until `note_cause` is called, and its early bound by the shortest delay with
    which samples have arrived. Lost samples show once they contradict those bounds. The first failure is final.
    """

    def __init__(
        self,
        open_stream: Callable[[], SampleStream],
        clock: Clock,
        *,
        lines: Mapping[str, int],
        sample_rate_hz: float,
        drift: float,
        unit_bytes: int = 1,
    ) -> None:
        if not 1 <= unit_bytes <= MOST_UNIT_BYTES:
            raise UsageError(f"a sample cannot be {unit_bytes} bytes long; give 1 to {MOST_UNIT_BYTES}.")
        if not 0 <= drift < 1:
            raise UsageError(f"a clock cannot drift by {drift}; give a fraction, such as 100 ppm.")
        self._open_stream = open_stream
        self._clock = clock
        self._levels = LineLevels({name: bit for name, bit in lines.items() if name != SPI_SELECT}, 8 * unit_bytes)
        self._select = {name: bit for name, bit in lines.items() if name == SPI_SELECT}
        self._select_watches: list[tuple[LineLevels, list[Edge]]] = []
        self._grid = SampleGrid(sample_rate_hz)
        self._drift = drift
        self._unit_bytes = unit_bytes
        self._link = ClockLink(clock.now_ns, drift)
        self._stream: SampleStream | None = None
        self._failure: str | None = None
        self._sample_count = 0
        self._last_sample = b""
        self._partial_sample = b""
        self._edges: list[Edge] = []
        self.seen_until_ns = 0
        self.blind_ns = self._grid.ceil_ns(1)

    def start(self) -> None:
        """Open the stream and wait for its first samples."""
        if self._sample_count or self._failure:
            raise UsageError("a probe starts only once, since its timeline cannot go back to 0; make a new one.")
        opened_ns = self._clock.now_ns
        self._link = ClockLink(opened_ns, self._drift)
        self._stream = self._open_stream()
        try:
            while not self._take_samples():
                if self._clock.now_ns - opened_ns > START_TIMEOUT_NS:
                    self._fail(f"sent no samples in {START_TIMEOUT_NS // NS_PER_S} s. Check its cable and driver.")
                self._clock.sleep_ns(NS_PER_MS)
        except BaseException:
            self.close()
            raise

    def poll(self) -> list[Edge]:
        asked_ns = self._clock.now_ns
        self._take_samples()
        last_ns = self._grid.floor_ns(self._sample_count - 1)
        if self._link.earliest_ns(asked_ns) - last_ns > STALL_NS:
            self._fail(
                f"has stopped, or is over {STALL_NS // NS_PER_S} s behind. Check its cable, and that it really "
                "samples at the rate and with the bytes a sample that the bench file states."
            )
        self.seen_until_ns = last_ns
        edges, self._edges = self._edges, []
        return edges

    def watch_select(self) -> list[Edge]:
        """A list that fills with the SPI select's level, and then its edges, until `unwatch_select`."""
        edges: list[Edge] = []
        self._set_watches([*self._select_watches, (LineLevels(self._select, 8 * self._unit_bytes), edges)])
        return edges

    def unwatch_select(self, edges: list[Edge]) -> None:
        self._set_watches([watch for watch in self._select_watches if watch[1] is not edges])

    def on_timeline(self, bench_ns: int) -> Span:
        self._raise_if_failed()
        span = self._link.span(bench_ns)
        if span.earliest_ns > span.latest_ns:
            self._fail_on_contradiction(span.earliest_ns - span.latest_ns)
        return span

    def note_cause(self, bench_ns: int, effect: Span) -> None:
        self._link.had_not_passed(bench_ns, effect.latest_ns)
        self.on_timeline(bench_ns)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def _set_watches(self, watches: list[tuple[LineLevels, list[Edge]]]) -> None:
        self._select_watches = watches
        if isinstance(self._stream, _SparingStream):
            self._stream.sample_select(bool(watches))

    def _take_samples(self) -> bool:
        self._raise_if_failed()
        if self._stream is None:
            raise BenchError("the logic analyser is not running.")
        data = self._partial_sample + self._stream.read()
        read_ns = self._clock.now_ns
        count, spare = divmod(len(data), self._unit_bytes)
        data, self._partial_sample = data[: len(data) - spare], data[len(data) - spare :]
        if not count:
            return False
        if data != self._last_sample * count:
            self._find_edges(data, self._levels, self._edges)
            self._last_sample = data[-self._unit_bytes :]
        for levels, edges in self._select_watches:
            self._find_edges(data, levels, edges)
        self._sample_count += count
        last_ns = self._grid.floor_ns(self._sample_count - 1)
        if (excess_ns := last_ns - self._link.latest_ns(read_ns)) > 0:
            self._fail_on_contradiction(excess_ns)
        self._link.had_reached(read_ns, last_ns)
        return True

    def _find_edges(self, data: bytes, levels: LineLevels, edges: list[Edge]) -> None:
        # The first sample always counts as changed; the levels know whether it was.
        for index, value in zip(*changed_samples(data, self._unit_bytes, levels.mask), strict=True):
            sample = self._sample_count + index
            when = Span(self._grid.floor_ns(max(sample - 1, 0)), self._grid.ceil_ns(sample))
            edges += levels.edges(value, when)

    def _fail_on_contradiction(self, by_ns: int) -> NoReturn:
        self._fail(
            f"disagrees with the PC's clock by {by_ns / NS_PER_MS:.3f} ms: samples were lost, or its rate, drift or "
            "bytes a sample are not as the bench file states. Check those, or lower the rate."
        )

    def _fail(self, problem: str) -> NoReturn:
        self._failure = f"the logic analyser {problem}"
        raise BenchError(self._failure)

    def _raise_if_failed(self) -> None:
        if self._failure is not None:
            raise BenchError(self._failure)

"""A logic analyser that streams raw samples, as `sigrok-cli --continuous -O binary` writes them."""

from collections.abc import Mapping
from functools import partial

from hilbench.core.clock import NS_PER_MS, VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.line import Line
from hilbench.drivers.probes.timeline import SampleGrid
from hilbench.emulators.spi_select import SelectLine
from hilbench.emulators.wire import Send

SEND_PERIOD_NS = 2 * NS_PER_MS


class EmulatedAnalyser:
    """`lines` maps bits to wires. Samples are made only when they are read or a line changes."""

    def __init__(
        self, clock: VirtualClock, lines: Mapping[int, Line], sample_rate_hz: float, unit_bytes: int = 1
    ) -> None:
        if any(not 0 <= bit < 8 * unit_bytes for bit in lines):
            raise UsageError(f"the analyser's inputs are 0 to {8 * unit_bytes - 1}, not {sorted(lines)}.")
        self.clock = clock
        self.grid = SampleGrid(sample_rate_hz)
        self.streams: list[_Stream] = []
        self.selects = [line for line in lines.values() if isinstance(line, SelectLine)]
        self._unit_bytes = unit_bytes
        self._levels = sum(line.level << bit for bit, line in lines.items())
        self.sample = self._levels.to_bytes(unit_bytes, "little")
        for bit, line in lines.items():
            line.on_change(partial(self._change, bit))

    def open_stream(self) -> "_Stream":
        """A stream whose first sample is taken now."""
        stream = _Stream(self)
        self.streams.append(stream)
        return stream

    def connect(self, send: Send) -> "_Client":
        return _Client(self.clock, self.open_stream(), send)

    def _change(self, bit: int, level: bool) -> None:
        for stream in self.streams:
            stream.catch_up()
        self._levels = self._levels & ~(1 << bit) | level << bit
        self.sample = self._levels.to_bytes(self._unit_bytes, "little")


class _Stream:
    def __init__(self, analyser: EmulatedAnalyser) -> None:
        self._analyser = analyser
        self._opened_ns = analyser.clock.now_ns
        self._taken = 0
        self._runs: list[bytes] = []
        self._open = True
        self._samples_select = False

    def sample_select(self, on: bool) -> None:
        for line in self._analyser.selects:
            line.watchers += on - self._samples_select
        self._samples_select = on

    def catch_up(self) -> None:
        analyser = self._analyser
        due = analyser.grid.last_sample_by(analyser.clock.now_ns - self._opened_ns) + 1
        self._runs.append(analyser.sample * (due - self._taken))
        self._taken = due

    def read(self) -> bytes:
        if not self._open:
            raise BenchError("the logic analyser's stream is closed.")
        self.catch_up()
        runs, self._runs = self._runs, []
        return b"".join(runs)

    def close(self) -> None:
        if self._open:
            self._open = False
            self.sample_select(False)
            self._analyser.streams.remove(self)


class _Client:
    def __init__(self, clock: VirtualClock, stream: _Stream, send: Send) -> None:
        self._clock = clock
        self._stream = stream
        self._send = send
        stream.sample_select(True)
        self._timer = clock.call_after(SEND_PERIOD_NS, self._send_samples)

    def receive(self, data: bytes) -> None:
        """An analyser that is streaming takes no commands."""

    def close(self) -> None:
        self._timer.cancel()
        self._stream.close()

    def _send_samples(self) -> None:
        # Sending may find the client gone and close us, which must cancel the next timer.
        self._timer = self._clock.call_after(SEND_PERIOD_NS, self._send_samples)
        if samples := self._stream.read():
            self._send(samples)

"""A timing probe made of one FTDI interface, which raises the trigger and samples the lines in one clocked burst."""

import bisect
import math
from collections.abc import Mapping
from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS, Clock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.drivers.ftdi.channel import Channel
from hilbench.drivers.probes.levels import LineLevels
from hilbench.drivers.probes.timeline import SampleGrid
from hilbench.protocols.captures.samples import changed_samples

SLOWEST_HZ = 5e3
FASTEST_HZ = 250e3
"""A burst is then 16 ms at most."""
DRIFT = 200e-6
"""Allowed between the FTDI's crystal and the PC's clock. It counts only within a burst."""

_PINS = 8
_LEAD_SAMPLES = 4
_PACE_TOLERANCE = 0.02
_PACE_TRIES = 20


class _Samples(NamedTuple):
    data: bytes
    start: Span
    """When the first was taken, on the bench's clock."""


class FtdiProbe:
    """`lines` and `trigger_pin` are pins 0 to 7. The trigger rests high, and needs a pull-up for when it is let go.

    A burst is what the FIFO holds: 4,096 samples on an FT2232H (82 ms at 50 kHz), 1,024 on an FT232H. Within it the
    trigger and every edge are one sample wide, however slow USB or the PC is. Between bursts each poll takes one
    sample, so an edge is as wide as the gap between two polls, and a shorter pulse goes unseen.

    The timeline runs with the bench's clock, but steps forward as each burst begins, to where that burst's samples lie
    at known times. What is unknown about when the burst began goes into `on_timeline` and the polled edges. So a time
    from a trigger to anything before the next trigger is rigorous. A time across a later trigger is never too short,
    but may be too long by those steps: by at most the growth of `inserted_ns`, plus the width that `on_timeline` had.

    The sample rate follows from pyftdi's rule for the baud generator, which has not been confirmed on hardware. So
    `start` times a burst against the PC's clock, and refuses one that is late by over 2 % and two USB round trips.
    """

    def __init__(
        self,
        url: str,
        clock: Clock,
        *,
        lines: Mapping[str, int],
        trigger_pin: int,
        sample_rate_hz: float,
        backend: object | None = None,
    ) -> None:
        if not 0 <= trigger_pin < _PINS:
            raise UsageError(f"pin {trigger_pin} cannot be the probe's trigger; give 0 to {_PINS - 1}.")
        if not SLOWEST_HZ <= sample_rate_hz <= FASTEST_HZ:
            raise UsageError(f"an FTDI probe cannot sample at {sample_rate_hz:g} Hz; give 5 kHz to 250 kHz.")
        for name, pin in lines.items():
            if pin == trigger_pin:
                raise UsageError(f"the probe drives pin {pin} as its trigger; give the line {name} another pin.")
        self._url = url
        self._clock = clock
        self._backend = backend
        self._levels = LineLevels(lines, _PINS)
        self._trigger = 1 << trigger_pin
        self._channel: Channel | None = None
        self._held = False
        self._burst_unfinished = False
        self._edges: list[Edge] = []
        self._sampled_ns: int | None = None
        # After n bursts, the timeline leads the bench's clock by `_leads_ns[n]` to `_leads_ns[n + 1]`.
        self._fired_ns: list[int] = []
        self._leads_ns = [0, 0]
        self.sample_rate_hz = sample_rate_hz
        """Once started, the rate really reached."""
        self.identity = ""
        self.seen_until_ns = 0
        self.blind_ns = 0

    @property
    def inserted_ns(self) -> int:
        """The most by which all the bursts so far have stepped the timeline forward."""
        return self._leads_ns[-1]

    def start(self) -> None:
        self.close()
        channel = self._channel = Channel(self._url, self._clock, self._backend)
        try:
            self.sample_rate_hz = channel.start_bit_bang(self.sample_rate_hz)
            self._grid = SampleGrid(self.sample_rate_hz)
            # The level is set before the pin becomes an output, so the trigger never dips.
            self._exchange(bytes([self._trigger]))
            channel.set_bit_bang_outputs(self._trigger)
            self._check_pace(channel.fifo_bytes)
            self._sample_once()
        except BaseException:
            self.close()
            raise
        self.identity = channel.identity

    def poll(self) -> list[Edge]:
        self.seen_until_ns = self._sample_once()
        edges, self._edges = self._edges, []
        return edges

    def hold(self) -> None:
        self._held = True
        if self._exchange(bytes(_LEAD_SAMPLES)).data[-1] & self._trigger:
            raise self._trigger_error()

    def fire(self) -> Span:
        if not self._held:
            raise UsageError("the probe's trigger is already high; hold it before firing.")
        self._held = False
        count = self._open_channel().fifo_bytes
        samples = self._exchange(bytes(_LEAD_SAMPLES).ljust(count, bytes([self._trigger])))
        changes, levels = changed_samples(samples.data, 1, self._trigger)
        if levels != [0, self._trigger] or changes[1] > 2 * _LEAD_SAMPLES:
            raise self._trigger_error()
        first_ns = self._place_burst(samples.start, count)
        self._note_sample(samples.data[0], Span(first_ns, first_ns))
        for index, value in zip(*changed_samples(samples.data, 1, self._levels.mask), strict=True):
            self._edges += self._levels.edges(value, self._ending_at(index, first_ns))
        self._sampled_ns = first_ns + self._grid.floor_ns(count - 1)
        return self._ending_at(changes[1], first_ns)

    def on_timeline(self, bench_ns: int) -> Span:
        bursts = bisect.bisect_left(self._fired_ns, bench_ns)
        return Span(bench_ns + self._leads_ns[bursts], bench_ns + self._leads_ns[bursts + 1])

    def note_cause(self, bench_ns: int, effect: Span) -> None:
        """Adds nothing here: the command that starts a burst is already the closest cause."""

    def close(self) -> None:
        channel, self._channel = self._channel, None
        self._held = self._burst_unfinished = False
        if channel is not None:
            channel.close()

    def _open_channel(self) -> Channel:
        if self._channel is None:
            raise BenchError(f"{self._url}: the probe is not running.")
        if self._burst_unfinished:
            raise BenchError(f"{self._url}: the probe lost a burst of samples, and must be started again.")
        return self._channel

    def _sample_once(self) -> int:
        before_ns = self._clock.now_ns
        pins = self._open_channel().read_pins()
        when = Span(self.on_timeline(before_ns).earliest_ns, self.on_timeline(self._clock.now_ns).latest_ns)
        return self._note_sample(pins, when)

    def _note_sample(self, pins: int, when: Span) -> int:
        """Returns the time before which the sample was not taken."""
        since_ns = when.earliest_ns if self._sampled_ns is None else self._sampled_ns
        self._edges += self._levels.edges(pins, Span(since_ns, when.latest_ns))
        self.blind_ns = max(self.blind_ns, when.latest_ns - since_ns)
        self._sampled_ns = max(since_ns, when.earliest_ns)
        return self._sampled_ns

    def _ending_at(self, index: int, first_ns: int) -> Span:
        return Span(first_ns + self._grid.floor_ns(index - 1), first_ns + self._grid.ceil_ns(index))

    def _place_burst(self, start: Span, count: int) -> int:
        """The earliest time on the timeline for the burst's first sample that cannot make the timeline step back."""
        slack_ns = math.ceil(self._grid.ceil_ns(count) * DRIFT)
        first_ns = start.latest_ns + slack_ns + self._leads_ns[-1]
        self._fired_ns.append(start.earliest_ns)
        self._leads_ns.append(first_ns - start.earliest_ns + slack_ns)
        return first_ns

    def _exchange(self, outputs: bytes) -> _Samples:
        channel = self._open_channel()
        self._burst_unfinished = True
        sent_ns = self._clock.now_ns
        channel.write(outputs)
        data, started_by_ns = b"", []
        for piece in channel.pieces(self._grid.ceil_ns(len(outputs))):
            data += piece
            # A sample that has been read has been taken, and the first that much earlier.
            since_first_ns = math.floor(self._grid.floor_ns(len(data) - 1) * (1 - DRIFT))
            started_by_ns.append(self._clock.now_ns - since_first_ns)
            if len(data) >= len(outputs):
                break
        if len(data) != len(outputs):
            raise BenchError(f"{self._url}: {len(data)} samples came where {len(outputs)} were due. Check the cable.")
        if min(started_by_ns) < sent_ns:
            raise self._pace_error("faster")
        self._burst_unfinished = False
        return _Samples(data, Span(sent_ns, min(started_by_ns)))

    def _check_pace(self, count: int) -> None:
        """A slow sample clock would make every response look quicker than it is. One burst on time rules that out."""
        allowed_ns = self._grid.ceil_ns(count) * (1 + _PACE_TOLERANCE)
        overhead_ns = math.inf
        for _ in range(_PACE_TRIES):
            overhead_ns = min(overhead_ns, self._time_ns(1))
            if self._time_ns(count) <= allowed_ns + 2 * overhead_ns:
                return
        raise self._pace_error(f"slower (a burst never came within {allowed_ns / NS_PER_MS:.1f} ms)")

    def _time_ns(self, count: int) -> int:
        sent_ns = self._exchange(bytes([self._trigger]) * count).start.earliest_ns
        return self._clock.now_ns - sent_ns

    def _pace_error(self, how: str) -> BenchError:
        return BenchError(
            f"{self._url} should sample at {self.sample_rate_hz:g} Hz but runs {how}, so its times cannot be trusted. "
            "Try another rate, a USB port of its own, or a logic analyser."
        )

    def _trigger_error(self) -> BenchError:
        return BenchError(f"{self._url}: the trigger pin does not follow the probe. Look for a short on it.")

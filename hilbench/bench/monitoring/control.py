"""`bench.monitoring`: wakes the device, and compares its readings with what the bench applied."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from hilbench.bench.inputs import Input, Stimulus
from hilbench.bench.partners.diagnostic_tool import Reading
from hilbench.bench.sources import CurrentInput
from hilbench.bench.trace.signals import as_listened
from hilbench.config.monitoring import LowPowerSpec, SpreadSpec
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Edge, Quantity
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.reference.modes import WAKE

if TYPE_CHECKING:
    from hilbench.bench.trace.capture import Trace
    from hilbench.bench.trial import Trial

_DIRECTIONS = {"charge": Quantity.CHARGE_CURRENT, "discharge": Quantity.DISCHARGE_CURRENT}
_PULSE_OVERLAP = 0.9
_MOST_PULSES = 200


def error_of(value: float, applied: Interval) -> Interval:
    """How far a reading is from a level that lies somewhere in `applied`."""
    if not all(map(math.isfinite, (value, applied.low, applied.high))):
        return Interval(0, math.inf)
    near = max(applied.low - value, value - applied.high, 0.0)
    return Interval(near, max(value - applied.low, applied.high - value))


class Monitoring:
    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._spec = trial.setup.dut.monitoring

    @property
    def low_power(self) -> LowPowerSpec:
        if self._spec.low_power is None:
            raise NotCovered("the device's file has no [monitoring.low_power] table")
        return self._spec.low_power

    @property
    def spread(self) -> SpreadSpec:
        if self._spec.spread is None:
            raise NotCovered("the device's file has no monitoring.spread")
        return self._spec.spread

    def current(self, direction: Literal["charge", "discharge"]) -> CurrentInput:
        """As an input, whether or not a protection watches it."""
        if direction not in _DIRECTIONS:
            raise self._trial.checker.misuse(f'There is no direction {direction!r}. Give "charge" or "discharge".')
        return self._trial.inputs.current(_DIRECTIONS[direction])

    def wake(self) -> Stimulus:
        trial, wake, start_ns = self._trial, self.low_power.wake, self._trial.site.clock.now_ns
        with trial.pacer.guard():
            trial.bus.send(wake.message, wake.values)
        when = trial.observer.since(start_ns)
        for level in (True, False):
            trial.observer.on_event(Edge(when, WAKE, level))
        return trial.moment("the wake signal", start_ns, when)

    def check_errors(
        self, name: str, channels: Mapping[str, tuple[Sequence[Reading], Interval]], tolerance: float, unit: str
    ) -> None:
        """For each named channel, its readings and the level that it had. One with no reading fails."""
        __tracebackhide__ = True
        checker = self._trial.checker
        if not channels:
            raise checker.misuse(f'The check "{name}" has no channel.')
        if missing := [channel for channel, (readings, _) in channels.items() if not readings]:
            message = f"no reading of {missing[0]} came" + f", nor of {len(missing) - 1} more" * (len(missing) > 1)
            checker.submit(checker.count(f"{name}: missing readings", len(missing), message, None))
            return
        errors = [
            (error_of(value, applied), channel, value, applied)
            for channel, (readings, applied) in channels.items()
            for _, value in readings
        ]
        _, channel, value, applied = max(errors, key=lambda each: (each[0].low > tolerance, each[0].high))
        worst = Interval(max(each[0].low for each in errors), max(each[0].high for each in errors))
        message = (
            f"{name}: {worst.describe(unit)}, where {channel} read {format_quantity(value, unit)} at "
            f"{applied.describe(unit)}; it must be at most {format_quantity(tolerance, unit)}"
        )
        checker.submit(Check(name, checker.requirement(None), worst, unit, "<=", tolerance, message))

    def check_gaps(self, trace: "Trace", name: str, channels: Mapping[str, Sequence[Reading]], most: float) -> None:
        """Check that each channel was reported at least that often, from the capture's start to its end."""
        __tracebackhide__ = True
        record, checker = as_listened(trace._record), self._trial.checker
        start = Span(record.start_ns, record.start_ns)
        gaps = [
            (record.between(earlier, later), channel)
            for channel, readings in channels.items()
            for earlier, later in pairwise([start, *(when for when, _ in readings), record.end])
        ]
        longest = Interval(max(gap.low for gap, _ in gaps), max(gap.high for gap, _ in gaps))
        channel = max(gaps, key=lambda each: each[0].high)[1]
        message = f"{name}: {longest.describe('s')}, for {channel}; it must be at most {format_quantity(most, 's')}"
        checker.submit(Check(name, checker.requirement(None), longest, "s", "<=", most, message))

    def readings(self, trace: "Trace", signal: str) -> list[Reading]:
        """Each value of a signal, by its role or as "Message.Signal"."""
        return [Reading(*sample) for sample in trace.signal(signal).samples]

    def update_period(self, trace: "Trace", signal: str) -> Interval:
        """The mean time between changes of a signal whose input kept moving. A frame dates a change only roughly."""
        samples, record = self.readings(trace, signal), trace._record
        changes = [
            earlier.when._replace(latest_ns=later.when.latest_ns)
            for earlier, later in pairwise(samples)
            if later.value != earlier.value
        ]
        if len(changes) < 2:
            seen_s = record.between(samples[0].when, samples[-1].when).low if samples else 0.0
            return Interval(max(seen_s, 0.0) / 2, math.inf)
        total = record.between(changes[0], changes[-1])
        return Interval(total.low / (len(changes) - 1), total.high / (len(changes) - 1))

    def pulses(self, source: Input, level: float) -> Iterator[Stimulus]:
        """Steps a flowing current to a level that trips the device, once for each turn of the loop.

        It flows until the contactor opens. The steps go on until some sample of the current must have met one.
        """
        trial = self._trial
        period_ns = to_ns(self._spec.periods.current)
        pulse_ns = to_ns(_PULSE_OVERLAP * trial.setup.device.pack.contactors.opening[0])
        base, phases_ns, delay_ns, aim_ns = source.level.middle, list[int](), 0, 0
        for _ in range(_MOST_PULSES):
            source.force(base)
            trial.pacer.wait(period_ns + (aim_ns - delay_ns - trial.observer.now().earliest_ns) % period_ns)
            asked_ns, step = trial.observer.now().earliest_ns, source.force(level)
            delay_ns = step._when.latest_ns - asked_ns
            phases_ns = sorted([*phases_ns, step._when.latest_ns % period_ns])
            yield step
            gaps = [(later - earlier, earlier) for earlier, later in pairwise([*phases_ns, phases_ns[0] + period_ns])]
            gap_ns, from_ns = max(gaps)
            if gap_ns <= pulse_ns:
                return
            aim_ns = from_ns + min(gap_ns // 2, round(_PULSE_OVERLAP**2 * pulse_ns))
        raise NotCovered(f"{_MOST_PULSES} steps of {source} did not reach every phase of its sampling")

"""`bench.charger`: drives the supply by the current limit that the device publishes."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from hilbench.bench.cycling.readings import highest, last_value
from hilbench.bench.cycling.tables import needed
from hilbench.core.clock import NS_PER_MS, NS_PER_S, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import CHARGE_ENABLE, Quantity
from hilbench.core.interval import Interval

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_FOLLOW_EVERY_NS = 250 * NS_PER_MS
_SAMPLE_EVERY_NS = NS_PER_S
_QUIET_NS = 2 * NS_PER_S
_SOFT_START_S = 2.0


class ChargeSample(NamedTuple):
    time: float
    """Since the charge began."""
    limit: float
    current: Interval
    highest_cell: Interval
    highest_temperature: float | None
    """As the device reports it."""


class Charge(NamedTuple):
    ended_by: str
    """One of "device" (a limit of zero), "trip", "silence", "until" or "timeout"."""
    samples: list[ChargeSample]
    """One a second, from the end of the soft start, while current was asked for."""


class Charger:
    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._spec = trial.setup.dut.gauge.charging
        self._limit = trial.signal("charge_current_limit")
        self._supply = trial.inputs.current(Quantity.CHARGE_CURRENT)
        self._most_a = trial.setup.bench.safety.charge_current
        self._set_a = 0.0

    def charge(
        self, *, timeout: float, target: float | None = None, until: Callable[[], object] | None = None
    ) -> Charge:
        """Charge until the device asks for no more. The supply is off afterwards, however it ended."""
        trial = self._trial
        if not 0 < timeout < math.inf or not (target is None or 0 < target <= 1):
            raise trial.checker.misuse("A charge needs a timeout above 0 s, and a target above 0 and up to 1.")
        samples: list[ChargeSample] = []
        try:
            ended_by = self._run(to_ns(timeout), target, until or (lambda: False), samples)
        finally:
            if trial.pacer.failure is None:
                self._supply.release()
            self._set_a = 0.0
        if ended_by == "device" and samples and self._has_tapered(samples[-1]):
            trial.meter.mark_full()
        return Charge(ended_by, samples)

    def _run(
        self, timeout_ns: int, target: float | None, until: Callable[[], object], samples: list[ChargeSample]
    ) -> str:
        trial, clock = self._trial, self._trial.site.clock
        start_ns = wanted_ns = sample_ns = clock.now_ns
        while (now_ns := clock.now_ns) - start_ns < timeout_ns:
            limit_a, elapsed_s = last_value(trial, self._limit), (now_ns - start_ns) / NS_PER_S
            if limit_a is None or math.isnan(limit_a):
                return "silence"
            if trial.observer.level(CHARGE_ENABLE) is False:
                return "trip"
            self._follow(abs(limit_a) * min(elapsed_s / _SOFT_START_S, 1.0))
            wanted_ns = now_ns if self._set_a else wanted_ns
            if now_ns - wanted_ns > _QUIET_NS:
                return "device"
            if now_ns >= sample_ns:
                sample_ns = now_ns + _SAMPLE_EVERY_NS
                self._ask_for(target)
                if self._set_a and elapsed_s > _SOFT_START_S:
                    samples.append(self._sample(elapsed_s, abs(limit_a)))
                if until():
                    return "until"
            trial.pacer.wait(_FOLLOW_EVERY_NS)
        return "timeout"

    def _follow(self, limit_a: float) -> None:
        if limit_a > self._most_a:
            raise NotCovered(f"the device asks for {limit_a:g} A, and safety.charge_current is {self._most_a:g} A")
        wanted_a = limit_a if limit_a > self._supply.accuracy(0) else 0.0
        if wanted_a != self._set_a:
            self._set_a = wanted_a
            self._supply.force(wanted_a)

    def _ask_for(self, target: float | None) -> None:
        if target is not None:
            message, _, name = needed(self._spec.target, "charging.target").partition(".")
            self._trial.signal(f"{message}.{name}")
            in_percent = self._trial.bus.message(message).get_signal_by_name(name).unit == "%"
            with self._trial.pacer.guard():
                self._trial.bus.send(message, {name: 100 * target if in_percent else target})

    def _sample(self, elapsed_s: float, limit_a: float) -> ChargeSample:
        trial = self._trial
        hottest = trial.setup.frames.signals.get("highest_temperature")
        hottest_c = last_value(trial, hottest) if hottest else None
        return ChargeSample(elapsed_s, limit_a, self._supply.measure(), self._highest_cell(), hottest_c)

    def _highest_cell(self) -> Interval:
        """The bench's own knowledge where it gives every cell its voltage, and otherwise the device's word."""
        trial, dut = self._trial, self._trial.setup.dut
        if not trial.setup.bench.safety.real_cells and (trial.site.pack or len(trial.inputs.cells) == len(dut.cells)):
            trial.context.refresh(Quantity.CELL_VOLTAGE)
            return highest(trial, Quantity.CELL_VOLTAGE, len(dut.cells))
        trial.checker.note("The bench does not know every cell's voltage, so it took the device's own readings.")
        reported_v = last_value(trial, trial.signal("highest_cell"))
        return (
            Interval(-math.inf, math.inf)
            if reported_v is None
            else Interval.around(reported_v, dut.limits.cell_accuracy)
        )

    def _has_tapered(self, last: ChargeSample) -> bool:
        spec = self._spec
        is_held = last.highest_cell.low >= spec.voltage - spec.voltage_tolerance
        return is_held and last.current.high <= spec.taper * self._trial.setup.dut.capacity_ah

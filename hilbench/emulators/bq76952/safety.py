"""All of a chip's protections, and the schedules on which it checks them."""

from collections.abc import Callable

from hilbench.core.analog import Watch
from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.inputs import Inputs, Scales
from hilbench.emulators.bq76952.latches import Latch, enabled_latches
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.protection import SAFETY_BITS, Condition, Protection
from hilbench.emulators.bq76952.rules import RuleBook, Schedules
from hilbench.emulators.bq76952.timeline import Timeline
from hilbench.protocols.bq76952.registers import CELL_INPUTS, SafetyA

BALANCING_PAUSE_PERIOD_NS = NS_PER_S
BALANCING_PAUSE_NS = 20 * NS_PER_MS
_CELL_FLAGS = SafetyA.COV | SafetyA.CUV


class Safety:
    def __init__(
        self, timeline: Timeline, inputs: Inputs, assumptions: Assumptions, cells_mv: Callable[[], list[int]]
    ) -> None:
        self.faults = 0
        self.snapshots = {flag: [0] * CELL_INPUTS for flag in (SafetyA.COV.value, SafetyA.CUV.value)}
        self._timeline = timeline
        self._inputs = inputs
        self._assumptions = assumptions
        self._cells_mv = cells_mv
        self._alerts = 0
        self._protections: list[Protection] = []
        self._latches: list[Latch] = []
        self._watches: list[Watch] = []
        self._running = False
        self._balancing = False
        self._sleep_period_ns = 0

    @property
    def alerts(self) -> int:
        return (self._alerts | sum(latch.rule.flag for latch in self._latches if latch.count)) & ~self.faults

    def configure(
        self, settings: Settings, scales: Scales, quiet_ns: Callable[[], int], permanent_fails_on: Condition
    ) -> None:
        """Start afresh, but for the permanent fails."""
        self.close()
        self.faults &= ~SAFETY_BITS
        inputs = self._inputs
        schedules = Schedules(self._cell_check, self._comparator_check, self._measured_check, self._slow_check)
        book = RuleBook(settings, scales, inputs, schedules)
        self._latches = list(enabled_latches(self._timeline, settings, book))
        rules = [*book.rules(quiet_ns, permanent_fails_on), *(latch.rule for latch in self._latches)]
        self._protections = [
            Protection(self._timeline, rule, self._slow_check, self._changed)
            for rule in rules
            if not rule.flag & self.faults
        ]
        inputs.tap.front_end.watch(inputs.tap.chip, book.cell_levels, self.look_again)
        watched = ((inputs.shunt, book.shunt_levels), (inputs.temperatures, book.temperature_levels))
        self._watches = [signal.watch(list(levels), self.look_again) for signal, levels in watched if levels]

    def run(self, *, balancing: bool, sleep_period_ns: int) -> None:
        self._running, self._balancing, self._sleep_period_ns = True, balancing, sleep_period_ns
        self.look_again()

    def stop(self) -> None:
        self._running, self._alerts = False, 0
        for protection in self._protections:
            protection.stop()

    def close(self) -> None:
        self.stop()
        for watch in self._watches:
            watch.cancel()

    def look_again(self) -> None:
        if self._running:
            for protection in self._protections:
                protection.look_again()

    def release(self, flag: int) -> None:
        for protection in self._protections:
            if protection.rule.flag == flag and protection.tripped:
                protection.stop()
                protection.tripped = False
                self._changed(protection)

    def _changed(self, protection: Protection) -> None:
        flag, before = protection.rule.flag, self.faults
        self._alerts = self._alerts & ~flag | flag * protection.alerted
        self.faults = before & ~flag | flag * protection.tripped
        if self.faults & ~before & _CELL_FLAGS:
            self.snapshots[flag] = self._cells_mv()
        if self._latches and self.faults != before:
            for latch in self._latches:
                latch.take(before, self.faults)
            self.look_again()

    def _comparator_check(self, when_ns: int) -> int:
        return self._timeline.tick(self._assumptions.comparator_period_ns, when_ns)

    def _cell_check(self, when_ns: int) -> int:
        """Balancing blinds the comparators but for a pause each second, which lasts for as long as an alert does."""
        check_ns = self._comparator_check(when_ns)
        if not self._balancing or self._alerts & _CELL_FLAGS:
            return check_ns
        pause_ns = self._timeline.tick(BALANCING_PAUSE_PERIOD_NS, check_ns - BALANCING_PAUSE_NS)
        return self._comparator_check(max(check_ns, pause_ns))

    def _slow_check(self, when_ns: int) -> int:
        return self._timeline.tick(self._assumptions.slow_check_period_ns, when_ns)

    def _measured_check(self, when_ns: int) -> int:
        return self._timeline.tick(self._sleep_period_ns or self._assumptions.slow_check_period_ns, when_ns)

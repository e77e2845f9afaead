"""COVL, OCDL and SCDL, which count faults and outlast them."""

from collections.abc import Iterator

from hilbench.core.clock import NS_PER_S
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.protection import SAFETY_C_SHIFT, Condition, Rule
from hilbench.emulators.bq76952.rules import RuleBook
from hilbench.emulators.bq76952.timeline import Deadline, Timeline
from hilbench.protocols.bq76952.registers import SafetyA, SafetyC

_COUNTED = {
    SafetyC.COVL: SafetyA.COV,
    SafetyC.OCDL: SafetyA.OCD1 | SafetyA.OCD2 | SafetyC.OCD3 << SAFETY_C_SHIFT,
    SafetyC.SCDL: SafetyA.SCD,
}
_CURRENT_RECOVERY = {SafetyC.OCDL: 1 << 9, SafetyC.SCDL: 1 << 10}
"""In protection_configuration."""


class Latch:
    def __init__(self, timeline: Timeline, bit: SafetyC, settings: Settings, recovered: Condition) -> None:
        name = bit.name.lower()
        self.count = 0
        self._counted = _COUNTED[bit]
        self._clock = timeline.clock
        self._forget_ns = settings[f"{name}_counter_dec_delay"] * NS_PER_S
        self._forgetting = Deadline(timeline, self._forget_one)
        limit, recovery_ns = max(settings[f"{name}_latch_limit"], 1), settings[f"{name}_recovery_time"] * NS_PER_S
        self.rule = Rule(
            bit << SAFETY_C_SHIFT, lambda: self.count >= limit, 0, lambda when_ns: when_ns, recovered, recovery_ns
        )

    def take(self, before: int, after: int) -> None:
        """Hear of a change in the faults."""
        if before & ~after & self.rule.flag:
            self.count = 0
        if after & ~before & self._counted:
            self.count += 1
            self._forgetting.cancel()
        elif before & self._counted and not after & self._counted:
            self._forgetting.at(self._clock.now_ns + self._forget_ns)

    def _forget_one(self) -> None:
        self.count = max(self.count - 1, 0)
        if self.count:
            self._forgetting.at(self._clock.now_ns + self._forget_ns)


def enabled_latches(timeline: Timeline, settings: Settings, book: RuleBook) -> Iterator[Latch]:
    for bit in _COUNTED:
        if book.enabled & bit << SAFETY_C_SHIFT:
            yield Latch(timeline, bit, settings, _recovery(bit, settings, book))


def _recovery(bit: SafetyC, settings: Settings, book: RuleBook) -> Condition:
    if settings["protection_configuration"] & _CURRENT_RECOVERY.get(bit, 0):
        return book.current_reaches(f"{bit.name.lower()}_recovery_threshold", True)
    return lambda: bit == SafetyC.COVL

"""One protection's course: alert, then fault after a delay, then recovery."""

from collections.abc import Callable
from dataclasses import dataclass

from hilbench.emulators.bq76952.timeline import Deadline, Timeline

Condition = Callable[[], bool]
Schedule = Callable[[int], int]
"""Gives the first time of a check at or after the time given."""

# The bits of the seven alert or status registers make one number.
SAFETY_B_SHIFT, SAFETY_C_SHIFT, PF_SHIFT = 8, 16, 24
SAFETY_A_BITS, SAFETY_BITS = 0xFF, (1 << PF_SHIFT) - 1


@dataclass(frozen=True)
class Rule:
    flag: int
    violated: Condition
    delay_ns: int
    checks: Schedule
    recovered: Condition = lambda: False
    recovery_ns: int = 0
    poll_recovery: bool = False
    poll_violation: bool = False
    """For a condition that can change with no level being crossed."""


class Protection:
    """The chip checks all the time. This runs only those checks that can find something new."""

    def __init__(
        self, timeline: Timeline, rule: Rule, recovery_checks: Schedule, changed: Callable[["Protection"], object]
    ) -> None:
        self.rule = rule
        self.tripped = False
        self._clock = timeline.clock
        self._recovery_checks = recovery_checks
        self._changed = changed
        self._since_ns: int | None = None
        self._next_check = Deadline(timeline, self._check)

    @property
    def alerted(self) -> bool:
        return self._since_ns is not None and not self.tripped

    def look_again(self) -> None:
        """An input has crossed a level, or the schedule has changed."""
        self._next_check.by(self._check_from(self._clock.now_ns))

    def stop(self) -> None:
        self._next_check.cancel()
        self._since_ns = None

    def _check_from(self, when_ns: int) -> int:
        return self._recovery_checks(when_ns) if self.tripped else self.rule.checks(when_ns)

    def _check(self) -> None:
        if self._check_from(self._clock.now_ns) != self._clock.now_ns:
            self.look_again()
            return
        before = self.alerted, self.tripped
        due_ns = self._advance(self.rule, self._clock.now_ns)
        if (self.alerted, self.tripped) != before:
            self._changed(self)
        if due_ns is not None:
            self._next_check.by(self._check_from(due_ns))

    def _advance(self, rule: Rule, now_ns: int) -> int | None:
        """Returns when to check next, even if no level is crossed."""
        if self.tripped:
            holds, wait_ns, polled = rule.recovered(), rule.recovery_ns, rule.poll_recovery
        else:
            holds, wait_ns, polled = rule.violated(), rule.delay_ns, rule.poll_violation
        if not holds:
            self._since_ns = None
            return now_ns + 1 if polled else None
        if self._since_ns is None:
            self._since_ns = now_ns
        if now_ns < self._since_ns + wait_ns:
            return now_ns + 1 if polled else self._since_ns + wait_ns
        self.tripped, self._since_ns = not self.tripped, None
        return now_ns + 1

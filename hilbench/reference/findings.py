"""The reference's divergences. Repeats of one kind are counted, and the worst one is kept."""

from dataclasses import replace

from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity


class Findings:
    def __init__(self) -> None:
        self._worst: dict[str, Check] = {}
        self._counts: dict[str, int] = {}

    def copy(self) -> "Findings":
        twin = Findings()
        twin._worst, twin._counts = dict(self._worst), dict(self._counts)
        return twin

    def late(self, name: str, requirement: str, response_s: Interval, deadline_s: float, finding: str) -> bool:
        """False if, with its time now known, the response may have been in time after all."""
        message = f"{finding}; the limit is {format_quantity(deadline_s, 's')}"
        check = Check(f"Reference: {name}", requirement, response_s, "s", "<=", deadline_s, message)
        if check.verdict is not Verdict.FAIL:
            return False
        self._keep(check)
        return True

    def wrong(self, name: str, requirement: str, at_ns: int, finding: str) -> None:
        message = f"{finding} (at {at_ns / 1e9:.3f} s)"
        self._keep(Check(f"Reference: {name}", requirement, Interval(1, 1), "", "<=", 0, message))

    def _keep(self, check: Check) -> None:
        self._counts[check.name] = self._counts.get(check.name, 0) + 1
        if check.name not in self._worst or check.measured.low > self._worst[check.name].measured.low:
            self._worst[check.name] = check

    def checks(self) -> list[Check]:
        """In the order in which each kind first showed."""
        return [self._with_count(check, self._counts[name]) for name, check in self._worst.items()]

    @staticmethod
    def _with_count(check: Check, count: int) -> Check:
        if count == 1:
            return check
        if check.unit:
            return replace(check, message=f"{check.message} (the worst of {count} that the reference saw)")
        return replace(check, measured=Interval(count, count), message=f"{check.message}, the first of {count} times")

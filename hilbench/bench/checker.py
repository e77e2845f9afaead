"""Records each check in the test's journal, and raises unless it passed."""

from collections.abc import Callable

from hilbench.core.clock import Action, to_ns
from hilbench.core.errors import DeviceFailure, Inconclusive, UsageError
from hilbench.core.interval import Interval, Relation, Span, Verdict
from hilbench.core.journal import Check, Journal
from hilbench.core.units import format_quantity

_LONGEST_S = 1e8


class Checker:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.unjudged: dict[object, str] = {}
        """Measurements that no check has used yet, and how to name each."""
        self.collector: Callable[[Check, Span | None], object] | None = None
        """While a sweep is open, it takes the checks, each with the time of its stimulus."""
        self.confirm_bench: Action = lambda: None
        """Raises BenchError if the bench itself is at fault."""

    def requirement(self, given: str | None, limit: float | None = None) -> str | None:
        """The one given, else the limit's own, else the test's first."""
        return given or getattr(limit, "requirement", None) or next(iter(self.journal.requirements), None)

    def note(self, text: str) -> None:
        if text not in self.journal.notes:
            self.journal.notes.append(text)

    def misuse(self, message: str) -> UsageError:
        """A mistake in the plan, which counts even if the plan catches it."""
        self.journal.errors.append(message)
        return UsageError(message)

    def duration_ns(self, duration_s: float, what: str) -> int:
        if not 0 <= duration_s <= _LONGEST_S:
            raise self.misuse(f"{what} cannot last {duration_s} s. Give 0 s to three years.")
        return to_ns(duration_s)

    def submit(self, *checks: Check, stimulus: Span | None = None) -> None:
        """Record now, or at the end of the sweep that is open."""
        __tracebackhide__ = True
        if self.collector is None:
            self.record(*checks)
            return
        for check in checks:
            self.collector(check, stimulus)

    def record(self, *checks: Check) -> None:
        __tracebackhide__ = True
        self.keep(*checks)
        for verdict, error in ((Verdict.FAIL, DeviceFailure), (Verdict.INCONCLUSIVE, Inconclusive)):
            if found := [str(check) for check in checks if check.verdict is verdict]:
                raise error("\n".join(found))

    def keep(self, *checks: Check) -> None:
        """Record without raising, unless the bench is at fault."""
        if any(check.verdict is Verdict.FAIL for check in checks):
            self.confirm_bench()
        for check in checks:
            self.journal.add(check)

    def finish(self) -> None:
        """A measurement that was never compared with a limit would otherwise look like a check that passed."""
        if self.collector is not None:
            self.journal.errors.append("A worst_of() never ended, so its checks were not judged. Use it with `with`.")
        elif self.unjudged and all(check.verdict is Verdict.PASS for check in self.journal.checks):
            what = next(iter(self.unjudged.values()))
            self.journal.errors.append(f"The plan measured {what}, but never checked it. Add .within(...).")

    def comparison(
        self, name: str, measured: Interval, unit: str, relation: Relation, limit: float, requirement: str | None
    ) -> Check:
        bound = "at most" if relation == "<=" else "at least"
        message = f"{name}: {measured.describe(unit)}; it must be {bound} {format_quantity(limit, unit)}"
        return Check(name, self.requirement(requirement, limit), measured, unit, relation, float(limit), message)

    def count(self, name: str, count: int | None, message: str, requirement: str | None) -> Check:
        """Passes if nothing was counted. None stands for a count that is not known."""
        measured = Interval(0, float("inf")) if count is None else Interval(count, count)
        return Check(name, self.requirement(requirement), measured, "", "<=", 0, message)

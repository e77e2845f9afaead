"""Records each check in the test's journal, and raises unless it passed."""

from hilbench.core.errors import DeviceFailure, Inconclusive, UsageError
from hilbench.core.interval import Interval, Relation, Verdict
from hilbench.core.journal import Check, Journal
from hilbench.core.units import format_quantity


class Checker:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.unjudged: list[object] = []
        """Measurements that no check has used yet."""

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

    def record(self, *checks: Check) -> None:
        __tracebackhide__ = True
        for check in checks:
            self.journal.add(check)
        for verdict, error in ((Verdict.FAIL, DeviceFailure), (Verdict.INCONCLUSIVE, Inconclusive)):
            if found := [str(check) for check in checks if check.verdict is verdict]:
                raise error("\n".join(found))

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

"""The envelope of the measuring branches: no mark may stay high for longer than its budget."""

import math
from collections.abc import Mapping

from hilbench.core.clock import NS_PER_S
from hilbench.core.events import EXCUSED, Edge, Event
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity

TIMING_REQUIREMENT = "PAR-TIMING"


class BranchEnvelope:
    """Nothing is judged while the bench excuses an output, since the fault that it made may hold a branch up."""

    def __init__(self, budgets_s: Mapping[str, float], drift: float = 0.0) -> None:
        self._budgets_s = budgets_s
        self._drift = drift
        self._rises: dict[str, Span] = {}
        self._longest: dict[str, Interval] = {}
        self._excuses = dict.fromkeys(EXCUSED.values(), False)
        self._is_excused = False

    def tell(self, event: Event) -> None:
        if not isinstance(event, Edge):
            return
        when, line, level = event
        if line in self._excuses:
            self._excuses[line] = level
            self._is_excused = any(self._excuses.values())
            self._rises.clear()
        elif level and line in self._budgets_s and not self._is_excused:
            self._rises[line] = when
        elif rise := self._rises.pop(line, None):
            self._keep(line, when.since(rise))

    def overruns(self, end_ns: int) -> dict[str, Check]:
        """The worst of each line that surely overran."""
        for line, rise in self._rises.items():
            self._keep(line, Interval((end_ns - rise.latest_ns) / NS_PER_S, math.inf))
        return {line: self._check(line, run) for line, run in self._longest.items()}

    def _keep(self, line: str, counted: Interval) -> None:
        low_s = counted.low * (1 - self._drift)
        if low_s > (self._longest[line].low if line in self._longest else self._budgets_s[line]):
            self._longest[line] = Interval(low_s, counted.high * (1 + self._drift))

    def _check(self, line: str, run: Interval) -> Check:
        name, budget_s = line.replace("_", " "), self._budgets_s[line]
        message = f"the {name} mark was high for {run.describe('s')}; the limit is {format_quantity(budget_s, 's')}"
        return Check(f"Reference: {name} overran", TIMING_REQUIREMENT, run, "s", "<=", budget_s, message)

"""Runs the envelope of the branches' run times beside every test."""

from typing import TYPE_CHECKING

from hilbench.bench.measuring.view import AFTER_JOIN, MARKS
from hilbench.core.journal import Check
from hilbench.reference.branches import BranchEnvelope

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


class BranchWatcher:
    def __init__(self, trial: "Trial") -> None:
        spec, probe = trial.setup.dut.measuring.branches, trial.setup.bench.probe
        budgets_s = {
            line: spec.after_join if name == AFTER_JOIN else getattr(spec, name).budget for name, line in MARKS.items()
        }
        self._trial = trial
        self._envelope = BranchEnvelope(budgets_s, probe.drift if probe else 0.0)
        trial.event_listeners.append(self._envelope.tell)

    def divergences(self, end_ns: int) -> list[Check]:
        disturbed = {MARKS.get(name) for name in self._trial.measuring.disturbed}
        return [check for line, check in self._envelope.overruns(end_ns).items() if line not in disturbed]


def watch_branches(trial: "Trial") -> BranchWatcher | None:
    sees_marks = trial.observer.lines & set(MARKS.values())
    return BranchWatcher(trial) if trial.setup.device.measuring and sees_marks else None

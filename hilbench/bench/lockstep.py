"""The reference's word on one test, once its plan has ended."""

from typing import TYPE_CHECKING

from hilbench.bench.watchers import MAKERS, Watcher
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.events import (
    CHARGE_ENABLE,
    DISCHARGE_ENABLE,
)
from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_NOTABLE_SILENCE_NS = 2 * NS_PER_S


def _finding(check: Check) -> str:
    return str(check).partition(" (the worst of")[0]


class Lockstep:
    def __init__(self, trial: "Trial") -> None:
        self.has_begun = False
        """The device has had its power and its request."""
        self.watchers: list[Watcher] = []
        self._trial = trial
        self._silence_ns = 0

    def add_usual_watchers(self) -> None:
        self.watchers += [watcher for make in MAKERS if (watcher := make(self._trial))]

    def take_last_look(self) -> int | None:
        """Gives the plan's last stimulus time to be answered. Returns the time up to which the reference may judge."""
        trial = self._trial
        if not self.has_begun:
            return None
        limits = trial.setup.device.limits
        trial.pacer.wait(2 * to_ns(max(limits.response, limits.warning)))
        for ending in trial.endings:
            ending()
        end_ns = trial.observer.now().earliest_ns
        if trial.observer.probe is None:
            trial.pacer.catch_up(end_ns)  # The frame that tells of the lines needs the device's power.
        trial.confirm_bench(patient=bool(trial.observer.reference.divergences()))
        self._silence_ns = trial.observer.silence_ns
        trial.pacer.stimulating = True
        trial.pacer.chores.clear()
        return end_ns

    def judge(self, end_ns: int | None) -> None:
        trial = self._trial
        journal = trial.checker.journal
        if crash := trial.site.crash:
            journal.add(Check("firmware crashes", None, Interval(1, 1), "", "<=", 0, f"the firmware crashed: {crash}"))
        if not self.has_begun:
            return
        journal.notes += trial.site.notes
        if end_ns is None or trial.failure:
            for check in trial.observer.reference.divergences():
                trial.checker.note(f"Not counted, since the bench failed: {check}")
            return
        trial.pacer.catch_up(end_ns)
        trial.observer.reference.advance(end_ns)
        divergences = trial.observer.reference.divergences()
        divergences += [check for watcher in self.watchers for check in watcher.divergences(end_ns)]
        told = {_finding(check) for check in journal.checks if check.verdict is Verdict.FAIL}
        for check in divergences or [self._agreement()]:
            if _finding(check) not in told:
                journal.add(check)
        trial.checker.finish()
        self._add_notes()

    def _add_notes(self) -> None:
        trial = self._trial
        if all(check.verdict is Verdict.PASS for check in trial.checker.journal.checks):
            trial.checker.journal.notes += trial.context.close_calls.notes()
        if self._silence_ns > _NOTABLE_SILENCE_NS:
            silence = format_quantity(self._silence_ns / NS_PER_S, "s")
            trial.checker.note(f"No CAN frame came in the last {silence}. Check the bus before you blame the device.")
        if trial.loop and trial.loop.overruns:
            trial.checker.note(f"The plant's loop overran in {trial.loop.overruns} of {trial.loop.steps} periods.")
        if trial.has_can and trial.bus.port.error_frames:
            trial.checker.note(f"The CAN adapter saw {trial.bus.port.error_frames} error frames.")

    def _agreement(self) -> Check:
        trial = self._trial
        if self._silence_ns > _NOTABLE_SILENCE_NS:
            measured = Interval(0, float("inf"))
            message = "the reference could not see the derate or the fault reports, since the CAN frames stopped"
        elif all(trial.observer.level(line) is not None for line in (CHARGE_ENABLE, DISCHARGE_ENABLE)):
            measured, message = Interval(0, 0), "the device stayed inside the reference's envelope"
        else:
            measured = Interval(0, float("inf"))
            message = "the reference could not see the drive lines; add a probe, or their signals under can.signals"
        return Check("Reference: divergences", None, measured, "", "<=", 0, message)

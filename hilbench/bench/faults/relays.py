"""The fault relays, and what each fault excuses the device for."""

from functools import partial
from typing import TYPE_CHECKING

from hilbench.bench.inputs import Stimulus
from hilbench.core.errors import NotCovered
from hilbench.core.events import FULL_POWER, Forced, Quantity
from hilbench.core.interval import Interval, Span

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

UNTIL_SERVICE = "an injected fault"
_UNTIL_UNDONE = "an injected fault that passes"
_NEVER_ON_REAL_CELLS = ("short", "welded", "insulation")


class FaultRelays:
    """Faults are named as in the bench file. One that has no number there has the number 1."""

    def __init__(self, trial: "Trial") -> None:
        self.made: list[tuple[str, int]] = []
        self._trial = trial
        self._hidden: dict[int, Interval | None] = {}
        """What each cell with a shorted input was forced to, if anything."""

    def numbers(self, fault: str) -> list[int]:
        setup = self._trial.setup
        if setup.bench.safety.real_cells and fault.endswith(_NEVER_ON_REAL_CELLS):
            raise NotCovered(f"faults.{fault} is never made on real cells (safety.real_cells)")
        most = len(setup.dut.chips) if fault == "chip_silent" and setup.dut.chips else len(setup.dut.cells)
        if numbers := sorted(number for name, number in setup.wiring.faults if name == fault and number <= most):
            return numbers
        raise NotCovered(f"the bench file has no relay under faults.{fault}")

    def make(self, fault: str, number: int, description: str) -> Stimulus:
        if number not in self.numbers(fault):
            raise NotCovered(f"the bench file has no relay for number {number!r} under faults.{fault}")
        if (fault, number) in self.made:
            raise self._trial.checker.misuse(f"{description} already. Call bench.faults.undo() first.")
        self.made.append((fault, number))
        self._excuse(fault, number)
        return self._switch([(fault, number)], True, description)

    def undo(self) -> Stimulus:
        made, self.made = self.made, []
        stimulus = self._switch(made, False, "the fault was undone")
        self._trial.excuses.revoke(_UNTIL_UNDONE)
        return stimulus

    def _excuse(self, fault: str, number: int) -> None:
        """One thermistor of a pair excuses less power and no more, so every protection is still demanded."""
        excuses, rule = self._trial.excuses, self._trial.setup.device.faults.chip_loss
        parts = {name.partition("_")[0] for name, each in self.made if each == number}
        if fault.startswith(("thermistor", "backup")) and not parts >= {"thermistor", "backup"}:
            excuses.grant(UNTIL_SERVICE, FULL_POWER)
        else:
            excuses.grant(_UNTIL_UNDONE if fault == "chip_silent" and rule and rule.recovers else UNTIL_SERVICE)

    def _switch(self, faults: list[tuple[str, int]], closed: bool, description: str) -> Stimulus:
        trial, stimulator = self._trial, self._trial.context.stimulator
        start_ns, spans = trial.site.clock.now_ns, [] if faults else [trial.observer.now()]
        for fault, number in faults:
            wire = trial.setup.wiring.faults[fault, number]
            with trial.pacer.guard():
                relays = trial.site.rack.relays(wire)
            spans.append(stimulator.send_untimed(relays, partial(relays.set_relay, wire.number, closed)))
            if fault == "cell_input_short":
                self._tell_of_cell(number - 1, closed, spans[-1])
        stimulator.settle()
        return trial.moment(description, start_ns, Span(spans[0].earliest_ns, spans[-1].latest_ns))

    def _tell_of_cell(self, channel: int, shorted: bool, when: Span) -> None:
        """The device may take the short for an empty cell, and need not."""
        observer, quantity = self._trial.observer, Quantity.CELL_VOLTAGE
        if shorted:
            level = observer.input_level(quantity, channel)
            self._hidden[channel] = level if observer.is_forced(quantity, channel) else None
            observer.tell(Forced(when, quantity, channel, Interval(0.0, level.high)))
        else:
            observer.tell(Forced(when, quantity, channel, self._hidden.pop(channel, None)))

"""`bench.faults`: makes faults, undoes them, and services the device afterwards."""

import math
from typing import TYPE_CHECKING, Literal

from hilbench.bench.faults.heating import heat
from hilbench.bench.faults.relays import UNTIL_SERVICE, FaultRelays
from hilbench.bench.inputs import Input, Stimulus
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import RUNNING

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

Break = Literal["open", "short"]

_DURATION_TOLERANCE = 0.15


class Faults:
    """Each fault returns once it has surely arrived. Sensors, cells and chips count from 1."""

    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._rules = trial.setup.device.faults
        self._relays = FaultRelays(trial)
        self._needs_service = False
        trial.endings.append(self._leave_as_found)

    def numbers(self, fault: str) -> list[int]:
        """The sensors, cells or chips that have this relay of the bench file. Skips the test if none has."""
        return self._relays.numbers(fault)

    def thermistor(self, sensor: int, how: Break = "open") -> Stimulus:
        return self._break("thermistor", sensor, how)

    def backup(self, sensor: int, how: Break = "open") -> Stimulus:
        return self._break("backup", sensor, how)

    def cell_input(self, cell: int, *, duration: float | None = None) -> Stimulus:
        """Shorts the input, not the cell. After a `duration`, every fault is undone."""
        if duration is not None and not 0 < duration < math.inf:
            raise self._trial.checker.misuse(f"A fault cannot last {duration} s. Give a time above zero.")
        made = self._make("cell_input_short", cell, f"the input of cell {cell} was shorted")
        if duration is not None:
            self._trial.pacer.wait(made._commanded_ns + to_ns(duration) - self._trial.site.clock.now_ns)
            lasted = self.undo()._when.since(made._when)
            if lasted.high > (1 + _DURATION_TOLERANCE) * duration:
                raise NotCovered(f"this bench could not time a fault of {duration:g} s: it took {lasted.describe('s')}")
        return made

    def chip(self, chip: int) -> Stimulus:
        return self._make("chip_silent", chip, f"chip {chip} fell silent")

    def weld(self, contactor: Literal["charge", "discharge"]) -> Stimulus:
        if contactor not in ("charge", "discharge"):
            raise self._trial.checker.misuse(f'There is no contactor {contactor!r}. Give "charge" or "discharge".')
        return self._make(f"{contactor}_welded", 1, f"the {contactor} contactor welded")

    def precharge(self) -> Stimulus:
        """Breaks the precharge path, and drains the link."""
        return self._make("precharge_open", 1, "the precharge path broke")

    def insulation(self) -> Stimulus:
        return self._make("insulation", 1, "the insulation failed")

    def heat(self, sensor: Input, *, rate: float, duration: float) -> Stimulus:
        """Raises a sensor from where it is, at `rate` K/s. The stimulus is its first step."""
        self._needs_service = True
        return heat(self._trial, sensor, rate, duration)

    def undo(self) -> Stimulus:
        """Opens every fault relay. What the device has latched stays."""
        return self._relays.undo()

    def service(self) -> Stimulus:
        """Undoes every fault and clears the device's latches. It then has its start-up time to allow everything."""
        if self._rules.service_reset is None:
            raise NotCovered("the device's file has no faults.service_reset")
        trial = self._trial
        self._relays.undo()
        trial.pacer.wait(to_ns(self._rules.lag))
        start_ns = trial.site.clock.now_ns
        trial.console.ask(self._rules.service_reset)
        self._needs_service = False
        trial.excuses.revoke(UNTIL_SERVICE)
        done = trial.moment("the service reset", start_ns)
        # Time for the device to store it, in case its power goes next.
        trial.pacer.wait(to_ns(self._rules.lag))
        return done

    def has_trouble_code(self, fault: str, number: int = 0) -> bool:
        """Asks the device's console."""
        command, wording = self._rules.list_trouble_codes, self._rules.trouble_code
        if command is None or wording is None:
            raise NotCovered("the device's file has no faults.list_trouble_codes and .trouble_code")
        code = self._trial.setup.dut.faults.code(fault)
        wanted = wording.replace("{code}", str(code)).replace("{number}", str(number)).split()
        return any(line.split()[: len(wanted)] == wanted for line in self._trial.console.ask(command))

    def _break(self, part: str, sensor: int, how: Break) -> Stimulus:
        if how not in ("open", "short"):
            raise self._trial.checker.misuse(f'A thermistor cannot fail as {how!r}. Give "open" or "short".')
        return self._make(f"{part}_{how}", sensor, f"the {part} of sensor {sensor} went {how}")

    def _make(self, fault: str, number: int, description: str) -> Stimulus:
        stimulus = self._relays.make(fault, number, description)
        self._needs_service = True
        return stimulus

    def _leave_as_found(self) -> None:
        """The safe state opens the relays in any case, but a latch would fail every later test."""
        trial = self._trial
        if not self._needs_service or trial.pacer.failure or trial.site.crash:
            return
        if self._rules.service_reset is None or trial.setup.bench.console is None or not trial.observer.level(RUNNING):
            trial.checker.note("The device could not be serviced after the injected fault, so it may still be latched.")
        elif trial.setup.bench.safety.real_cells:
            trial.checker.note(
                "On real cells a latch is cleared only when a plan asks, so the device may still have one."
            )
        else:
            trial.inputs.stop_currents()
            self.service()

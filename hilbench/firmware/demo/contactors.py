"""The drive lines. The first contactor to close waits for the link to be precharged; the second need not."""

from collections.abc import Callable
from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS, Action
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.tasks import Countdown
from hilbench.firmware.hardware import Analog, Hardware, Output

CHARGED_SHARE = 0.95
TRY_NS = 300 * NS_PER_MS
COOLING_NS = 500 * NS_PER_MS
POLL_NS = 5 * NS_PER_MS
OVERLAP_NS = 40 * NS_PER_MS
"""The precharge path stays on while the contactors travel."""


class Directions(NamedTuple):
    charge: bool = False
    discharge: bool = False

    def both(self, other: "Directions") -> "Directions":
        return Directions(self.charge and other.charge, self.discharge and other.discharge)


class Contactors:
    def __init__(
        self,
        hardware: Hardware,
        pack_voltage_v: Callable[[], float],
        changed: Action,
        report: Callable[[Fault], object],
    ) -> None:
        self.closed = Directions()
        """The lines as they are behind the chips' gates."""
        self.precharging = False
        self.gave_up = False
        self.tries = 3
        self.on_opening: Callable[[int], object] = lambda direction: None
        """Takes the direction's place in `closed`."""
        self._hardware = hardware
        self._pack_voltage_v = pack_voltage_v
        self._changed = changed
        self._report = report
        self._wanted = self._ungated = Directions()
        self._failures = 0
        self._try_ends_ns = 0
        self._poll = Countdown(hardware, self._check_link)
        self._cooling = Countdown(hardware, self._begin_try)
        self._overlap = Countdown(hardware, self._end_precharge)

    def ask(self, wanted: Directions, ungated: Directions) -> None:
        """`ungated` are the directions that no chip holds off."""
        self._wanted, self._ungated = wanted, ungated
        usable = wanted.both(ungated)
        if any(usable.both(self.closed)):
            self._drive(wanted)
            return
        self._drive(Directions())
        if not any(usable):
            self._end_precharge()
        elif not self.precharging and not self.gave_up:
            self._begin_try()

    def forgive(self) -> None:
        """Allow new tries."""
        self._failures = 0
        if self.gave_up:
            self.gave_up = False
            self._report(Fault(Code.PRECHARGE_FAILED, None, False, self._link_v()))

    def _drive(self, pins: Directions) -> None:
        self._hardware.set_output(Output.CHARGE, pins.charge)
        self._hardware.set_output(Output.DISCHARGE, pins.discharge)
        before, self.closed = self.closed, pins.both(self._ungated)
        for direction, was_closed in enumerate(before):
            if was_closed and not self.closed[direction]:
                self.on_opening(direction)

    def _begin_try(self) -> None:
        self.precharging = True
        self._overlap.stop()
        self._hardware.set_output(Output.PRECHARGE, True)
        self._try_ends_ns = self._hardware.now_ns + TRY_NS
        self._poll.start(POLL_NS)

    def _check_link(self) -> None:
        if self._link_v() >= CHARGED_SHARE * self._pack_voltage_v():
            self.precharging, self._failures = False, 0
            self._drive(self._wanted)
            self._overlap.start(OVERLAP_NS)
            self._changed()
        elif self._hardware.now_ns < self._try_ends_ns:
            self._poll.start(POLL_NS)
        else:
            self._fail_try()

    def _fail_try(self) -> None:
        self._failures += 1
        if self._failures < self.tries:
            self._hardware.set_output(Output.PRECHARGE, False)
            self._cooling.start(COOLING_NS)
            return
        self._end_precharge()
        self.gave_up = True
        self._changed()
        self._report(Fault(Code.PRECHARGE_FAILED, None, True, self._link_v()))

    def _end_precharge(self) -> None:
        self.precharging = False
        for countdown in (self._poll, self._cooling, self._overlap):
            countdown.stop()
        self._hardware.set_output(Output.PRECHARGE, False)

    def _link_v(self) -> float:
        return measure(self._hardware, Analog.LINK_VOLTAGE)[0]

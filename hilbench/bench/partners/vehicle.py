"""The vehicle, which repeats its command for as long as a test lasts."""

import itertools
from typing import TYPE_CHECKING

import can

from hilbench.config.interfaces import VehicleCommand
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import FULL_POWER, REQUESTED
from hilbench.protocols.can_signals import counter_values

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial

_SILENCE = "the vehicle is silent"
_LAPSE = "The PC stalled for so long that the device may have taken the vehicle for lost."


class Vehicle:
    def __init__(self, trial: "Trial", command: VehicleCommand) -> None:
        self._trial = trial
        self._command = command
        self._bus = trial.bus
        self._values = dict(command.connect)
        self._counts = itertools.cycle(counter_values(self._bus.message(command.message), command.counter))
        self._frames: dict[int, can.Message] = {}
        self._is_silent = False
        self._sent_ns = trial.site.clock.now_ns
        self._lapse_ns: int | None = None
        """The last command before a gap that has not been excused yet."""
        loss = trial.setup.device.faults.vehicle_loss
        self._patience_ns = to_ns(loss.silence - loss.tolerance) if loss else None

    def start(self) -> None:
        if not self._trial.setup.is_virtual:
            self._trial.pacer.preludes.append(self._excuse_lapse)
        self._trial.site.repeat(to_ns(self._command.period), self._send)

    def request(self, **signals: float) -> "Stimulus":
        """Change these signals of the command, and send it at once."""
        values = self._values | signals
        self._bus.encode(self._command.message, values)
        start_ns = self._trial.site.clock.now_ns
        self._values, self._frames = values, {}
        self._send_now()
        asks_for_both = all(values[name] == value for name, value in self._command.connect.items())
        self._trial.set_state(REQUESTED, asks_for_both, start_ns)
        return self._trial.moment("the vehicle's command", start_ns)

    def connect(self) -> "Stimulus":
        return self.request(**self._command.connect)

    def standby(self) -> "Stimulus":
        if self._command.standby is None:
            raise NotCovered("the device's file has no can.command.standby")
        return self.request(**self._command.standby)

    def fall_silent(self) -> "Stimulus":
        """The stimulus is the last command."""
        start_ns = self._trial.site.clock.now_ns
        self._trial.excuses.grant(_SILENCE)
        self._is_silent = True
        self._send_now()
        return self._trial.moment("the vehicle's last command", start_ns)

    def resume(self) -> "Stimulus":
        start_ns = self._trial.site.clock.now_ns
        self._is_silent = False
        self._send_now()
        self._trial.excuses.revoke(_SILENCE)
        return self._trial.moment("the vehicle's return", start_ns)

    def _send(self) -> None:
        if not self._is_silent:
            self._bus.port.send(self._next_frame())
        self._note_lapse()
        self._sent_ns = self._trial.site.clock.now_ns

    def _note_lapse(self) -> None:
        sent_ns = self._sent_ns
        if self._patience_ns and self._lapse_ns is None and self._trial.site.clock.now_ns - sent_ns > self._patience_ns:
            self._lapse_ns = sent_ns

    def _excuse_lapse(self) -> None:
        """A PC that stalls leaves the device without its vehicle, and the device is right to limit its power."""
        self._note_lapse()
        lapse_ns, self._lapse_ns = self._lapse_ns, None
        if lapse_ns is not None:
            self._trial.excuses.grant(_LAPSE, FULL_POWER, since_ns=lapse_ns)
            self._trial.excuses.revoke(_LAPSE)
            self._trial.doubt = _LAPSE
            self._trial.checker.note(_LAPSE)

    def _send_now(self) -> None:
        with self._trial.pacer.guard():
            self._bus.port.send(self._next_frame())

    def _next_frame(self) -> can.Message:
        # The cache is taken first, so that the repeating thread cannot put an old command into a new one.
        frames, count, command = self._frames, next(self._counts), self._command
        if count not in frames:
            frames[count] = self._bus.encode(
                command.message, self._values | ({command.counter: count} if command.counter else {})
            )
        return frames[count]

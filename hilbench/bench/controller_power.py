"""The supply of the device's controller."""

from functools import partial
from typing import TYPE_CHECKING

from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import FIRMWARE_PROTECTS, RUNNING, Edge

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial


class ControllerPower:
    def __init__(self, trial: "Trial") -> None:
        spec, wire = trial.setup.bench.power, trial.setup.wiring.power
        if spec is None or wire is None:
            raise NotCovered("the bench file has no [power] table")
        self._trial = trial
        self._spec = spec
        self._channel = wire.number
        self._supply = trial.site.rack.supply(wire)

    def on(self) -> "Stimulus":
        """Returns once the supply has surely settled. The device then still has to start."""
        send, supply = self._trial.context.stimulator.send_untimed, self._supply
        send(supply, partial(supply.set_voltages, {self._channel: self._spec.voltage}))
        send(supply, partial(supply.set_current, self._channel, self._spec.current))
        return self._switch(True)

    def off(self) -> "Stimulus":
        return self._switch(False)

    def cycle(self, pause: float = 0.5) -> "Stimulus":
        self.off()
        self._trial.pacer.wait(to_ns(pause))
        return self.on()

    def _switch(self, on: bool) -> "Stimulus":
        trial, stimulator = self._trial, self._trial.context.stimulator
        start_ns = trial.site.clock.now_ns
        when = stimulator.send_untimed(self._supply, partial(self._supply.set_output, self._channel, on))
        trial.observer.tell(Edge(when, RUNNING, on))
        if not on:
            trial.observer.tell(Edge(when, FIRMWARE_PROTECTS, True))
        stimulator.settle()
        return trial.moment(f"power went {'on' if on else 'off'}", start_ns, when)

"""The air in an emulated chamber, and the channel of a SCPI controller that drives it."""

import math
from typing import TYPE_CHECKING, Any

from hilbench.core.clock import NS_PER_S
from hilbench.emulators.instruments.channel import Channel
from hilbench.emulators.instruments.instrument import Change, EmulatedInstrument

if TYPE_CHECKING:
    from hilbench.emulators.instruments.scpi import EmulatedScpi

ROOM_C = 25.0
_STEP_S = 1
_IDLE_DRIFT_K_PER_MIN = 0.2


class Air:
    """Moves toward the set point at the model's rates while the chamber runs, and toward the room when it does not."""

    def __init__(self, instrument: EmulatedInstrument) -> None:
        self.heating_k_per_min = self.cooling_k_per_min = math.inf
        """The controller's own ramps."""
        self._instrument = instrument
        self._terminal = instrument.terminals[0]
        self._target_c = ROOM_C
        self._running = False
        self._moving = False

    @property
    def reading_c(self) -> float:
        return self._instrument.as_reading(0, "temperature", self._terminal.temperature_c)

    def control(self, running: bool, set_point_c: float) -> None:
        instrument = self._instrument
        if running != self._running:
            instrument.send_to_terminal(0, "switch_on" if running else "switch_off", {"on": running})
        scale = instrument.spec.groups[0].scale("temperature")
        reachable_c = min(max(set_point_c, scale.least), scale.most)
        self._running = running
        self._target_c = instrument.as_output(0, "temperature", reachable_c) if running else ROOM_C
        self._plan_step()

    def _plan_step(self) -> None:
        if not self._moving and self._terminal.temperature_c != self._target_c:
            self._moving = True
            self._instrument.clock.call_after(_STEP_S * NS_PER_S, self._step)

    def _step(self) -> None:
        timing, now_c = self._instrument.spec.timing, self._terminal.temperature_c
        up = min(timing.heating_k_per_min, self.heating_k_per_min) if self._running else _IDLE_DRIFT_K_PER_MIN
        down = min(timing.cooling_k_per_min, self.cooling_k_per_min) if self._running else _IDLE_DRIFT_K_PER_MIN
        next_c = min(max(self._target_c, now_c - down * _STEP_S / 60), now_c + up * _STEP_S / 60)
        self._moving = False
        self._instrument.arrive(0, {"temperature_c": next_c})
        self._plan_step()


class ChamberChannel(Channel):
    """Keeps its set point in °C, whichever unit is spoken on the wire."""

    def __init__(self, instrument: "EmulatedScpi", index: int) -> None:
        super().__init__(instrument, index)
        self._air = Air(instrument)

    def get(self, name: str) -> Any:
        value = self._air.reading_c if name == "measured_temperature" else super().get(name)
        return value * 1.8 + 32 if name.endswith("temperature") and self._speaks_fahrenheit() else value

    def put(self, name: str, value: Any) -> None:
        super().put(name, (value - 32) / 1.8 if name == "temperature" and self._speaks_fahrenheit() else value)

    def _speaks_fahrenheit(self) -> bool:
        return bool(self.values["temperature_unit"] == "f")

    def _wanted(self) -> tuple[Any, ...]:
        values = self.values
        ramp = values["ramp_rate"] / values["ramp_minutes"] if values["ramping"] and values["ramp_rate"] else math.inf
        return values["output"], values["temperature"], ramp

    def _send(self, change: Change, wanted: tuple[Any, ...]) -> None:
        running, set_point_c, ramp_k_per_min = wanted
        self._air.heating_k_per_min = self._air.cooling_k_per_min = ramp_k_per_min
        self._air.control(running, set_point_c)

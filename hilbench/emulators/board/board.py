"""The controller board: a microcontroller with its firmware, its analogue inputs and the gates on its drive lines."""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from hilbench.config.board import BoardSpec
from hilbench.config.pack import ThermistorSpec
from hilbench.core.analog import AnalogSignal
from hilbench.core.clock import NS_PER_MS, Timer, VirtualClock
from hilbench.core.line import Line
from hilbench.core.seeds import random_stream
from hilbench.emulators.board.analog import Amplifier, AnalogInput, Divider
from hilbench.emulators.board.controller import Controller, SpiBus, Wiring
from hilbench.emulators.board.flash import NorFlash
from hilbench.emulators.board.uart import Uart
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.fault_points import SOUND_INSULATION_OHM
from hilbench.emulators.wire import Endpoint
from hilbench.firmware import hardware
from hilbench.firmware.hardware import Analog, FirmwareImage, Input, Layout, Output
from hilbench.plant.sensors import Sensor

START_UP_NS = (4 * NS_PER_MS, 6 * NS_PER_MS)
"""The range of times from the release of reset to the firmware's first instruction."""


class ChipPins(Protocol):
    @property
    def alert(self) -> Line: ...

    @property
    def dchg(self) -> Line: ...

    @property
    def ddsg(self) -> Line: ...


@runtime_checkable
class _WiredChain(Protocol):
    @property
    def chips(self) -> Sequence[ChipPins]: ...


class Board:
    """Starts without power. If `chain` has no `chips`, their pins are not connected and read as not asserted."""

    def __init__(
        self,
        clock: VirtualClock,
        spec: BoardSpec,
        *,
        image: FirmwareImage,
        chain: SpiBus,
        cells: AnalogSignal,
        thermistors: Sensor,
        thermistor_spec: ThermistorSpec,
        current: Sensor,
        link_voltage_v: Callable[[], float],
        capacity_ah: float,
        can: CanBus,
        seed: int,
        backup_thermistors: Sensor | None = None,
        insulation_ohm: Callable[[], float] = lambda: SOUND_INSULATION_OHM,
        module: int = 0,
    ) -> None:
        self._clock = clock
        self._image = image
        self._random = random_stream(seed, "board")
        self._starting: Timer | None = None
        self._controller: Controller | None = None
        chips = chain.chips if isinstance(chain, _WiredChain) else ()
        backups = backup_thermistors or thermistors
        shunt = Amplifier(hardware.CURRENT_COUNTS_PER_A, hardware.CURRENT_ZERO_COUNTS)
        self._wiring = wiring = Wiring(
            Layout(tuple(spec.cells_per_chip(len(cells.values()))), capacity_ah, spec.cell_comparator, module),
            outputs={output: Line() for output in Output},
            inputs={
                Input.ALERT: [chip.alert for chip in chips],
                Input.DCHG: [chip.dchg for chip in chips],
                Input.DDSG: [chip.ddsg for chip in chips],
            },
            analog={
                Analog.CELLS: AnalogInput(
                    Amplifier(hardware.CELL_COUNTS_PER_V), signal=cells if spec.cell_comparator else None
                ),
                Analog.THERMISTORS: AnalogInput(Divider(thermistor_spec), thermistors.read, thermistors.signal),
                Analog.BACKUP_THERMISTORS: AnalogInput(Divider(thermistor_spec), backups.read, backups.signal),
                Analog.INSULATION: AnalogInput(
                    Amplifier(hardware.INSULATION_COUNTS_PER_OHM), lambda: np.array([insulation_ohm()])
                ),
                Analog.CURRENT: AnalogInput(shunt, current.read, current.signal),
                Analog.LINK_VOLTAGE: AnalogInput(
                    Amplifier(hardware.LINK_COUNTS_PER_V), lambda: np.array([link_voltage_v()])
                ),
            },
            spi=chain,
            can=can,
            uart=Uart(clock, self._bytes_arrived),
            flash=NorFlash(clock, seed),
        )
        self.flash = wiring.flash
        self.power = Line()
        self.reset = Line()
        """High holds the controller in reset."""
        self.charge_enable = _gate(wiring.outputs[Output.CHARGE], wiring.inputs[Input.DCHG])
        self.discharge_enable = _gate(wiring.outputs[Output.DISCHARGE], wiring.inputs[Input.DDSG])
        self.precharge = wiring.outputs[Output.PRECHARGE]
        self.outputs = {output.name.lower(): line for output, line in wiring.outputs.items()}
        self.console: Endpoint = wiring.uart
        self.crash: str | None = None
        """The first exception that firmware raised. It outlasts a reset, which therefore cannot hide it."""
        self.power.on_change(self._supervise)
        self.reset.on_change(self._supervise)
        for pins, lines in wiring.inputs.items():
            for line in lines:
                line.on_change(partial(self._pin_changed, pins))

    def _supervise(self, _level: bool) -> None:
        if self._starting is not None:
            self._starting.cancel()
        controller, self._controller = self._controller, None
        if controller is not None:
            controller.halt()
        if self.power.level and not self.reset.level:
            self._starting = self._clock.call_after(int(self._random.integers(*START_UP_NS)), self._boot)

    def _boot(self) -> None:
        self._controller = Controller(self._clock, self._wiring, self._random, self._keep_crash)
        self._controller.run(partial(self._image.boot, self._controller))

    def _pin_changed(self, pins: Input, _level: bool) -> None:
        if self._controller is not None:
            self._controller.interrupt(pins)

    def _bytes_arrived(self, data: bytes) -> None:
        if self._controller is not None:
            self._controller.bytes_arrived(data)

    def _keep_crash(self, error: Exception) -> None:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}, line {place.lineno}"
        self.crash = self.crash or f"{type(error).__name__}: {error} ({where})"


def _gate(drive: Line, vetoes: Sequence[Line]) -> Line:
    """A line that follows `drive` while no veto is high."""
    gated = Line()
    for line in (drive, *vetoes):
        line.on_change(lambda _level: gated.set(drive.level and not any(veto.level for veto in vetoes)))
    return gated

"""The measurement loop: when each reading is refreshed, and in what units."""

import numpy as np

from hilbench.core.clock import NS_PER_S, VirtualClock
from hilbench.emulators.bq76952.assumptions import Assumptions
from hilbench.emulators.bq76952.converter import Converter
from hilbench.emulators.bq76952.front_end import NOMINAL_GAIN
from hilbench.emulators.bq76952.inputs import Inputs, Scales
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.pins import Pin, Use
from hilbench.protocols.bq76952.registers import CELL_INPUTS, SLOT_NS, PowerConfig, Register, slot_ns

CELL_READINGS = range(Register.CELL_1_VOLTAGE, Register.STACK_VOLTAGE)
OTHER_READINGS = frozenset(
    [
        *range(Register.STACK_VOLTAGE, Register.CC2_CURRENT + 2),
        *range(Register.DIE_TEMPERATURE, Register.DDSG_TEMPERATURE + 2),
    ]
)
READINGS = OTHER_READINGS.union(CELL_READINGS)

LOOPS_PER_FULL_SCAN = 3
_FIXED_SLOTS = CELL_INPUTS + 2
_MOST_THERMISTOR_SLOTS = 3
SHORTEST_LOOP_NS = _FIXED_SLOTS * SLOT_NS // 2
_ZERO_C_IN_DECIKELVIN = 2731.5
_ALL = slice(None)


class Measurements:
    def __init__(self, clock: VirtualClock, inputs: Inputs, assumptions: Assumptions) -> None:
        self._clock = clock
        self._assumptions = assumptions
        self._tap = tap = inputs.tap
        self._cells, self._stack = tap.front_end.cell_adc, tap.front_end.stack_adc
        self._own_stack = slice(tap.chip, tap.chip + 1)
        self._current = Converter(clock, inputs.shunt)
        self._temperatures = Converter(clock, inputs.temperatures)
        self._terminals = Converter(clock, inputs.terminals) if inputs.terminals else None
        self._voltages = [(self._stack, self._own_stack), *([(self._terminals, _ALL)] if self._terminals else [])]
        self._all = [(self._cells, tap.cells), (self._current, _ALL), (self._temperatures, _ALL), *self._voltages]
        self._slots = _FIXED_SLOTS
        self._started_ns = 0
        self._loop_ns = self._full_scan_ns = SHORTEST_LOOP_NS

    def calibrate(self, settings: Settings, scales: Scales) -> None:
        self._slots = _FIXED_SLOTS + min(len(scales.uses), _MOST_THERMISTOR_SLOTS)
        gains = [settings[f"cell_{cell + 1}_gain"] or NOMINAL_GAIN for cell in range(self._tap.count)]
        self._cells.calibrate(self._tap.cells, np.array(gains) * (1000 / NOMINAL_GAIN), -settings["vcell_offset"])
        for converter, channels in self._voltages:
            converter.calibrate(channels, 1 / scales.user_v, -settings["vdiv_offset"])
        self._current.calibrate(_ALL, 1 / scales.shunt_ohm / scales.user_a)
        lines = [(10.0, _ZERO_C_IN_DECIKELVIN + settings["internal_temp_offset"])]
        lines += [_pin_line(pin, scales.uses.get(pin), settings) for pin in Pin]
        self._temperatures.calibrate(_ALL, *zip(*lines, strict=True))

    def run(self, settings: Settings, start_ns: int, *, asleep: bool, balancing: bool) -> None:
        """Begin a loop at `start_ns`. Each cell's register changes at the end of its own slot."""
        power_config = settings["power_config"]
        conversion_ns = slot_ns(power_config & PowerConfig.FASTADC)
        step_ns = conversion_ns if asleep else slot_ns(power_config, balancing)
        if asleep:
            self._loop_ns = self._full_scan_ns = max(settings["voltage_time"], 1) * NS_PER_S
            start_ns += self._loop_ns
        else:
            self._loop_ns = self._slots * step_ns
            self._full_scan_ns = LOOPS_PER_FULL_SCAN * self._loop_ns
        self._started_ns = start_ns + self._slots * step_ns - self._loop_ns
        self._cells.schedule(self._tap.cells, start_ns + step_ns * np.arange(1.0, self._tap.count + 1), self._loop_ns)
        for converter, channels in self._voltages:
            converter.schedule(channels, start_ns + step_ns * (CELL_INPUTS + 1), self._full_scan_ns)
        self._current.schedule(_ALL, start_ns + conversion_ns, self._loop_ns if asleep else conversion_ns)
        temperature_period_ns = max(self._full_scan_ns, self._assumptions.thermistor_period_ns)
        self._temperatures.schedule(_ALL, start_ns + self._slots * step_ns, temperature_period_ns)

    def stop(self) -> None:
        for converter, channels in self._all:
            converter.stop(channels)

    def clear(self) -> None:
        for converter, channels in self._all:
            converter.clear(channels)

    def convert_now(self) -> None:
        for converter, channels in self._all:
            converter.convert_now(channels)

    def next_loop_end_ns(self, full_scan: bool = False) -> int:
        period_ns = self._full_scan_ns if full_scan else self._loop_ns
        return self._started_ns + (max(self._clock.now_ns - self._started_ns, 0) // period_ns + 1) * period_ns

    def cells_mv(self) -> list[int]:
        return self._cells.read_all(self._tap.cells) + [0] * (CELL_INPUTS - self._tap.count)

    def temperatures(self) -> list[int]:
        return self._temperatures.read_all(_ALL)

    def byte(self, address: int) -> int:
        return self.word(address & ~1) >> 8 * (address & 1) & 0xFF

    def word(self, address: int) -> int:
        """The reading at that even address."""
        if address < Register.STACK_VOLTAGE:
            cell = (address - Register.CELL_1_VOLTAGE) // 2
            return self._cells.read(self._tap.cells.start + cell) if cell < self._tap.count else 0
        if address >= Register.DIE_TEMPERATURE:
            return self._temperatures.read((address - Register.DIE_TEMPERATURE) // 2)
        if address == Register.CC2_CURRENT:
            return self._current.read(0)
        if address == Register.STACK_VOLTAGE or self._terminals is None:
            return self._stack.read(self._tap.chip)
        return self._terminals.read((address - Register.PACK_VOLTAGE) // 2)


def _pin_line(pin: Pin, use: Use | None, settings: Settings) -> tuple[float, float]:
    """The gain and the offset that give its register."""
    if use is None:
        return 0.0, 0.0
    if use == Use.ADC_INPUT:
        return 1000.0, 0.0
    return 10.0, _ZERO_C_IN_DECIKELVIN + settings[f"{pin.name.lower()}_temp_offset"]

"""Between the converter's counts and volts, amps and degrees."""

import numpy as np

from hilbench.firmware.hardware import (
    CELL_COUNTS_PER_V,
    CURRENT_COUNTS_PER_A,
    CURRENT_ZERO_COUNTS,
    FULL_SCALE_COUNTS,
    INSULATION_COUNTS_PER_OHM,
    LINK_COUNTS_PER_V,
    THERMISTOR_PULL_UP_OHM,
    Analog,
    Hardware,
)

THERMISTOR_INPUTS = (Analog.THERMISTORS, Analog.BACKUP_THERMISTORS)
COLDEST_C, HOTTEST_C = -55.0, 150.0
"""The ends of the table, which an open and a shorted thermistor read."""

# The table is for the thermistor that the board was designed for: 10 kΩ at 25 °C, with a beta of 3435 K.
_TABLE_C = np.arange(HOTTEST_C, COLDEST_C - 0.5, -1.0)
_TABLE_OHM = 10e3 * np.exp(3435.0 * (1 / (_TABLE_C + 273.15) - 1 / 298.15))
_TABLE_COUNTS = FULL_SCALE_COUNTS * _TABLE_OHM / (_TABLE_OHM + THERMISTOR_PULL_UP_OHM)

_LINEAR: dict[Analog, tuple[float, int]] = {
    Analog.CELLS: (CELL_COUNTS_PER_V, 0),
    Analog.CURRENT: (CURRENT_COUNTS_PER_A, CURRENT_ZERO_COUNTS),
    Analog.LINK_VOLTAGE: (LINK_COUNTS_PER_V, 0),
    Analog.INSULATION: (INSULATION_COUNTS_PER_OHM, 0),
}


def to_counts(analog: Analog, value: float) -> int:
    if analog in THERMISTOR_INPUTS:
        return round(np.interp(-value, -_TABLE_C, _TABLE_COUNTS))
    gain, zero = _LINEAR[analog]
    return round(value * gain) + zero


def measure(hardware: Hardware, analog: Analog) -> list[float]:
    counts = hardware.read_analog(analog)
    if analog in THERMISTOR_INPUTS:
        temperatures_c: list[float] = np.interp(counts, _TABLE_COUNTS, _TABLE_C).tolist()
        return temperatures_c
    gain, zero = _LINEAR[analog]
    return [(each - zero) / gain for each in counts.tolist()]

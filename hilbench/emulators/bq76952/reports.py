"""What the subcommands that return data say."""

import binascii
import struct
from collections.abc import Callable, Sequence
from functools import partial

from hilbench.emulators.bq76952.core import Core
from hilbench.emulators.bq76952.inputs import DIE
from hilbench.protocols.bq76952.registers import DEVICE_NUMBER, Register, SafetyA
from hilbench.protocols.bq76952.settings import SETTINGS
from hilbench.protocols.bq76952.subcommands import Subcommand

_CELL_COUNT_V = 0.722e-6
_SHUNT_COUNT_V = 29.56e-9
KEY_BYTES = 8
KEYS_ADDRESS = SETTINGS["unseal_key_step_1"].address


def _pack(size: int, values: Sequence[float], signed: bool = True) -> bytes:
    """Values that do not fit saturate."""
    lowest = -(256**size // 2) if signed else 0
    fitted = (round(max(lowest, min(value, lowest + 256**size - 1))) for value in values)
    return b"".join(value.to_bytes(size, "little", signed=signed) for value in fitted)


def _word(value: int) -> bytes:
    return _pack(2, [value], signed=False)


def _shunt_counts(core: Core) -> float:
    return (
        core.wiring.measurements.word(Register.CC2_CURRENT)
        * core.scales.user_a
        * core.scales.shunt_ohm
        / _SHUNT_COUNT_V
    )


def _cell_counts(first: int, core: Core) -> bytes:
    cells_mv = core.wiring.measurements.cells_mv()[first : first + 4]
    return b"".join(_pack(4, [cell_mv / 1000 / _CELL_COUNT_V, _shunt_counts(core)]) for cell_mv in cells_mv)


def _summary(core: Core) -> bytes:
    measurements, scales = core.wiring.measurements, core.scales
    every_mv, temperatures = measurements.cells_mv(), measurements.temperatures()
    cells_mv = [every_mv[cell] for cell in scales.cells]
    of_cells = [temperatures[sensor] for sensor in scales.cell_sensors or [DIE]]
    of_fets = max((temperatures[sensor] for sensor in scales.fet_sensors), default=0)
    mean, current = sum(of_cells) / len(of_cells), measurements.word(Register.CC2_CURRENT)
    words = [0, 0, max(cells_mv), min(cells_mv), sum(cells_mv) / 10, mean, of_fets, max(of_cells), min(of_cells), mean]
    return _pack(2, [*words, current, current]) + _pack(4, [_shunt_counts(core)] * 2)


def _passed_charge(core: Core) -> bytes:
    volt_seconds, seconds = core.wiring.charge.read()
    user_ah = 0.5 + volt_seconds / core.scales.shunt_ohm / core.scales.user_a / 3600
    whole, fraction = divmod(user_ah, 1)
    return _pack(4, [whole]) + _pack(4, [fraction * 2**32, seconds], signed=False) + bytes(20)


REPORTS: dict[int, Callable[[Core], bytes]] = {
    Subcommand.DEVICE_NUMBER: lambda core: _word(DEVICE_NUMBER),
    Subcommand.FW_VERSION: lambda core: core.wiring.assumptions.firmware_version,
    Subcommand.HW_VERSION: lambda core: _word(core.wiring.assumptions.hardware_version),
    # TI's algorithm is not published. This one also changes with the settings, which is what hosts use it for.
    Subcommand.STATIC_CFG_SIG: lambda core: _word(binascii.crc_hqx(core.memory.data, 0) & 0x7FFF),
    Subcommand.SECURITY_KEYS: lambda core: swap_words(core.memory.read(KEYS_ADDRESS)[:KEY_BYTES]),
    Subcommand.MANUFACTURING_STATUS: lambda core: _word(core.manufacturing),
    **{Subcommand.DASTATUS1 + block: partial(_cell_counts, 4 * block) for block in range(4)},
    Subcommand.DASTATUS5: _summary,
    Subcommand.DASTATUS6: _passed_charge,
    Subcommand.CUV_SNAPSHOT: lambda core: _pack(2, core.safety.snapshots[SafetyA.CUV]),
    Subcommand.COV_SNAPSHOT: lambda core: _pack(2, core.safety.snapshots[SafetyA.COV]),
    Subcommand.CB_ACTIVE_CELLS: lambda core: _word(core.balancing.cells),
    Subcommand.CBSTATUS1: lambda core: _word(core.balancing.running_s()),
    Subcommand.CBSTATUS2: lambda core: _pack(4, core.balancing.totals_s()[:8], signed=False),
    Subcommand.CBSTATUS3: lambda core: _pack(4, core.balancing.totals_s()[8:], signed=False),
}

BLANK_REPORTS: dict[int, int] = {
    Subcommand.IROM_SIG: 2,
    Subcommand.DROM_SIG: 2,
    Subcommand.SAVED_PF_STATUS: 5,
    Subcommand.MANU_DATA: 32,
    Subcommand.DASTATUS7: 16,
    Subcommand.READ_CAL1: 12,
}
"""These answer with so many zeros."""


def swap_words(keys: bytes) -> bytes:
    """SECURITY_KEYS is big-endian, and data memory is not."""
    return struct.pack(">4H", *struct.unpack("<4H", keys))

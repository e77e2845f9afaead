"""What the firmware writes into the chips."""

import math
from collections.abc import Sequence

from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.hardware import Layout
from hilbench.protocols.bq76952.registers import THRESHOLD_STEP_V, Alarm, Manufacturing, PowerConfig
from hilbench.protocols.bq76952.settings import SETTINGS

_PIN_FUNCTION_ACTIVE_HIGH = 0x2A
_SHORTEST_DELAY = 1
"""9.9 ms."""
_BACKUP_DELAY = 28
"""99 ms, which leaves the first move to the board's comparator."""
_LEAST_HYSTERESIS_STEPS = 2


def chip_settings(settings: Settings, layout: Layout, chips: Sequence[int]) -> dict[str, float | Sequence[float]]:
    """For those of the chain's chips that are in `chips`."""
    layer = settings.second_layer
    protections = layer.protections(len(layout.cells_per_chip))
    delay = _BACKUP_DELAY if layout.cell_comparator else _SHORTEST_DELAY
    return {
        "power_config": int(SETTINGS["power_config"].default) & ~PowerConfig.SLEEP | PowerConfig.FASTADC,
        "vcell_mode": [(1 << layout.cells_per_chip[chip]) - 1 for chip in chips],
        "enabled_protections_a": [protections[chip] for chip in chips],
        "cov_threshold": layer.overvoltage_steps,
        "cov_delay": delay,
        "cov_recovery_hysteresis": _steps_to(settings.overvoltage.release, layer.overvoltage_steps),
        "cuv_threshold": layer.undervoltage_steps,
        "cuv_delay": delay,
        "cuv_recovery_hysteresis": _steps_to(settings.undervoltage.release, layer.undervoltage_steps),
        "recovery_time": layer.recovery_s,
        "default_alarm_mask": Alarm.SSA,
        "alert_pin_config": _PIN_FUNCTION_ACTIVE_HIGH,
        "dchg_pin_config": _PIN_FUNCTION_ACTIVE_HIGH,
        "ddsg_pin_config": _PIN_FUNCTION_ACTIVE_HIGH,
        "mfg_status_init": Manufacturing.FET_EN,
    }


def _steps_to(release_v: float, threshold_steps: int) -> int:
    """So that a chip recovers no sooner than the firmware would."""
    return max(math.ceil(abs(release_v / THRESHOLD_STEP_V - threshold_steps)), _LEAST_HYSTERESIS_STEPS)

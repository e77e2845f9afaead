"""Names what the settings ask for and the emulator does not do, so that its silence need not pass for success."""

from collections.abc import Iterator

from hilbench.emulators.bq76952.balancing import AUTONOMOUS
from hilbench.emulators.bq76952.memory import Settings
from hilbench.protocols.bq76952.registers import PermanentFailA, SafetyC

_FEATURES = (
    ("autonomous balancing", "balancing_configuration", AUTONOMOUS),
    ("precharge", "precharge_start_voltage", -1),
    ("predischarge", "fet_options", 0x10),
    ("the precharge timeout", "enabled_protections_c", SafetyC.PTO),
    ("the permanent fail CUDEP", "enabled_pf_a", PermanentFailA.CUDEP),
    ("the permanent fails of register B", "enabled_pf_b", -1),
    ("the permanent fail TOSF", "enabled_pf_d", -1),
    ("shutdown on a low cell", "shutdown_cell_voltage", -1),
    ("automatic shutdown", "auto_shutdown_time", -1),
    ("the FETs' own delay at shutdown", "fet_off_delay", -1),
    ("the current offset", "board_offset", -1),
    ("load detection", "load_detect_active_time", -1),
    ("the host watchdog's hold on the regulators", "hwd_regulator_options", 0x30),
    ("default sealing and locking", "security_settings", -1),
    *(("interconnect resistances", f"cell_{cell}_interconnect", -1) for cell in range(1, 17)),
    *(("the gains of PACK, stack, LD and ADC", f"{name}_gain", -1) for name in ("pack", "tos", "ld", "adc")),
)


def not_emulated(settings: Settings) -> Iterator[str]:
    yield from (feature for feature, name, bits in _FEATURES if settings[name] & bits)
    if settings["cov_threshold_override"] & settings["cuv_threshold_override"] != 0xFFFF:
        yield "threshold overrides"

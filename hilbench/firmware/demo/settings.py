"""The firmware's own calibration. Its thresholds lie inside what is required, to leave room for error."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_MS, NS_PER_S, NS_PER_US
from hilbench.firmware.demo.balancing_settings import BalancingSettings
from hilbench.firmware.demo.faults.settings import FaultSettings
from hilbench.firmware.demo.gauge.settings import NMC_GAUGE, GaugeSettings
from hilbench.firmware.demo.kernel_settings import KernelSettings
from hilbench.firmware.demo.monitoring_settings import MonitoringSettings
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.demo.services.thermal_mgr import ThermalSettings
from hilbench.firmware.demo.storage.records import LogSettings
from hilbench.firmware.demo.swarm_settings import Sharing, Swapping
from hilbench.protocols.bq76952.registers import SafetyA

_VOLTAGE_HOLD_NS = 1050 * NS_PER_MS
_CURRENT_HOLD_NS = 5050 * NS_PER_MS
_TEMPERATURE_HOLD_NS = 50 * NS_PER_MS


@dataclass(frozen=True)
class Limit:
    """In V, °C, or A with discharge positive."""

    outward: int
    """1 if high values trip it, -1 if low ones do."""
    trip: float
    release: float
    hold_ns: int
    """How long every channel must be back at `release` before the block lifts."""

    def is_beyond(self, value: float, level: float) -> bool:
        return self.outward * (value - level) > 0


@dataclass(frozen=True)
class Derate:
    limit: Limit
    share: float
    stop_after_ns: int


@dataclass(frozen=True)
class SecondLayer:
    """The chips' own comparators. Thresholds are in their steps of 50.6 mV."""

    overvoltage_steps: int
    undervoltage_steps: int = 50
    recovery_s: int = 1

    def protections(self, count: int) -> list[int]:
        """Enabled Protections A for each of `count` chips."""
        return [SafetyA.COV | SafetyA.CUV] * count


@dataclass(frozen=True)
class Settings:
    name: str
    ocv_mv: tuple[int, ...]
    """At even steps of SOC from empty to full."""
    nominal_cell_v: float
    full_charge_a: float
    full_discharge_a: float
    second_layer: SecondLayer
    overvoltage: Limit
    undervoltage: Limit = Limit(-1, 2.52, 2.71, _VOLTAGE_HOLD_NS)
    charge_overcurrent: Limit | None = None
    discharge_overcurrent: Limit | None = None
    overtemperature: Limit = Limit(1, 59.5, 54.5, _TEMPERATURE_HOLD_NS)
    undertemperature: Limit = Limit(-1, -19.5, -16.5, _TEMPERATURE_HOLD_NS)
    derate: Derate | None = None
    measuring: MeasuringSettings | None = None
    sharing: Sharing = Sharing()
    swapping: Swapping | None = None
    log: LogSettings = LogSettings()
    balancing: BalancingSettings = BalancingSettings()
    thermal: ThermalSettings = ThermalSettings()
    gauge: GaugeSettings = GaugeSettings()
    faults: FaultSettings = FaultSettings()
    kernel: KernelSettings = KernelSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    confirm_ticks: int = 2
    """A comparator's flag must last for this many ticks of 1 ms."""
    confirm_run_ns: int = 40 * NS_PER_US
    """From the last of those ticks to the decision."""
    confirm_scans: int = 2
    """A cell's reading must be beyond its limit in this many scans in a row."""


JEZGRO_BAT = Settings(
    name="JEZGRO-BAT",
    swapping=Swapping(),
    ocv_mv=(2800, 3180, 3220, 3250, 3270, 3280, 3290, 3300, 3320, 3350, 3650),
    nominal_cell_v=3.2,
    full_charge_a=180.0,
    full_discharge_a=320.0,
    second_layer=SecondLayer(overvoltage_steps=72),
    overvoltage=Limit(1, 3.64, 3.54, _VOLTAGE_HOLD_NS),
    charge_overcurrent=Limit(-1, -198.0, -196.5, _CURRENT_HOLD_NS),
    discharge_overcurrent=Limit(1, 348.0, 346.5, _CURRENT_HOLD_NS),
    overtemperature=Limit(1, 59.5, 49.5, _TEMPERATURE_HOLD_NS),
    derate=Derate(Limit(1, 54.5, 49.5, _TEMPERATURE_HOLD_NS), share=0.4, stop_after_ns=59 * NS_PER_S),
)

NMC_MONITOR = Settings(
    name="NMC-MONITOR",
    kernel=KernelSettings(services={}),
    measuring=MeasuringSettings(),
    ocv_mv=(3000, 3450, 3550, 3610, 3650, 3700, 3790, 3880, 3970, 4070, 4180),
    nominal_cell_v=3.7,
    full_charge_a=100.0,
    full_discharge_a=300.0,
    gauge=NMC_GAUGE,
    second_layer=SecondLayer(overvoltage_steps=83),
    overvoltage=Limit(1, 4.19, 4.09, _VOLTAGE_HOLD_NS),
)

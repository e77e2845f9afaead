"""The gauge's calibration. A rate in C is a multiple of the capacity an hour."""

from dataclasses import dataclass

from hilbench.core.clock import NS_PER_MS, NS_PER_S


@dataclass(frozen=True)
class CellCalibration:
    """A new cell at 25 °C. Resistances are in Ω·Ah, so that they hold for a cell of any size."""

    r0_ohm_ah: float = 0.0324
    r1_ohm_ah: float = 0.012
    tau1_s: float = 10.0
    r2_ohm_ah: float = 0.020
    tau2_s: float = 200.0
    activation_k: float = 2400.0
    hysteresis_v: float = 0.012
    """The model has no hysteresis, so a voltage this near to the expected one says nothing."""


@dataclass(frozen=True)
class ChargeSettings:
    constant_v: float = 3.60
    knee_v: float = 3.45
    """Below this, a pack at rest is far from full."""
    taper_c: float = 0.04
    warm_c: float = 39.6
    cool_c: float = 39.3
    warm_share: float = 0.8
    aged_soh: float = 0.8
    aged_share: float = 0.9
    request_life_ns: int = 3 * NS_PER_S


@dataclass(frozen=True)
class HealthSettings:
    capacity_every_cycles: float = 10.0
    pulse_every_s: float = 30 * 86_400.0
    least_span: float = 0.6
    """Of SOC, between the two rests from which the capacity is worked out."""
    least_pulse_c: float = 0.4
    rest_s: float = 20.0


@dataclass(frozen=True)
class GaugeSettings:
    period_ns: int = 100 * NS_PER_MS
    cell: CellCalibration = CellCalibration()
    knee: float = 0.90
    full: float = 0.97
    """Where on the OCV table a charge ends. From the knee on, the reported SOC is stretched so that this is 100 %."""
    rest_a: float = 1.5
    """Less than this may be the current sensor's own error."""
    most_correction_per_s: float = 0.01
    empty: float = 0.05
    fallback_s: float = 10.0
    charge: ChargeSettings | None = ChargeSettings()
    health: HealthSettings = HealthSettings()


NMC_GAUGE = GaugeSettings(
    cell=CellCalibration(0.050, 0.020, 12.0, 0.030, 150.0, activation_k=2650.0, hysteresis_v=0.006),
    full=1.0,
    charge=None,
)

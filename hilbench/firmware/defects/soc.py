"""Defects in the gauge and in the charge limit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import Change
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import STATUS_ID, STATUS_LAYOUT, Flag
from hilbench.firmware.demo.gauge.health import HEALTH_ID, HEALTH_LAYOUT
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.hardware import CanFrame, Hardware

_NEVER = 1e12
_SOC, _FALLBACK, _SOH = ("SOC-ACCURACY",), ("SOC-FALLBACK",), ("SOH-TRACK",)
_PROFILE, _DERATE = ("CHG-PROFILE",), ("CHG-DERATE",)


def _gauge(**fields: Any) -> Change:
    return lambda settings: replace(settings, gauge=replace(settings.gauge, **fields))


def _part(name: str, **fields: Any) -> Change:
    def change(settings: Settings) -> Settings | None:
        part = getattr(settings.gauge, name)
        return None if part is None else _gauge(**{name: replace(part, **fields)})(settings)

    return change


class _WrongCapacity(Wrapper):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self.layout = replace(inner.layout, capacity_ah=1.15 * inner.layout.capacity_ah)


def _health_frame(place: int, factor: float) -> Callable[[Hardware], Hardware]:
    class Scaled(Wrapper):
        def send_frame(self, frame: CanFrame) -> None:
            if frame.identifier == HEALTH_ID + self.layout.module:
                fields = list(HEALTH_LAYOUT.unpack(frame.data))
                fields[place] = min(round(fields[place] * factor), 0xFFFF_FFFF)
                frame = frame._replace(data=HEALTH_LAYOUT.pack(*fields))
            super().send_frame(frame)

    return Scaled


class _SilentFallback(Wrapper):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID + self.layout.module:
            *before, flags = STATUS_LAYOUT.unpack(frame.data)
            frame = frame._replace(data=STATUS_LAYOUT.pack(*before, flags & ~Flag.SOC_FALLBACK.value))
        super().send_frame(frame)


def _rated(factor: float) -> Change:
    return lambda old: replace(old, full_charge_a=factor * old.full_charge_a) if old.gauge.charge else None


def _ends_early(settings: Settings) -> Settings | None:
    charge = settings.gauge.charge
    return _part("charge", taper_c=5 * charge.taper_c)(settings) if charge else None


DEFECTS: Mapping[str, Defect] = {
    "soc-only-counts": Defect("The voltage never corrects the SOC.", _SOC, _gauge(most_correction_per_s=0.0)),
    "soc-wrong-capacity": Defect("The gauge takes the pack for 15 % larger than it is.", _SOC, wrap=_WrongCapacity),
    "soc-slow-update": Defect("The SOC is updated at 5 Hz.", _SOC, _gauge(period_ns=200 * NS_PER_MS)),
    "no-empty-warning": Defect("An empty pack gives no warning.", _SOC, _gauge(empty=-1.0)),
    "early-empty-warning": Defect("The warning of an empty pack comes at 10 %.", _SOC, _gauge(empty=0.10)),
    "fallback-never-returns": Defect("A failed estimator stays off.", _FALLBACK, _gauge(fallback_s=_NEVER)),
    "fallback-wrong-table": Defect(
        "The OCV table lies 20 mV too low.",
        _FALLBACK,
        lambda settings: replace(settings, ocv_mv=tuple(point_mv - 20 for point_mv in settings.ocv_mv)),
    ),
    "fallback-unannounced": Defect("The status does not show the fall-back.", _FALLBACK, wrap=_SilentFallback),
    "capacity-never-learnt": Defect("The capacity is never measured.", _SOH, _part("health", least_span=_NEVER)),
    "pulse-test-ignored": Defect("No pulse is ever taken for a test.", _SOH, _part("health", least_pulse_c=_NEVER)),
    "no-monthly-pulse": Defect("Pulse tests run only on request.", _SOH, _part("health", pulse_every_s=_NEVER)),
    "cycles-counted-twice": Defect("Equivalent cycles count double.", _SOH, wrap=_health_frame(1, 2.0)),
    "hours-run-slow": Defect("Operating hours count 10 % slow.", _SOH, wrap=_health_frame(2, 0.9)),
    "charge-current-high": Defect("The constant current is 5 % too high.", _PROFILE, _rated(1.05)),
    "charge-current-low": Defect("The constant current is 5 % too low.", _PROFILE, _rated(0.95)),
    "charge-into-overvoltage": Defect("There is no constant voltage.", _PROFILE, _part("charge", constant_v=9.0)),
    "charge-voltage-high": Defect(
        "The constant voltage is 20 mV too high.", _PROFILE, _part("charge", constant_v=3.62)
    ),
    "charge-voltage-low": Defect("The constant voltage is 30 mV too low.", _PROFILE, _part("charge", constant_v=3.57)),
    "charge-ends-early": Defect("A charge ends at 5 times its taper current.", _PROFILE, _ends_early),
    "charge-target-ignored": Defect("The charger's target is ignored.", _PROFILE, _part("charge", request_life_ns=0)),
    "no-warm-charge-derate": Defect("A warm pack asks for the full current.", _DERATE, _part("charge", warm_share=1.0)),
    "early-warm-charge-derate": Defect(
        "The charge current is derated from 37 °C.", _DERATE, _part("charge", warm_c=37.0, cool_c=36.5)
    ),
    "warm-charge-derate-sticks": Defect("The warm derate outlasts the heat.", _DERATE, _part("charge", cool_c=0.0)),
    "no-aged-charge-derate": Defect(
        "An aged pack asks for the full current.", _DERATE, _part("charge", aged_share=1.0)
    ),
}

"""Faults put into the firmware's settings. Each change gives None where the settings have nothing for it to spoil."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Any

from hilbench.core.clock import NS_PER_S, NS_PER_US
from hilbench.firmware.demo.settings import Derate, Limit, SecondLayer, Settings

Change = Callable[[Settings], Settings | None]

FOR_EVER_NS = 10**9 * NS_PER_S
_LIMITS = (
    "overvoltage",
    "undervoltage",
    "charge_overcurrent",
    "discharge_overcurrent",
    "overtemperature",
    "undertemperature",
)


def late(settings: Settings) -> Settings:
    return replace(settings, confirm_ticks=11, confirm_run_ns=500 * NS_PER_US)


def moved(name: str, outward_by: float) -> Change:
    """Moves one threshold. The chips' goes with it, or they would cover for the firmware."""

    def change(settings: Settings) -> Settings | None:
        if name == "derate":
            return derate(lambda old: replace(old, limit=_shifted(old.limit, outward_by)))(settings)
        if (limit := getattr(settings, name)) is None:
            return None
        fields: dict[str, Any] = {name: _shifted(limit, outward_by)}
        settings = replace(settings, **fields)
        return (
            _chips_a_step_out(settings, name == "overvoltage", name == "undervoltage") if outward_by > 0 else settings
        )

    return change


def derate(spoil: Callable[[Derate], Derate]) -> Change:
    return lambda settings: replace(settings, derate=spoil(settings.derate)) if settings.derate else None


def no_hysteresis(settings: Settings) -> Settings:
    return _chips_a_step_out(_every_limit(settings, lambda limit: replace(limit, release=limit.trip)))


def no_hold_time(settings: Settings) -> Settings:
    settings = _every_limit(settings, lambda limit: replace(limit, hold_ns=0))
    return replace(settings, second_layer=replace(settings.second_layer, recovery_s=0))


def endless_hold(settings: Settings) -> Settings:
    return _every_limit(settings, lambda limit: replace(limit, hold_ns=FOR_EVER_NS))


def comparators_only(settings: Settings) -> Settings:
    """Keeps the scan and the chips from making up for the board's comparators."""
    return _chips_a_step_out(replace(settings, confirm_scans=10**9))


def chips_off(chips: slice) -> Change:
    @dataclass(frozen=True)
    class PartlyOff(SecondLayer):
        def protections(self, count: int) -> list[int]:
            off = range(count)[chips]
            return [0 if chip in off else enabled for chip, enabled in enumerate(super().protections(count))]

    return lambda settings: replace(settings, second_layer=PartlyOff(*astuple(settings.second_layer)))


def _shifted(limit: Limit, outward_by: float) -> Limit:
    """The release point stays, unless the threshold would pass it."""
    trip = limit.trip + limit.outward * outward_by
    return replace(limit, trip=trip, release=trip if limit.is_beyond(limit.release, trip) else limit.release)


def _every_limit(settings: Settings, spoil: Callable[[Limit], Limit]) -> Settings:
    fields: dict[str, Any] = {name: spoil(limit) for name in _LIMITS if (limit := getattr(settings, name))}
    settings = replace(settings, **fields)
    return derate(lambda old: replace(old, limit=spoil(old.limit)))(settings) or settings


def _chips_a_step_out(settings: Settings, over: bool = True, under: bool = True) -> Settings:
    layer = settings.second_layer
    steps = {
        "overvoltage_steps": layer.overvoltage_steps + over,
        "undervoltage_steps": layer.undervoltage_steps - under,
    }
    return replace(settings, second_layer=replace(layer, **steps))

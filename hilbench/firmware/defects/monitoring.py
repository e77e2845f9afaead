"""Defects in the readings, the flag for a wide spread, the low-power mode and the diagnostic mode."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.defects import monitoring_wrappers as wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import FOR_EVER_NS, Change
from hilbench.firmware.demo.diagnostics import CELLS_ID, SENSORS_ID, SESSION_ID, TROUBLE_ID
from hilbench.firmware.demo.power_modes import WAKE_ID
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.hardware import Hardware

_ACCURACY, _RANGE, _DELTA = ("MON-ACCURACY",), ("MON-RANGE",), ("MON-DELTA",)
_LOW_POWER, _DIAG = ("MON-LOWPOWER",), ("MON-DIAG",)


def _set(**fields: Any) -> Change:
    return lambda settings: replace(settings, monitoring=settings.monitoring._replace(**fields))


def _slow(**fields: int) -> Change:
    return lambda settings: _set(slow=settings.monitoring.slow._replace(**fields))(settings)


def _idle(factor: float) -> Change:
    return lambda settings: _set(idle_ns=round(factor * settings.monitoring.idle_ns))(settings)


def _sensors_stay_slow(settings: Settings) -> Settings | None:
    return None if settings.measuring else _set(sensor_period_ns=NS_PER_S)(settings)


def _pages(identifier: int, spoil: wrappers.SpoilPage) -> Callable[[Hardware], Hardware]:
    return partial(wrappers.SpoiledPages, identifier=identifier, spoil=spoil)


def _status(field: str, spoil: Callable[[int], int]) -> Callable[[Hardware], Hardware]:
    return partial(wrappers.SpoiledStatus, field=field, spoil=spoil)


def _current(spoil: Callable[[float], float]) -> Callable[[Hardware], Hardware]:
    return partial(wrappers.SpoiledCurrent, spoil=spoil)


def _swapped(first: int, values: list[int]) -> list[int]:
    return [*values[:2], values[3], values[2], *values[4:]] if first == 1 and len(values) > 3 else values


def _one_off(by: int) -> wrappers.SpoilPage:
    return lambda first, values: [*values[:-1], values[-1] + by] if first == 1 else values


DEFECTS: Mapping[str, Defect] = {
    "cell-reads-high": Defect("One cell reads 4 mV high.", _ACCURACY, wrap=_pages(CELLS_ID, _one_off(4))),
    "cells-swapped": Defect("Cells 3 and 4 have each other's readings.", _ACCURACY, wrap=_pages(CELLS_ID, _swapped)),
    "sensor-reads-low": Defect("One sensor reads 1.3 °C low.", _ACCURACY, wrap=_pages(SENSORS_ID, _one_off(-130))),
    "sensors-swapped": Defect(
        "Sensors 3 and 4 have each other's readings.", _ACCURACY, wrap=_pages(SENSORS_ID, _swapped)
    ),
    "highest-cell-reads-low": Defect(
        "The status gives the highest cell 4 mV low.", _ACCURACY, wrap=_status("highest_mv", lambda mv: max(mv - 4, 0))
    ),
    "hottest-sensor-reads-low": Defect(
        "The status gives the hottest sensor 1.5 °C low.", _ACCURACY, wrap=_status("hottest", lambda raw: raw - 15)
    ),
    "current-gain": Defect("The current reads 1.6 % low.", _ACCURACY, wrap=_current(lambda amps: 0.984 * amps)),
    "current-offset": Defect("The current reads 1.6 A high.", _ACCURACY, wrap=_current(lambda amps: amps + 1.6)),
    "cell-range-short": Defect(
        "No cell reads above 4.095 V.",
        _RANGE,
        wrap=_pages(CELLS_ID, lambda _, values: [min(each, 4095) for each in values]),
    ),
    "temperature-range-short": Defect(
        "No sensor reads below -30 °C.",
        _RANGE,
        wrap=_pages(SENSORS_ID, lambda _, values: [max(each, -3000) for each in values]),
    ),
    "current-range-short": Defect(
        "No current reads beyond 380 A.", _RANGE, wrap=_current(lambda amps: min(max(amps, -380), 380))
    ),
    "spread-flagged-late": Defect("A spread is flagged only from 110 mV.", _DELTA, _set(spread_on_mv=110)),
    "spread-flagged-early": Defect("A spread is flagged from 80 mV.", _DELTA, _set(spread_on_mv=80, spread_off_mv=78)),
    "spread-flag-sticks": Defect("The flag for a wide spread is never cleared.", _DELTA, _set(spread_off_mv=-1)),
    "never-sleeps": Defect("There is no low-power mode.", _LOW_POWER, _set(idle_ns=FOR_EVER_NS)),
    "sleeps-early": Defect("Low power begins after two thirds of the idle time.", _LOW_POWER, _idle(2 / 3)),
    "low-power-scans-fast": Defect("Low power scans every 500 ms.", _LOW_POWER, _slow(scan_ns=500 * NS_PER_MS)),
    "low-power-temperature-slow": Defect(
        "Low power reads the sensors every 6 s.", _LOW_POWER, _slow(temperature_ns=6 * NS_PER_S)
    ),
    "low-power-status-fast": Defect(
        "Low power sends the status every 500 ms.", _LOW_POWER, _slow(status_ns=500 * NS_PER_MS)
    ),
    "deaf-to-wake": Defect(
        "The wake signal is ignored.", _LOW_POWER, wrap=partial(wrappers.DeafTo, identifier=WAKE_ID, data=b"\x01")
    ),
    "sensors-stay-slow": Defect("After a wake-up the sensors are read once a second.", _LOW_POWER, _sensors_stay_slow),
    "unprotected-in-low-power": Defect(
        "The board's comparators are ignored in low power.", _LOW_POWER, wrap=wrappers.SleepingComparators
    ),
    "deaf-to-tool": Defect(
        "A diagnostic tool is ignored.", _DIAG, wrap=partial(wrappers.DeafTo, identifier=SESSION_ID, data=b"\x01")
    ),
    "deaf-to-leaving": Defect(
        "The tool's leaving is ignored.", _DIAG, wrap=partial(wrappers.DeafTo, identifier=SESSION_ID, data=b"\x00")
    ),
    "detail-outlasts-tool": Defect("A silent tool is never given up.", _DIAG, _set(tool_silence_ns=FOR_EVER_NS)),
    "tool-given-up-early": Defect("A tool is given up after 1 s of silence.", _DIAG, _set(tool_silence_ns=NS_PER_S)),
    "detail-never-stops": Defect("Detailed data goes on after the tool has left.", _DIAG, wrap=wrappers.EndlessDetail),
    "detail-lacks-a-cell": Defect(
        "The detailed data leaves out one cell.",
        _DIAG,
        wrap=_pages(CELLS_ID, lambda first, values: values[:-1] if first == 1 else values),
    ),
    "detail-lacks-trouble-codes": Defect(
        "The tool is told of no trouble code.", _DIAG, wrap=partial(wrappers.Unsent, identifier=TROUBLE_ID)
    ),
}

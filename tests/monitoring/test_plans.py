"""The monitoring plans pass a right device, and each seeded defect fails the check that is meant for it."""

import pytest

from hilbench.drivers.instruments.scpi_roles import ScpiLoad
from hilbench.firmware.defects.monitoring import DEFECTS
from tests.soc.rigs import REAL_CELLS

CELLS, SENSORS = {"name": "cells"}, {"name": "sensors"}
CHARGE, DISCHARGE = {"direction": "charge", "sign": -1}, {"direction": "discharge", "sign": 1}
SPREAD = "spread", "spread", {"side": "high", "outward": 1, "cell": 32}
LOW_POWER = "low_power", "low_power_and_wake_signal", {}
CONNECTING = "diagnostics", "connecting_and_leaving", {}
SILENT = "diagnostics", "tool_falls_silent", {}

CAUGHT_BY = {
    "cell-reads-high": ("readings", "each_channel", CELLS, "error of the cells"),
    "cells-swapped": ("readings", "each_channel", CELLS, "error of the cells"),
    "sensor-reads-low": ("readings", "each_channel", SENSORS, "error of the sensors"),
    "sensors-swapped": ("readings", "each_channel", SENSORS, "error of the sensors"),
    "highest-cell-reads-low": ("readings", "extremes_in_the_status", CELLS, "error of highest_cell"),
    "hottest-sensor-reads-low": ("readings", "extremes_in_the_status", SENSORS, "error of highest_temperature"),
    "current-gain": ("readings", "current", DISCHARGE, "error of the current"),
    "current-offset": ("readings", "current", CHARGE, "error of current in the status"),
    "cell-range-short": ("readings", "range", CELLS, "error of the cells"),
    "temperature-range-short": ("readings", "range", SENSORS, "error of the sensors"),
    "current-range-short": ("readings", "range_of_the_current", DISCHARGE, "error of the greatest current"),
    "spread-flagged-late": (*SPREAD, "NeedsBalancing settled at 1"),
    "spread-flagged-early": (*SPREAD, "highest BAT_STATUS.NeedsBalancing"),
    "spread-flag-sticks": (*SPREAD, "NeedsBalancing settled at 0"),
    "never-sleeps": (*LOW_POWER, "PowerMode became 1"),
    "sleeps-early": (*LOW_POWER, "PowerMode became 1, not too soon"),
    "low-power-scans-fast": (*LOW_POWER, "shortest period of the scan"),
    "low-power-temperature-slow": (*LOW_POWER, "period of the temperature in low power"),
    "low-power-status-fast": (*LOW_POWER, "shortest period of BAT_STATUS"),
    "deaf-to-wake": (*LOW_POWER, "PowerMode became 0"),
    "sensors-stay-slow": (*LOW_POWER, "TempMin settled"),
    "unprotected-in-low-power": ("low_power", "protection_in_low_power", {}, "overvoltage was reported"),
    "deaf-to-tool": (*CONNECTING, "Diagnosing settled at 1"),
    "deaf-to-leaving": (*CONNECTING, "Diagnosing settled at 0"),
    "detail-outlasts-tool": (*SILENT, "Diagnosing settled at 0"),
    "tool-given-up-early": (*SILENT, "not too soon"),
    "detail-never-stops": (*CONNECTING, "frames of detailed data after the tool left"),
    "detail-lacks-a-cell": (*CONNECTING, "longest time without a reading"),
    "detail-lacks-trouble-codes": ("diagnostics", "trouble_codes", {}, "the trouble code is listed as active"),
}
RUNS = {
    f"{test}-{'-'.join(map(str, given.values()))}": (file, test, given) for file, test, given, _ in CAUGHT_BY.values()
}


def test_every_defect_has_its_check():
    assert CAUGHT_BY.keys() == DEFECTS.keys()


@pytest.mark.parametrize("run", RUNS)
def test_a_right_device_passes(run, run_plan):
    file, test, given = RUNS[run]
    assert [check.message for check in run_plan(file, test, **given)] == []


@pytest.mark.parametrize("defect", CAUGHT_BY)
def test_a_defect_fails_its_check(defect, run_plan):
    file, test, given, name = CAUGHT_BY[defect]
    failed = [check for check in run_plan(file, test, defect, **given) if check.verdict == "fail"]
    assert [check.requirement for check in failed if name in check.name][:1] == list(DEFECTS[defect].requirements), (
        failed
    )


def test_a_missing_reading_is_not_an_accurate_one(run_plan):
    failed = run_plan("readings", "each_channel", "detail-lacks-a-cell", **CELLS)
    assert [(check.verdict, check.requirement) for check in failed] == [("fail", "MON-ACCURACY")]
    assert "no reading of cell 30 came" in failed[0].message


@pytest.mark.parametrize("plan", [LOW_POWER, CONNECTING], ids=["low_power", "diagnostics"])
def test_a_right_device_passes_without_a_probe(plan, run_plan):
    assert [check.message for check in run_plan(*plan[:2], bench="probe = false")] == []


def test_a_current_that_real_cells_did_not_take_proves_no_accuracy(run_plan, monkeypatch):
    set_current = ScpiLoad.set_current

    def starved(self, channel, current_a):
        is_load = type(self) is ScpiLoad  # A supply powers the device.
        set_current(self, channel, min(current_a, 0.1) if is_load else current_a)

    monkeypatch.setattr(ScpiLoad, "set_current", starved)
    with pytest.raises(pytest.skip.Exception, match="flowed"):
        run_plan("readings", "current", "current-gain", REAL_CELLS, **DISCHARGE)

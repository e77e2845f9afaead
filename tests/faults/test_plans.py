"""Each seeded defect fails the plans of every ID that it names, through the checks that are meant to catch it."""

import json
import subprocess
import sys

import pytest

from hilbench.firmware.defects.faults import DEFECTS
from tests.plans.running import ROOT, failed

RUNAWAY = "protection/test_safe_state.py::test_runaway_opens_everything"
NO_RUNAWAY = "protection/test_safe_state.py::test_slow_or_brief_rise_is_no_runaway"
TAKES_OVER = "protection/test_safe_state.py::test_backup_sensor_takes_over[open]"
FAILS_SAFE = "protection/test_safe_state.py::test_losing_the_backup_too_fails_safe[thermistor-backup]"
BACKUP_FIRST = "protection/test_safe_state.py::test_losing_the_backup_too_fails_safe[backup-thermistor]"
FIRES = "protection/test_safe_state.py::test_backup_disconnect_fires[overvoltage]"
SOUND = "protection/test_safe_state.py::test_sound_contactor_needs_no_backup"
LOSS = "protection/test_vehicle_loss.py::test_power_is_limited_until_the_vehicle_returns"
ALONE = "protection/test_vehicle_loss.py::test_protection_needs_no_vehicle[overvoltage]"
ASKS = "protection/test_start_up.py::test_vehicle_must_ask_anew"
VALID = "protection/test_start_up.py::test_every_measurement_must_be_valid"
PRECHARGE = "protection/test_start_up.py::test_precharge_gives_up"
KEPT = "monitoring/test_chip_loss.py::test_last_values_are_kept_and_flagged[last]"
FLAGGED = "monitoring/test_chip_loss.py::test_flag_is_in_the_first_frame_that_is_due"
SILENCE = "monitoring/test_chip_loss.py::test_lasting_silence_stops_the_current[first]"
BACK = "monitoring/test_chip_loss.py::test_reconnection_needs_no_service"
INVALID = "monitoring/test_invalid_readings.py::test_invalid_temperature[short]"
GLITCH = "monitoring/test_invalid_readings.py::test_too_few_wrong_readings_disable_nothing"
DISABLED = "monitoring/test_invalid_readings.py::test_wrong_readings_in_a_row_disable_the_channel"

STOPS, BLOCKED, ALLOWED = "charging stopped", "charging stays blocked", "charging stays allowed"
SERVICE, UNLOGGED, EMERGENCY = "BAT_STATUS.ServiceRequired", "missing log entries", "BAT_EMERGENCY.Code"

CAUGHT_BY = {
    "runaway-unseen": {RUNAWAY: [STOPS, "discharging stopped", "current afterwards", "thermal runaway was", SERVICE]},
    "runaway-late": {RUNAWAY: [STOPS]},
    "runaway-when-slow": {NO_RUNAWAY: [ALLOWED, "fault reports"]},
    "runaway-on-a-step": {NO_RUNAWAY: [ALLOWED]},
    "runaway-hottest-only": {RUNAWAY: [STOPS]},
    "latch-lifts": {plan: [BLOCKED] for plan in (RUNAWAY, FAILS_SAFE, FIRES, DISABLED)},
    "latch-forgotten": {plan: [BLOCKED, SERVICE] for plan in (RUNAWAY, FAILS_SAFE, FIRES)},
    "service-ignored": {FAILS_SAFE: ["charging resumed"]},
    "no-backup-sensor": {TAKES_OVER: [ALLOWED]},
    "backup-sensor-frozen": {TAKES_OVER: ["TempMin settled"], FAILS_SAFE: ["fail safe was", "DriverWarning"]},
    "backup-sensor-unwatched": {TAKES_OVER: [STOPS]},
    "backup-sensor-open-unseen": {BACKUP_FIRST: ["fail safe was"]},
    "no-warning-lamp": {plan: ["warning_lamp rose"] for plan in (FAILS_SAFE, DISABLED)},
    "backup-late": {FIRES: ["backup_disconnect rose", EMERGENCY]},
    "backup-early": {SOUND: ["backup_disconnect stays low"]},
    "backup-needs-50-amps": {FIRES: ["backup_disconnect rose"]},
    "backup-not-wired": {FIRES: ["current after it"]},
    "no-emergency-message": {plan: [EMERGENCY] for plan in (FIRES, DISABLED)},
    "emergencies-unlogged": {plan: [UNLOGGED] for plan in (FAILS_SAFE, FIRES, LOSS, DISABLED)},
    "vehicle-loss-late": {LOSS: ["vehicle lost was reported"]},
    "vehicle-loss-early": {LOSS: ["not too soon"]},
    "vehicle-loss-full-power": {LOSS: [".ChargePower", ".DischargePower"]},
    "vehicle-loss-no-power": {LOSS: [ALLOWED, "share left of discharge"]},
    "vehicle-never-retaken": {LOSS: ["VehicleLost", "DischargePower"]},
    "late-without-vehicle": {ALONE: [STOPS]},
    "closes-unasked": {f"{ASKS}[{reset}]": [BLOCKED] for reset in ("power", "pin")},
    "closes-unmeasured": {f"{VALID}[{missing}]": [BLOCKED] for missing in ("chip", "cell", "sensor")},
    "endless-precharge": {PRECHARGE: ["precharge tries, upper", "precharge failed was"]},
    "two-precharge-tries": {PRECHARGE: ["precharge tries, lower"]},
    "never-stale": {KEPT: ["Stale settled"]},
    "stale-late": {FLAGGED: ["time to the last frame without the flag"]},
    "always-stale": {KEPT: ["highest BAT_STATUS.Stale"], BACK: ["Stale settled"]},
    "stale-reads-zero": {KEPT: ["lowest BAT_STATUS.CellMin"]},
    "stale-forgets-cells": {KEPT: ["lowest BAT_STATUS.CellMax"]},
    "silent-chip-late": {SILENCE: [STOPS, "chip silent was", "current afterwards"]},
    "silent-chip-early": {SILENCE: ["not too soon"]},
    "silent-chip-for-good": {BACK: ["charging resumed"]},
    "invalid-full-power": {plan: ["share left of discharge"] for plan in (INVALID, GLITCH)},
    "invalid-no-power": {INVALID: [ALLOWED, "current that still flows"], TAKES_OVER: [ALLOWED]},
    "disables-at-once": {GLITCH: [SERVICE]},
    "disables-after-two": {GLITCH: [SERVICE]},
    "disables-late": {DISABLED: [STOPS, "channel disabled was"]},
    "believes-any-cell": {GLITCH: ["invalid reading was"], f"{VALID}[cell]": [BLOCKED]},
    "no-trouble-codes": {plan: ["trouble code"] for plan in (INVALID, GLITCH)},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    arguments = [
        [
            *(f"{ROOT}/test_plans/{plan}" for plan in plans),
            "--defect",
            defect,
            "--no-report",
            "--out",
            f"{folder}/{defect}",
        ]
        for defect, plans in CAUGHT_BY.items()
    ]
    command = [sys.executable, str(ROOT / "tests" / "plans" / "in_process.py")]
    subprocess.run(command, input=json.dumps(arguments), cwd=folder, capture_output=True, text=True, check=True)
    return folder


@pytest.mark.parametrize("defect", DEFECTS)
def test_defect_is_caught(runs, defect):
    tests = json.loads((runs / defect / "summary.json").read_text(encoding="utf-8"))["tests"]
    broken = set()
    for plan, expected in CAUGHT_BY[defect].items():
        (test,) = (test for test in tests if test["id"].endswith(plan.partition("::")[2]))
        assert test["verdict"] == "fail", (plan, test["message"])
        own = [check for check in failed(test) if check["requirement"] in DEFECTS[defect].requirements]
        missing = [name for name in expected if not any(name in check["name"] for check in own)]
        assert not missing, (plan, [check["name"] for check in failed(test)])
        broken |= {check["requirement"] for check in own}
    assert broken == set(DEFECTS[defect].requirements)

"""Each seeded defect is caught, and each check of each protection plan is shown failing on some wrong device."""

import ast

import pytest

from hilbench.firmware.defects.catalogue import DEFECTS
from tests.plans.running import ROOT, extending, failed, run_many

BATCHES = 3
STOPS, DERATE = "charging stopped", "power was derated"
LIMIT, SAFE = "trip threshold against the limit", "trip threshold against the safe range"
REPORT = "wrong or missing fault reports"

# For each defect: the tests to run, each with the checks of its own (not the reference's) that must fail.
CAUGHT_BY = {
    "late-response": {
        "test_every_phase[undertemperature]": [STOPS],
        "test_every_phase[derate]": [DERATE],
        "test_only_the_endangered_direction_stops[overvoltage]": [STOPS],
    },
    "late-at-one-phase": {"test_every_phase[overvoltage]": [STOPS], "test_every_phase[undertemperature]": [STOPS]},
    "late-while-balancing": {"test_while_balancing[overvoltage]": [STOPS]},
    "wrong-threshold": {"test_trip_threshold[overvoltage]": [LIMIT]},
    "wrong-threshold-uv": {"test_trip_threshold[undervoltage]": [LIMIT]},
    "wrong-threshold-occ": {
        "test_trip_threshold[charge_overcurrent]": [LIMIT],
        "test_overcurrent_stops_its_own_direction[charge_overcurrent]": ["current after the trip"],
    },
    "wrong-threshold-ocd": {"test_trip_threshold[discharge_overcurrent]": [LIMIT]},
    "wrong-threshold-ot": {"test_trip_threshold[overtemperature]": [LIMIT]},
    "wrong-threshold-derate": {"test_trip_threshold[derate]": [LIMIT]},
    "wrong-threshold-ut": {
        "test_trip_threshold[undertemperature]": [LIMIT],
        "test_only_the_endangered_direction_stops[undertemperature]": ["charge current after the trip"],
    },
    "false-trip": {
        "test_trip_threshold[undervoltage]": [SAFE],
        "test_edge_of_the_safe_range[undervoltage]": ["discharging stays allowed"],
    },
    "false-trip-ov": {"test_edge_of_the_safe_range[overvoltage]": ["charging stays allowed"]},
    "false-trip-occ": {"test_edge_of_the_safe_range[charge_overcurrent]": ["charging stays allowed"]},
    "false-trip-ocd": {"test_edge_of_the_safe_range[discharge_overcurrent]": ["discharging stays allowed"]},
    "false-trip-ot": {"test_edge_of_the_safe_range[overtemperature]": ["charging stays allowed"]},
    "false-trip-derate": {"test_edge_of_the_safe_range[derate]": ["power stays at full"]},
    "false-trip-ut": {"test_edge_of_the_safe_range[undertemperature]": ["charging stays allowed"]},
    "spurious-drop": {"test_ordinary_use": ["discharging stays allowed"]},
    "last-cell-unchecked": {
        "test_every_input[overvoltage]": [STOPS],
        "test_fault_is_reported[overvoltage]": [REPORT, "overvoltage was reported"],
    },
    "last-sensor-unchecked": {"test_every_input[undertemperature]": [STOPS]},
    "blind-to-ramps": {"test_trip_threshold[undertemperature]": [LIMIT]},
    "wrong-direction": {
        "test_only_the_endangered_direction_stops[overvoltage]": [
            STOPS,
            "discharging stays allowed",
            "discharge current after the trip",
        ]
    },
    "blocks-both": {"test_overcurrent_stops_its_own_direction[charge_overcurrent]": ["discharging stays allowed"]},
    "no-hysteresis": {
        "test_block_holds[undertemperature]": ["charging stays blocked"],
        "test_release_threshold[undertemperature]": ["release threshold against the hysteresis"],
    },
    "no-hold-time": {
        "test_block_lifts[overvoltage]": ["charging resumed, not too soon"],
        "test_overcurrent_does_not_chatter[charge_overcurrent]": ["charging resumed, not too soon"],
    },
    "never-recovers": {
        "test_block_lifts[overvoltage]": ["charging resumed"],
        "test_overcurrent_does_not_chatter[charge_overcurrent]": ["charging resumed"],
        "test_every_input[overvoltage]": ["blocks that last"],
    },
    "wrong-cell": {"test_fault_is_reported[undervoltage]": [REPORT]},
    "wrong-code": {"test_fault_is_reported[charge_overcurrent]": [REPORT]},
    "late-warning": {"test_fault_is_reported[overvoltage]": ["overvoltage was reported"]},
    "no-derate": {"test_derate_becomes_a_stop": [DERATE]},
    "weak-derate": {"test_every_input[derate]": [DERATE]},
    "derate-never-stops": {"test_derate_becomes_a_stop": [STOPS, "discharging stopped"]},
    "stop-instead-of-derate": {"test_derate_becomes_a_stop": ["charging stopped, not too soon"]},
    "chip-comparators-off": {
        "test_chip_trips_while_balancing[second_layer_overvoltage]": [STOPS],
        "test_chips_are_set_up[second_layer_undervoltage]": ["chips with the comparator off"],
    },
    "last-chip-comparators-off": {"test_every_chip_trips[second_layer_overvoltage]": [STOPS]},
}

# The firmware is the good one here. It is the file that asks for more, or that describes a worse pack.
WRONG_FILES = {
    'pack.contactors.closing = ["30 s", "30 s"]': {
        "test_only_the_endangered_direction_stops[overvoltage]": ["current before the trip"]
    },
    'limits.undertemperature.hysteresis = "1.5 K"': {
        "test_release_threshold[undertemperature]": ["release threshold against twice the hysteresis"]
    },
    'limits.undervoltage.limit = "2.6 V"': {
        "test_chips_are_set_up[second_layer_undervoltage]": ["the chips' furthest threshold"]
    },
    'console.disable_protection = "version"': {"test_every_chip_trips[second_layer_overvoltage]": ["fault reports"]},
    'limits.startup = "10 ms"': {"test_ordinary_use": ["start-up"]},
}

PLAN_OF = {
    node.name: path.name
    for path in (ROOT / "test_plans" / "protection").glob("test_*.py")
    if path.stem not in ("test_safe_state", "test_start_up", "test_vehicle_loss")  # These are in tests/faults.
    for node in ast.parse(path.read_text(encoding="utf-8")).body
    if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
}


def expect_failures(folder, cases):
    """Each case is the arguments of a run, and what must fail in it."""
    runs = [
        (arguments, [f"{PLAN_OF[name.partition('[')[0]]}::{name}" for name in wanted]) for arguments, wanted in cases
    ]
    for (arguments, wanted), (status, tests) in zip(cases, run_many(folder, runs), strict=True):
        assert status == 1, arguments
        for name, checks in wanted.items():
            assert tests[name]["verdict"] == "fail", (arguments, name)
            assert set(checks) <= {check["name"] for check in failed(tests[name])}, (arguments, tests[name]["message"])


@pytest.mark.parametrize("batch", range(BATCHES))
def test_defects_are_caught(tmp_path, batch):
    expect_failures(tmp_path, [(["--defect", name], CAUGHT_BY[name]) for name in list(DEFECTS)[batch::BATCHES]])


def test_devices_that_miss_their_files_are_caught(tmp_path):
    duts = [extending(tmp_path, f"wrong-{index}", "ek-bat-25", text) for index, text in enumerate(WRONG_FILES)]
    expect_failures(
        tmp_path, [(["--dut", dut], wanted) for dut, wanted in zip(duts, WRONG_FILES.values(), strict=True)]
    )


def test_every_plan_fails_on_some_wrong_device():
    tables = [*CAUGHT_BY.values(), *WRONG_FILES.values()]
    assert {name.partition("[")[0] for table in tables for name in table} == set(PLAN_OF)

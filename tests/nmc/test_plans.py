"""The NMC plans pass on the demo device, and each seeded defect fails the check that is meant for it."""

import json
import subprocess
import sys

import pytest

from hilbench.firmware.defects.nmc import DEFECTS
from tests.plans.running import ROOT, failed

FILES = ("branch_timing", "branch_failures", "records", "analysis", "recalibration", "memory")
BUDGETS, JOIN = "branch_timing::test_budgets", "branch_timing::test_join_waits_for_every_branch"
BRIDGED = "branch_failures::test_one_failed_branch_is_bridged[voltage]"
OVERRUN = "branch_failures::test_overruns_warn_and_then_reschedule[voltage]"
ANSWER, PARTS = "records::test_answer_comes_in_time", "records::test_parts_belong_together"
STORED, RETRIES = "records::test_records_are_stored", "records::test_retries_are_spaced_and_limited"
DRIFT, MEMORY = "recalibration::test_error_is_recalibrated[low]", "memory::test_memory_error"

# For each defect, a test and the beginning of the name of its check that fails.
CAUGHT_BY = {
    "slow-voltage-branch": (BUDGETS, "the voltage branch"),
    "slow-temperature-branch": (BUDGETS, "the temperature branch"),
    "slow-current-branch": (BUDGETS, "the current branch"),
    "late-join": (BUDGETS, "fork to join"),
    "slow-after-join": (BUDGETS, "the work after the join"),
    "early-join": (JOIN, "branches that a join did not wait for"),
    "slow-voltage-rate": ("branch_timing::test_cells_are_scanned_at_the_voltage_rate", "longest period of the scan"),
    "slow-temperature-rate": ("branch_timing::test_branch_rate[temperature]", "longest period"),
    "slow-current-rate": ("branch_timing::test_branch_rate[current]", "longest period"),
    "repeated-voltage": ("branch_timing::test_readings_are_renewed[voltage]", "mean time between new values"),
    "repeated-current": ("branch_timing::test_readings_are_renewed[current]", "mean time between new values"),
    "repeated-temperature": ("branch_timing::test_readings_are_renewed[temperature]", "mean time between new values"),
    "no-branch-timeout": (BRIDGED, "branch failed was reported"),
    "one-branch-stops-all": (BRIDGED, "charging stays allowed"),
    "two-branches-bridged": (
        "branch_failures::test_more_than_one_means_safe_mode[voltage-current]",
        "charging stopped",
    ),
    "zero-substitute": (BRIDGED, "distance of the substitute"),
    "unmarked-substitute": (BRIDGED, "wrong marks of substitute data"),
    "no-join-retry": ("branch_failures::test_failed_join_is_retried", "the join was retried"),
    "no-overrun-warning": (OVERRUN, "overrun was reported"),
    "no-rescheduling": (OVERRUN, "overruns before the rescheduling, upper"),
    "hasty-rescheduling": (OVERRUN, "overruns before the rescheduling, lower"),
    "empty-rescheduling": (OVERRUN, "overruns before the rescheduling, upper"),
    "no-critical-overrun": ("branch_failures::test_critical_overrun_is_told_to_the_vehicle[current]", "critical"),
    "all-overruns-critical": (OVERRUN, "reports of a critical overrun"),
    "late-answer": (ANSWER, "the current part came"),
    "skewed-parts": (PARTS, "time between two parts"),
    "mismatched-sequence": (ANSWER, "the temperature part came"),
    "wrong-part": (PARTS, "error of the voltage part"),
    "gaps-unnoticed": ("records::test_gaps_are_detected", "requests missed before number 13"),
    "large-record": (STORED, "bytes in a record"),
    "no-timestamp": (STORED, "error of the time between two records"),
    "unstamped-parts": (STORED, "time between a part and its record"),
    "old-temperature-part": (PARTS, "error of the temperature part"),
    "no-filter": ("analysis::test_noise_is_filtered_out[current-A]", "filtered current"),
    "frozen-filter": ("analysis::test_noise_is_filtered_out[voltage-V]", "filtered voltage"),
    "outlier-unflagged": ("analysis::test_cell_is_flagged[outlier-low]", "the outlier was flagged"),
    "jump-unflagged": ("analysis::test_cell_is_flagged[jump-high]", "the jump was flagged"),
    "hot-spot-unflagged": ("analysis::test_hot_spot_is_flagged", "the hot spot was flagged"),
    "spike-unflagged": ("analysis::test_current_spike_is_flagged[charge]", "the spike was flagged"),
    "hasty-flags": ("analysis::test_cell_is_flagged[jump-low]", "flags of a smaller jump"),
    "charge-miscounted": ("analysis::test_totals[discharge-charge]", "totalled share of the charge"),
    "energy-miscounted": ("analysis::test_totals[charge-discharge]", "totalled share of the energy"),
    "late-recalibration": (DRIFT, "recalibrated was reported"),
    "hasty-recalibration": ("recalibration::test_small_error_is_left_alone[high]", "fault reports"),
    "weak-recalibration": (DRIFT, "error of BAT_STATUS.CellMax"),
    "no-retry": (RETRIES, "retries of the voltage part, lower"),
    "four-retries": (RETRIES, "retries of the voltage part, upper"),
    "early-retry": (RETRIES, "time to a retry, lower"),
    "late-retry": (RETRIES, "time to a retry, upper"),
    "acknowledgement-ignored": ("records::test_acknowledgement_ends_the_retries[1]", "retries of the voltage part"),
    "memory-error-unlimited": (MEMORY, "highest BAT_LIMITS"),
    "memory-error-stops": (MEMORY, "charging stays allowed"),
    "no-integrity-check": (MEMORY, "an integrity check found damage"),
    "damaged-area-kept": (MEMORY, "records lost or changed"),
}


def plan(test):
    name, separator, rest = test.partition("::")
    return f"{ROOT / 'test_plans' / 'monitoring' / f'test_{name}.py'}{separator}{rest}"


@pytest.fixture(scope="module")
def tests_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nmc")
    runs = {defect: [plan(test), "--defect", defect] for defect, (test, _) in CAUGHT_BY.items()}
    runs["sound"] = [plan(name) for name in FILES]
    commands = [
        [*words, "--dut", "nmc-100s", "--no-report", "--out", str(folder / name)] for name, words in runs.items()
    ]
    script = [sys.executable, str(ROOT / "tests" / "plans" / "in_process.py")]
    subprocess.run(script, input=json.dumps(commands), cwd=folder, capture_output=True, text=True, check=True)
    return lambda name: json.loads((folder / name / "summary.json").read_text(encoding="utf-8"))["tests"]


def test_the_sound_device_passes_and_every_requirement_is_checked(tests_of):
    tests = tests_of("sound")
    assert {test["id"]: test["verdict"] for test in tests if test["verdict"] != "pass"} == {}
    checked = {check["requirement"] for test in tests for check in test["checks"]}
    assert checked >= {requirement for defect in DEFECTS.values() for requirement in defect.requirements}


@pytest.mark.parametrize("defect", DEFECTS)
def test_each_defect_fails_its_check(tests_of, defect):
    (test,) = tests_of(defect)
    own = [check["name"] for check in failed(test) if check["requirement"] in DEFECTS[defect].requirements]
    assert test["verdict"] == "fail"
    assert any(name.startswith(CAUGHT_BY[defect][1]) for name in own), own

"""The shipped plans, called directly, on wrong devices."""

import runpy
from pathlib import Path

import pytest

from hilbench.core.errors import DeviceFailure
from hilbench.firmware.defects.log import DEFECTS

PLANS = Path(__file__).parents[2] / "test_plans" / "integration"

CAUGHT = {
    "log-whole-seconds": ("events", "protection_is_logged", "time of an event"),
    "log-wrong-cell": ("events", "protection_is_logged", "events missing"),
    "log-swapped-bytes": ("events", "protection_is_logged", "value of overvoltage"),
    "log-no-clearing": ("events", "faults_at_once_are_all_logged", "events missing"),
    "log-no-states": ("events", "changes_of_state_are_logged", "wrong or missing changes of state"),
    "log-no-boot": ("events", "boot_is_logged", "boots in the log"),
    "log-no-runaway": ("events", "injected_fault_is_logged", "events missing"),
    "log-original-scales": ("periodic", "snapshots", "snapshot's current"),
    "log-rare-snapshots": ("periodic", "snapshots", "longest time with no snapshot"),
    "log-frequent-snapshots": ("periodic", "snapshots", "time between snapshots"),
    "log-misdated-snapshots": ("periodic", "snapshots", "misdated snapshots"),
    "log-statistics-lost": ("periodic", "statistics", "cycles added"),
    "log-stuck-extreme": ("periodic", "statistics", "highest cell"),
    "log-erase-on-edge": ("ring", "wrapping", "records in the full ring"),
    "log-torn-records": ("ring", "power_cuts", "lost or damaged records"),
    "log-lost-at-boot": ("ring", "power_cuts", "boots after a cut"),
    "log-uneven-wear": ("ring", "laps_and_cuts_when_full", "erases of the idlest sector"),
    "log-decimal-dump": ("dump", "events_agree", "unreadable dumps"),
    "log-short-can-dump": ("dump", "events_agree", "events since the mark that differ"),
}


def play(started, area, name):
    plan = runpy.run_path(str(PLANS / f"test_log_{area}.py"))
    started.journal.requirements = plan["pytestmark"].args
    test, bench = plan[f"test_{name}"], started.bench
    fault = "thermal_runaway" if name.startswith("injected") else "overvoltage"
    known = {"bench": bench, "dut": started.dut, "log": bench.black_box, "fault": fault, "most_discharge": 340}
    test(*(known[argument] for argument in test.__code__.co_varnames[: test.__code__.co_argcount]))


def test_every_defect_is_tried():
    assert CAUGHT.keys() == DEFECTS.keys()


@pytest.mark.parametrize("defect", CAUGHT)
def test_plan_fails_the_defect(start, defect):
    area, name, check = CAUGHT[defect]
    started = start(defect)
    with pytest.raises(DeviceFailure):
        play(started, area, name)
    failed = {(each.name, each.requirement) for each in started.finish() if each.verdict == "fail"}
    assert any(name.startswith(check) and (filed,) == DEFECTS[defect].requirements for name, filed in failed), failed


def test_original_scales_overflow_the_voltage_of_the_largest_pack(start):
    started = start("log-original-scales", dut="[pack]\ncells = 224\n[board]\nchips = 14")
    survey = started.bench.black_box.survey()
    survey.wait_for_snapshot()
    with pytest.raises(DeviceFailure, match=r"snapshot's pack voltage: the log has 7.\.\d+ V and the bench had 73"):
        survey.check_snapshots()

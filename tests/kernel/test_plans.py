"""Each plan passes on the demo firmware, and each of its checks fails on some seeded defect."""

import contextlib
import inspect
import runpy
from functools import cache

import pytest

from hilbench.bench.kernel.services import Service
from hilbench.core.errors import DeviceFailure, Inconclusive
from hilbench.firmware.defects.kernel import DEFECTS
from tests.plans.running import ROOT

FILES = ("service/test_watchdogs", "service/test_storm", "service/test_scan_rate", "integration/test_frames")


@cache
def plans():
    return {name: plan for file in FILES for name, plan in runpy.run_path(f"{ROOT}/test_plans/{file}.py").items()}


def run(started, case):
    """`case` is a plan's name, and its parameters in their order. Returns the checks that did not pass."""
    name, *parameters = case.split()
    plan, bench = plans()[f"test_{name}"], started.bench
    fixtures = {
        "bench": lambda: bench,
        "dut": lambda: started.dut,
        "service": lambda: bench.services[parameters.pop(0)],
        "services": lambda: bench.services,
        "critical": lambda: [service for service in bench.services if service.critical],
        "slowest": lambda: max(bench.traffic.periods.values()),
    }
    with contextlib.suppress(DeviceFailure, Inconclusive, pytest.skip.Exception):
        plan(*(fixtures.get(each, lambda: parameters.pop(0))() for each in inspect.signature(plan).parameters))
    unpassed = started.finish()
    assert not started.journal.errors
    return unpassed


DETECT, RESTART, ISOLATE = "WDG-DETECT", "WDG-RESTART", "WDG-ISOLATE"
OWN = "SYS-1"
"""Stands for the test's first requirement."""
CAUGHT = [
    ("watchdogs-late", "restart cell_monitor hung", DETECT, "CELL_MONITOR was noticed"),
    ("watchdogs-early", "restart balancing hung", DETECT, "BALANCING was noticed, not too soon"),
    ("watchdogs-early", "slow_but_healthy", DETECT, "failures of BALANCING"),
    ("logger-unwatched", "restart audit_logger hung", DETECT, "AUDIT_LOGGER was noticed"),
    ("spurious-restart", "left_alone", DETECT, "failures of THERMAL_MGR"),
    ("spurious-restart", "rates_on_a_quiet_bus", DETECT, "Reference: restart without a cause"),
    ("pretended-hang", "restart cell_monitor hung", DETECT, "a scan began, not too soon"),
    ("slow-restart", "restart balancing killed", RESTART, "BALANCING ran again"),
    ("slow-restart", "restart balancing hung", RESTART, "BALANCING ran again"),
    ("idle-after-restart", "restart cell_monitor killed", RESTART, "a scan began"),
    ("idle-after-restart", "restart can_handler killed", RESTART, "BAT_STATUS was sent"),
    ("crawls-after-restart", "the_others_go_on killed", RESTART, "steps that SOC_SOH missed after its own restart"),
    ("crawls-after-restart", "the_others_go_on hung", ISOLATE, "steps that SOC_SOH missed for another"),
    ("deaf-in-restart", "overvoltage_in_mid_restart soc_soh", ISOLATE, "charging stopped"),
    ("deaf-in-restart", "overvoltage_in_mid_restart can_handler", ISOLATE, "overvoltage was reported"),
    ("opens-in-restart", "restart balancing killed", ISOLATE, "discharging stays allowed"),
    ("stalls-in-restart", "restart balancing killed", ISOLATE, "longest period of the scan"),
    ("stalls-in-restart", "restart balancing hung", ISOLATE, "longest period of BAT_STATUS"),
    ("storm-ignored", "storm hung at_once", OWN, "charging stopped"),
    ("storm-ignored", "storm hung at_once", OWN, "discharging stays blocked"),
    ("storm-too-soon", "storm hung at_once", OWN, "charging stays allowed"),
    ("storm-window-short", "storm killed just_inside_the_window", OWN, "service storm was reported"),
    ("storm-window-long", "no_storm", OWN, "charging stays allowed"),
    ("sleeps-after-scan", "scan_rate at_rest", OWN, "longest period of the scan"),
    ("half-scans", "scan_rate at_rest", OWN, "longest period of the scan"),
    ("stale-scans", "age_of_the_data", OWN, "age of the oldest reading"),
    ("short-limits-frame", "frames_from_power_up", OWN, "frames with the wrong length"),
    ("short-emergency-frame", "frames_on_demand", OWN, "frames with the wrong length"),
    ("slow-log-frames", "frames_on_demand", OWN, "frames with the wrong flags"),
    ("no-bit-rate-switch", "frames_through_trips", OWN, "frames with the wrong flags"),
    ("unknown-frame", "frames_through_trips", OWN, "frames with the wrong identifier"),
    ("soh-out-of-range", "frames_from_power_up", OWN, "frames with the wrong range"),
    ("heartbeat-sticks", "frames_at_rest", OWN, "wrong steps of the heartbeat"),
    ("slow-status", "rates_on_a_quiet_bus", OWN, "longest period of BAT_STATUS"),
    ("fast-limits", "rates_on_a_quiet_bus", OWN, "shortest period of BAT_LIMITS"),
    ("late-under-load", "rates_under_load", OWN, "longest period of BAT_STATUS"),
    ("silent-at-wrap", "rates_across_the_wrap", OWN, "longest period of BAT_STATUS"),
]


@pytest.mark.parametrize("case", sorted({case for _, case, _, _ in CAUGHT}))
def test_the_demo_firmware_passes(start, case):
    started = start()
    assert run(started, case) == []
    assert len(started.journal.checks) > 1


@pytest.mark.parametrize(("defect", "case", "requirement", "check"), CAUGHT)
def test_a_defect_fails_its_check(start, defect, case, requirement, check):
    failed = [(each.requirement, each.name) for each in run(start(defect), case) if each.verdict == "fail"]
    assert (requirement, check) in failed


def test_every_defect_is_tried():
    assert {defect for defect, *_ in CAUGHT} == set(DEFECTS)


@pytest.mark.parametrize("defect", ["late-under-load", "silent-at-wrap"])
def test_the_load_and_the_wrap_are_what_shows_these(start, defect):
    assert run(start(defect), "rates_on_a_quiet_bus") == []


def test_the_rates_hold_under_a_load_that_outranks_the_device(start):
    assert run(start(dut="traffic.load_identifier = 0x070"), "rates_under_load") == []


def test_a_tick_that_never_wraps_does_not_pass(start):
    (check,) = run(start(dut='traffic.read_tick = "task steps balancing"'), "rates_across_the_wrap")
    assert check.name == "ticks left to the wrap at the start"


def test_steps_that_are_not_slowed_do_not_pass(start, monkeypatch):
    monkeypatch.setattr(Service, "slowed", lambda *_: contextlib.nullcontext())
    assert "steps of CELL_MONITOR while slowed" in [check.name for check in run(start(), "slow_but_healthy")]


def test_an_overvoltage_that_misses_the_restart_is_inconclusive(start):
    started = start(bench='probe.path_delay = ["45 ms", "45 ms"]')
    verdicts = {check.name: check.verdict for check in run(started, "overvoltage_in_mid_restart balancing")}
    assert verdicts["steps that surely came in mid-restart when killed"] == "inconclusive"

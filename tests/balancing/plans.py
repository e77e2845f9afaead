"""Calls one shipped plan in this process, on a device small enough for the long ones to take seconds."""

import contextlib
import inspect
import runpy
from functools import cache

from hilbench import DeviceFailure
from tests.plans.running import ROOT

SMALL = """
[pack]
cells = 20
sensors = 2
capacity = "2 Ah"
cell = { reference_capacity = "2 Ah", heat_capacity = "190 J/K", cooling_tau = "2 min" }
climate = { cooling_tau = "40 s" }
[board]
chips = 2
[balancing]
convergence = { within = "80 min", charge_current = "10 A", discharge_current = "75 A" }
switch_fault.detection = "3 min"
[thermal]
cooling = { current = "20 A", duration = "90 s" }
preheat.within = "2 min"
"""


@cache
def _names():
    files = ("balancing", "balancing_convergence", "balancing_fault", "thermal")
    return [runpy.run_path(str(ROOT / "test_plans" / "service" / f"test_{name}.py")) for name in files]


def failures(started, test, **given):
    """Every check that failed, as (requirement, name)."""
    names = next(each for each in _names() if test in each)
    marks = getattr(names[test], "pytestmark", []) + ([names["pytestmark"]] if "pytestmark" in names else [])
    started.journal.requirements = next(mark.args for mark in marks if mark.name == "requirement")
    values = {"bench": started.bench, "dut": started.dut, **given}

    def call(function):
        for name in inspect.signature(function).parameters:
            if name not in values:
                value = call(inspect.unwrap(names[name]))
                values[name] = next(value) if inspect.isgenerator(value) else value
        return function(**{name: values[name] for name in inspect.signature(function).parameters})

    with contextlib.suppress(DeviceFailure):
        call(names[test])
    found = started.finish()
    assert not started.journal.errors
    failed = {(check.requirement, check.name) for check in found if check.verdict == "fail"}
    assert failed or not found, found
    return failed

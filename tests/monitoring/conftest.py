import importlib.util
import inspect
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from hilbench import DeviceFailure, Inconclusive
from hilbench.core.clock import NS_PER_S
from hilbench.firmware import images
from tests.bench.conftest import Started

PLANS = Path(__file__).parents[2] / "test_plans" / "monitoring"
IDLE_S = 24
SMALL = f"""
[pack]
cells = 32
sensors = 4
[board]
chips = 2
[monitoring.low_power]
idle = "{IDLE_S} s"
idle_tolerance = "2 s"
"""


@cache
def _plan(file):
    spec = importlib.util.spec_from_file_location(f"monitoring_{file}", PLANS / f"test_{file}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def small(tmp_path, monkeypatch):
    """Starts a small device with a short idle time."""
    for name, settings in images.IMAGES.items():
        drowsy = replace(settings, monitoring=settings.monitoring._replace(idle_ns=IDLE_S * NS_PER_S))
        monkeypatch.setitem(images.IMAGES, name, drowsy)
    started = []

    def start(defect=None, bench="", dut=""):
        started.append(Started(tmp_path / str(len(started)), defect, bench, SMALL + dut))
        return started[-1]

    yield start
    for each in started:
        each.rig.close()


@pytest.fixture
def run_plan(small):
    """Runs one test of a shipped plan on the small device, and returns the checks that did not pass."""

    def run(file, test, defect=None, bench="", **parameters):
        module = _plan(file)
        function = getattr(module, f"test_{test}")
        of_file = getattr(module, "pytestmark", [])
        marks = [*getattr(function, "pytestmark", []), *(of_file if isinstance(of_file, list) else [of_file])]
        started = small(defect, bench)
        started.journal.requirements = next(mark.args for mark in marks if mark.name == "requirement")
        given = {"bench": started.bench, "dut": started.dut, **parameters}
        try:
            function(**{name: given[name] for name in inspect.signature(function).parameters})
        except (DeviceFailure, Inconclusive):
            assert any(check.verdict != "pass" for check in started.journal.checks)
        found = started.finish()
        assert not started.journal.errors
        return found

    return run

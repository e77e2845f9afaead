"""No plan can pass the bench file's [safety] limits, or force real cells."""

import math
from contextlib import contextmanager

import pytest

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.errors import NotCovered, UsageError
from hilbench.core.journal import Journal
from hilbench.drivers.instruments.dialogue import Dialogue

NARROW = """
format = 1
extends = "virtual"
[safety]
cell_voltage = ["2.9 V", "3.45 V"]
temperature = ["5.1 °C", "30.3 °C"]
charge_current = "20.3 A"
discharge_current = "30.3 A"
"""
REAL_CELLS = """
format = 1
kind = "virtual"
instruments.supply = { model = "keysight-e36312a", address = "TCPIP0::supply::5025::SOCKET" }
power = { channel = "supply:2", voltage = "12 V", current = "1 A" }
console.address = "console"
[can]
[safety]
real_cells = true
cell_voltage = ["2.5 V", "3.65 V"]
temperature = ["0 °C", "45 °C"]
charge_current = "10 A"
discharge_current = "10 A"
supply_voltage = "14 V"
"""
INPUTS = {
    "cell": (lambda bench, dut: bench.cells[1], 2.9, 3.45),
    "sensor": (lambda bench, dut: bench.sensors[1], 5.1, 30.3),
    "charge": (lambda bench, dut: current(bench, dut, "CHARGE_CURRENT"), 0.0, 20.3),
    "discharge": (lambda bench, dut: current(bench, dut, "DISCHARGE_CURRENT"), 0.0, 30.3),
}
each_input = pytest.mark.parametrize(("find", "least", "most"), INPUTS.values(), ids=INPUTS)


def current(bench, dut, name):
    return bench.inputs(next(rule for rule in dut.protections.values() if rule.quantity.name == name))[0]


def setup_from(folder, text):
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    return load_setup(str(folder / "bench.toml"), "ek-bat-25", 0, None)


@contextmanager
def started(folder, text):
    setup, journal = setup_from(folder, text), Journal()
    rig = Rig(setup)
    try:
        yield rig.start_test("test", journal, folder / "recordings"), setup.dut, journal
    finally:
        rig.close()


@contextmanager
def sending_nothing(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Dialogue, "_write", lambda self, message, pause_ns: pytest.fail(f"{message} was sent"))
        yield


def beyond(least, most):
    return [math.nextafter(least, -math.inf), math.nextafter(most, math.inf), math.nan, math.inf, -math.inf, 1e300]


@each_input
def test_step_or_ramp_past_a_limit_sends_nothing_and_spoils_the_test(tmp_path, monkeypatch, find, least, most):
    with started(tmp_path, NARROW) as (bench, dut, journal), sending_nothing(monkeypatch):
        target = find(bench, dut)
        for value in beyond(least, most):
            with pytest.raises(UsageError, match=r"\[safety\]"):
                target.force(value)
            for ends in ((value, most), (least, value)):
                with pytest.raises(UsageError, match=r"\[safety\]"):
                    target.ramp(*ends, duration=1)
    assert len(journal.errors) == 18


def test_charge_and_discharge_keep_to_the_limits(tmp_path, monkeypatch):
    with started(tmp_path, NARROW) as (bench, _, _), sending_nothing(monkeypatch):
        for push, most in ((bench.charge, 20.3), (bench.discharge, 30.3)):
            for value in beyond(0, most):
                with pytest.raises(UsageError, match=r"\[safety\]"):
                    push(value)


@each_input
def test_ramp_may_run_from_limit_to_limit(tmp_path, find, least, most):
    with started(tmp_path, NARROW) as (bench, dut, journal):
        target = find(bench, dut)
        for start, end in ((least, most), (most, least)):
            target.ramp(start, end, duration=0.1)
            assert target.level.low <= end <= target.level.high
    assert journal.errors == []


def test_real_cells_are_never_forced_or_left_unprotected(tmp_path):
    with started(tmp_path, REAL_CELLS) as (bench, dut, _):
        attempts = [
            lambda: bench.cells[1],
            lambda: bench.sensors[1],
            lambda: list(bench.cells),
            lambda: bench.inputs(dut.protections["overvoltage"]),
            lambda: bench.firmware_protection_off().__enter__(),
            lambda: bench.console("protect off"),
            lambda: bench.console(" Protect  OFF "),
            lambda: bench.console("task hang CELL_MONITOR"),
            lambda: bench.console("soc set 10"),
        ]
        for attempt in attempts:
            with pytest.raises(NotCovered, match=r"safety\.real_cells"):
                attempt()
        assert bench.console("protect on") == []


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("safety.real_cells = true", "real cells"),
        ('charge.voltage = "14.1 V"', "charge.voltage is above safety.supply_voltage"),
        ('power.voltage = "14.1 V"', "power.voltage is above safety.supply_voltage"),
        ('chamber.channel = "chamber"', "needs safety.chamber"),
        ("safety.charge_current = nan", "safety.charge_current"),
        ("safety.discharge_current = inf", "safety.discharge_current"),
        ("safety.cell_voltage = [nan, 4]", "safety.cell_voltage"),
        ("safety.temperature = [60, 0]", "safety.temperature"),
        ("safety.watchdog = inf", "safety.watchdog"),
    ],
)
def test_bench_file_that_breaks_its_own_limits_is_refused(tmp_path, lines, complaint):
    with pytest.raises(UsageError, match=complaint):
        setup_from(tmp_path, f'format = 1\nextends = "virtual"\n{lines}\n')

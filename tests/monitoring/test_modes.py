"""What the plans cannot see of the firmware's modes, and the refusal of a wrong [monitoring] table."""

import pytest

from hilbench import UsageError
from hilbench.emulators.board.controller import Controller
from hilbench.firmware.hardware import Analog
from tests.monitoring.conftest import IDLE_S


def test_low_power_samples_the_current_twice_a_second(small, monkeypatch):
    reads, read_analog = [], Controller.read_analog
    monkeypatch.setattr(
        Controller, "read_analog", lambda self, analog: reads.append(analog) or read_analog(self, analog)
    )
    bench = small().bench
    bench.vehicle.standby()
    for wait_s, expected in ((1, 100), (IDLE_S, 20)):
        bench.wait(wait_s)
        reads.clear()
        bench.wait(10)
        assert reads.count(Analog.CURRENT) == expected


@pytest.mark.parametrize("busy", ["connected", "tool", "balancing"])
def test_a_busy_device_stays_awake(busy, small):
    bench = small().bench
    if busy != "connected":
        bench.vehicle.standby()
    if busy == "tool":
        bench.diagnostic_tool.connect()
    if busy == "balancing":
        bench.cells[1].force(3.4)
    bench.wait(IDLE_S + 3)
    assert bench.read("power_mode") == 0


def test_the_tool_wakes_a_sleeping_device(small):
    bench = small().bench
    bench.vehicle.standby()
    bench.wait(IDLE_S + 3)
    assert bench.read("power_mode") == 1
    bench.diagnostic_tool.connect()
    bench.wait(0.2)
    assert (bench.read("power_mode"), bench.read("diagnosing")) == (0, 1)


def test_the_wake_signal_does_not_end_storage(small):
    bench = small().bench
    bench.station.expect("open", after=bench.station.shut_down(), within=2)
    bench.station.store()
    bench.monitoring.wake()
    bench.wait(3)
    assert bench.read("power_mode") == 2


def test_every_trouble_code_has_its_turn(small):
    bench = small().bench
    for cell in bench.cells:
        cell.force(3.7)
    bench.diagnostic_tool.connect()
    with bench.capture() as trace:
        bench.wait(1.5)
    codes = bench.diagnostic_tool.detail(trace).trouble_codes
    assert {code.number for code in codes if code.fault == "overvoltage"} == set(range(1, 33))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[monitoring.spread]\ntolerance = "100 mV"', "less than the limit"),
        ('[monitoring.diagnostics]\ntool_period = "3 s"', "less than silence"),
        ('[monitoring.range]\nvoltage = ["4.2 V", "2 V"]', "least value first"),
    ],
)
def test_a_wrong_table_is_refused(text, complaint, small):
    with pytest.raises(UsageError, match=complaint):
        small(dut=text)


def test_a_wrong_signal_is_named(small):
    bench = small(dut='[monitoring.diagnostics.cells]\nprefix = "Cel"').bench
    with bench.capture() as trace:
        bench.wait(0.1)
    with pytest.raises(UsageError, match='Did you mean "Cell1"'):
        bench.diagnostic_tool.detail(trace)

"""The firmware in this process, against emulated chips and simulators behind `hilbench serve`."""

import threading
import time

import pytest

from hilbench.bench.chip_link import ChipLink, make_bridge
from hilbench.bench.probes import usb_backend
from hilbench.bench.setup import load_setup
from hilbench.core.clock import WallClock
from hilbench.core.errors import BenchError, NotCovered
from hilbench.core.interval import Verdict
from hilbench.protocols.bq76952.settings import SETTINGS
from tests.chip_bench.rigs import ONE_CHIP, as_chip_bench, extended, plan, running
from tests.server.served import outputs_on, served_bench

# These are about what happens, and a busy machine must not fail them for how soon.
PATIENT = 'limits = { startup = "20 s", warning = "600 ms", latest_trip = "5 s" }'


@pytest.fixture(scope="module")
def served():
    with served_bench("--dut", ONE_CHIP, "--probe", "none") as bench_file:
        yield bench_file


@pytest.fixture
def bench_file(served, tmp_path):
    return as_chip_bench(served, tmp_path, 'safety.watchdog = "20 s"')


@pytest.fixture
def dut(tmp_path):
    return extended(tmp_path, ONE_CHIP, PATIENT, "patient.toml")


def look_at_chips(bench_file):
    """Their settings, and the cells that they balance."""
    setup, clock = load_setup(bench_file, str(ONE_CHIP), 0, None), WallClock()
    bridge = make_bridge(setup, clock, usb_backend(setup.bench.bridge.usb_server))
    bridge.connect()
    try:
        bridge.hold_controller(True)
        link = ChipLink(setup, bridge, clock)
        link.wake()
        return link.ask(link.driver.read_settings(SETTINGS)), link.ask(link.driver.read_balancing())
    finally:
        bridge.close()


def test_the_firmware_protects_and_leaves_the_chips_as_they_were(served, bench_file, dut, tmp_path):
    before = look_at_chips(bench_file)
    with running(tmp_path, bench_file, dut) as run:
        bench = run.bench
        assert bench.console("protect on") == []
        with bench.capture() as trace:
            step = bench.cells[11].force(3.66)
            assert bench.wait_until(lambda: not bench.is_high("charge_enable"), timeout=20)
            assert bench.wait_until(lambda: bench.read("balancing_cells"), timeout=20)
        trace.fault.reports("overvoltage", cell=11)
        assert trace.fault.raised("overvoltage", after=step).seconds().high > 0.0099, "the chip's least delay"
        assert bench.is_high("discharge_enable")
        assert bench.read("highest_cell") == pytest.approx(3.66, abs=0.003)
    assert run.passed, run.journal
    assert any("firmware ran on this PC" in note for note in run.journal.notes)
    assert outputs_on(served) == []
    assert look_at_chips(bench_file) == before
    assert before[1] == [0]


def test_10_ms_is_never_passed_and_missing_roles_are_skipped(bench_file, tmp_path):
    dut = extended(tmp_path, ONE_CHIP, PATIENT.replace("{", '{ response = "10 ms",'))
    with running(tmp_path, bench_file, dut) as run:
        bench = run.bench
        for lacking in (lambda: bench.charge(1), lambda: bench.sensors[1], bench.firmware_protection_off().__enter__):
            with pytest.raises(NotCovered):
                lacking()
        with bench.capture() as trace:
            step = bench.cells[1].force(3.66)
            assert bench.wait_until(lambda: not bench.is_high("charge_enable"), timeout=20)
        trace.charge_enable.falls(after=step).within(run.dut.limits.response)
    (check,) = (check for check in run.journal.checks if check.name == "charging stopped")
    assert check.verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE)
    assert run.journal.errors == []


def test_the_chips_are_reached_with_no_reset_pin_and_the_firmware_comes_back(served, bench_file, dut, tmp_path):
    setup = load_setup(bench_file, dut, 0, None)
    bridge = (
        f'[bridge]\nurl = "{setup.bench.bridge.url}"\nusb_server = "{setup.bench.bridge.usb_server}"\ndecoder = true'
    )
    base = extended(tmp_path, bench_file, 'kind = "controller"\nbridge = false', "no-bridge.toml")
    with running(tmp_path, extended(tmp_path, base, f'kind = "chip"\n{bridge}'), dut) as run:
        assert run.trial.setup.bench.bridge.reset_pin is None
        plan("test_chain.py", "test_identity")(run.bench)
        plan("test_comparators.py", "test_comparator_threshold")("overvoltage", run.bench, run.dut)
        run.bench.wait_for_recovery()
    assert run.passed, run.journal


def test_a_stalled_pc_is_not_held_against_the_device(bench_file, dut, tmp_path):
    with running(tmp_path, bench_file, dut) as run:
        bench, bridge = run.bench, run.trial.site.bridge

        def stalled_once(burst):
            del bridge.transfer
            miso = bridge.transfer(burst)
            stalling.set()
            time.sleep(1.5)
            return miso

        with bench.capture() as trace:
            stalling, bridge.transfer = threading.Event(), stalled_once
            assert bench.wait_until(stalling.is_set, timeout=20)
            step = bench.cells[1].force(3.66)
            assert bench.wait_until(lambda: not bench.is_high("charge_enable"), timeout=20)
        trace.fault.raised("overvoltage", after=step).within(run.dut.limits.warning)
    assert run.checks(Verdict.INCONCLUSIVE) == ["overvoltage was reported"], list(map(str, run.journal.checks))
    assert run.checks(Verdict.FAIL) == []
    assert any("held the firmware up" in note for note in run.journal.notes)


def test_a_bridge_that_dies_is_the_benchs_error(served, bench_file, dut, tmp_path):
    def unplugged(_burst):
        raise BenchError("the FTDI failed")

    with running(tmp_path, bench_file, dut) as run:
        run.trial.site.bridge.transfer = unplugged
        with pytest.raises(BenchError, match="the FTDI failed"):
            run.bench.wait(20)
    assert any("MAY STILL BE BALANCING" in error for error in run.journal.errors)
    assert run.journal.checks == []
    assert outputs_on(served) == []

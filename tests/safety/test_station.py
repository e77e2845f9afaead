"""The guardian and the instruments' own watchdogs, around one served supply."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import pytest

from hilbench.bench import guardian
from hilbench.bench.setup import load_setup
from hilbench.bench.station import Station
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import BenchError
from hilbench.drivers import links
from tests.safety.runs import ALL_OFF_S, eventually, posix_only
from tests.safety.small_bench import served_instrument, small_bench
from tests.server.served import ask, outputs_on

HOLD_ON = """
import sys
from hilbench.bench.setup import load_setup
from hilbench.bench.station import Station

setup = load_setup(sys.argv[1], "ek-bat-25", 0, None)
station = Station(setup)
station.arm()
station.rack.supply(setup.wiring.charge).set_output(1, True)
print(station.guardian.pid, flush=True)
while True:
    station.tend()
    station.clock.sleep_ns(20_000_000)
"""
WITH_WATCHDOG = pytest.mark.parametrize("model", ["ea-psb-10000", "itech-it6000c"])


@pytest.fixture(scope="module")
def supply():
    with served_instrument("keysight-e36312a") as address:
        yield address


@pytest.fixture
def bench_file(supply, tmp_path):
    return small_bench(tmp_path / "bench.toml", supply)


@contextmanager
def armed(bench_file):
    """Yields the station, and what switches the charger on."""
    setup = load_setup(str(bench_file), "ek-bat-25", 0, None)
    with closing(Station(setup)) as station:
        station.arm()
        yield station, lambda: station.rack.supply(setup.wiring.charge).set_output(1, True)


@contextmanager
def holding_on(bench_file):
    """Yields a process that keeps the charger on, and its guardian's pid."""
    with subprocess.Popen([sys.executable, "-c", HOLD_ON, bench_file], stdout=subprocess.PIPE) as process:
        try:
            yield process, int(process.stdout.readline())
        finally:
            process.kill()


def tend_for(station, duration_s):
    end = time.monotonic() + duration_s
    while time.monotonic() < end:
        station.tend()
        time.sleep(0.02)


def test_outputs_start_off_and_stay_off_after_the_test(supply, bench_file):
    assert ask(supply, "OUTP ON,(@3)", "OUTP? (@3)") == ["1"]
    with armed(bench_file) as (station, switch_on):
        assert outputs_on(bench_file) == []
        switch_on()
        station.make_safe()
        with pytest.raises(BenchError, match="The test has ended"):
            switch_on()
        assert outputs_on(bench_file) == []


def test_slow_but_healthy_steps_trip_nothing(bench_file):
    with armed(bench_file) as (station, switch_on):
        time.sleep(1.2)  # A probe starts, before the first command.
        switch_on()
        station.clock.sleep_ns(12 * NS_PER_S // 10)  # A driver waits for its instrument.
        assert outputs_on(bench_file) == ["supply 1:1"]
        station.make_safe()
        time.sleep(1.2)  # Between tests.
        station.arm()
        station.tend()


def test_background_thread_does_not_hide_a_hung_plan(bench_file):
    with armed(bench_file) as (station, switch_on):
        switch_on()
        end = threading.Event()
        thread = threading.Thread(
            target=lambda: [station.clock.sleep_ns(NS_PER_S // 50) for _ in iter(end.is_set, True)]
        )
        thread.start()
        try:
            eventually(lambda: not outputs_on(bench_file))
        finally:
            end.set()
            thread.join()
        for step in (station.tend, station.make_safe, station.arm):
            with pytest.raises(BenchError, match="no sign of life for 1 s"):
                step()


def test_command_caught_by_a_freeze_is_undone(supply, bench_file, monkeypatch):
    write = links._VisaLink.write

    def freeze_first(link, data):
        if data.startswith(b"OUTP ON"):
            ask(supply, "OUTP ON,(@3)", "OUTP? (@3)")
            eventually(lambda: not outputs_on(bench_file))  # The guardian has been.
            time.sleep(0.3)
            assert ask(supply, data.decode().strip(), "OUTP? (@1)") == ["1"]
        else:
            write(link, data)

    monkeypatch.setattr(links._VisaLink, "write", freeze_first)
    with armed(bench_file) as (_, switch_on):
        with pytest.raises(BenchError, match="no sign of life"):
            switch_on()
        eventually(lambda: not outputs_on(bench_file))


@posix_only
def test_frozen_guardian_is_a_bench_error(bench_file, monkeypatch):
    monkeypatch.setattr(guardian, "_MOST_UNANSWERED", 10)
    monkeypatch.setattr(guardian, "_ANSWER_S", 0.5)
    with armed(bench_file) as (station, switch_on):
        switch_on()
        os.kill(station.guardian.pid, signal.SIGSTOP)
        with pytest.raises(BenchError, match="stopped answering"):
            tend_for(station, 30)
    assert outputs_on(bench_file) == []
    with pytest.raises(ProcessLookupError):
        os.kill(station.guardian.pid, 0)


def test_no_test_starts_without_a_guardian(bench_file, monkeypatch):
    monkeypatch.setattr(guardian.pickle, "dumps", lambda orders: b"no orders\n\n")
    with pytest.raises(BenchError, match="guardian process has died"), armed(bench_file):
        pass


@posix_only
def test_guardian_outlives_the_signals_that_end_a_run(bench_file):
    with holding_on(bench_file) as (run, guardian_pid):
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            os.kill(guardian_pid, number)
        run.kill()
        eventually(lambda: not outputs_on(bench_file))


@WITH_WATCHDOG
def test_own_watchdog_is_fed_in_a_test_and_idle_after_it(tmp_path, model):
    with (
        served_instrument(model) as address,
        armed(small_bench(tmp_path / "bench.toml", address, model=model, watchdog_s=2)) as (station, switch_on),
    ):
        switch_on()
        tend_for(station, 2.3)
        station.rack.check_outputs()
        station.make_safe()
        time.sleep(2.3)
        station.arm()
        switch_on()
        station.rack.check_outputs()


@posix_only
@WITH_WATCHDOG
def test_own_watchdog_acts_when_run_and_guardian_are_both_killed(tmp_path, model):
    with served_instrument(model) as address:
        bench_file = small_bench(tmp_path / "bench.toml", address, model=model, watchdog_s=2)
        with holding_on(bench_file) as (run, guardian_pid):
            run.send_signal(signal.SIGSTOP)
            os.kill(guardian_pid, signal.SIGKILL)
        assert outputs_on(bench_file) == ["supply 1:1"]
        time.sleep(ALL_OFF_S - 0.5)  # Every look feeds the watchdog, so there is only one more.
        assert outputs_on(bench_file) == []
        with armed(bench_file) as (station, switch_on):
            switch_on()
            station.rack.check_outputs()

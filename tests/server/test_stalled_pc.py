"""A PC that stalls silences the vehicle. The device is not blamed for noticing."""

import threading
import time

import pytest

from hilbench import BenchError
from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.journal import Journal
from tests.server.served import served_bench


def test_a_lapse_of_the_vehicle_is_the_benchs_fault(tmp_path, monkeypatch):
    monkeypatch.setenv("HILBENCH_LOCKS", str(tmp_path))
    with served_bench() as bench_file:
        rig, journal = Rig(load_setup(str(bench_file), "ek-bat-25", 0, None)), Journal()
        try:
            bench = rig.start_test("stall", journal, tmp_path / "recordings")
            port, over = rig._trial.bus.port, threading.Event()

            def stall(_message):
                del port.send
                time.sleep(1)
                over.set()

            with bench.capture() as trace:
                port.send = stall
                assert bench.wait_until(over.is_set, timeout=20)
                bench.wait(0.5)
            assert rig._trial.observer.reference.divergences() == []
            with pytest.raises(BenchError, match="The PC stalled"):
                trace.full_power.stays_high()
        finally:
            rig.close()
    assert all(check.verdict != "fail" for check in journal.checks)

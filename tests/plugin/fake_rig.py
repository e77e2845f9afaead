"""Becomes a scratch project's conftest.py: a rig that only writes down what is done with it, in rig.log."""

import signal
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

from hilbench.core.errors import BenchError, DeviceFailure, Inconclusive, UsageError
from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import Check

LOG = Path(__file__).with_name("rig.log")


def log(event):
    with LOG.open("a", encoding="utf-8") as file:
        file.write(f"{event}\n")


def load_setup(bench, dut, seed, defect):
    if dut == "unknown":
        raise UsageError('there is no device "unknown".')
    device = SimpleNamespace(cells=range(1, 97), family="nmc" if dut.startswith("nmc") else "lfp")
    return SimpleNamespace(
        bench_name=bench,
        dut_name=dut,
        seed=seed,
        defect=defect,
        is_virtual=bench == "virtual",
        is_emulated=bench == "virtual",
        dut=device,
    )


class Bench:
    def __init__(self, rig, journal):
        self.rig = rig
        self.journal = journal
        self.at_finish = lambda: None

    def record(self, low_ms, high_ms, plot=None, message=None):
        measured = Interval(low_ms / 1000, high_ms / 1000)
        message = message or f"it took {measured.describe('s')}; the limit is 10 ms"
        check = Check("response", "PROT-TIME", measured, "s", "<=", 0.010, message, plot)
        self.journal.add(check)
        return check

    def check(self, low_ms, high_ms):
        check = self.record(low_ms, high_ms)
        if check.verdict is not Verdict.PASS:
            raise (DeviceFailure if check.verdict is Verdict.FAIL else Inconclusive)(str(check))

    def signal(self, name):
        signal.raise_signal(getattr(signal, name))


class Rig:
    def __init__(self, setup):
        self.setup = setup
        self.broken = None
        self.bench = None

    def start_test(self, test_id, journal, recordings):
        log(f"start {test_id}")
        self.bench = Bench(self, journal)
        if self.setup.bench_name == "unplugged":
            self.broken = "the supply does not answer"
            raise BenchError(self.broken)
        recordings.mkdir(parents=True)
        return self.bench

    def finish_test(self):
        self.bench.at_finish()
        self.bench.journal.bench_s = 1.5
        log("finish")

    def describe(self):
        return {"Supply": "Model <b>1</b> at 25 °C"}

    def close(self):
        if self.setup.bench_name == "impatient":
            signal.raise_signal(signal.SIGINT)
        log("close")
        if self.setup.bench_name == "stuck":
            raise BenchError("the supply's output could not be confirmed off")


def install():
    for name, members in {"setup": {"load_setup": load_setup, "Setup": object}, "rig": {"Rig": Rig}}.items():
        module = sys.modules[f"hilbench.bench.{name}"] = ModuleType(name)
        vars(module).update(members)
    # A test run in the background inherits an ignored Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)


if __name__ == "conftest":
    install()

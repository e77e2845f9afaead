"""Runs a plan's function on a rig in this process, and makes a chip bench out of a served one."""

import runpy
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.errors import DeviceFailure, Inconclusive
from hilbench.core.interval import Verdict
from hilbench.core.journal import Journal

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "benches"
ONE_CHIP = EXAMPLES / "one-chip.toml"


def plan(file, name):
    return runpy.run_path(str(ROOT / "test_plans" / "chips" / file))[name]


def extended(folder, base, text, name="extended.toml"):
    path = folder / name
    path.write_text(f"format = 1\nextends = '{base}'\n{text}\n", encoding="utf-8")
    return str(path)


def two_chips(folder):
    return extended(folder, "ek-bat-25", "pack = { cells = 20, sensors = 1 }\nboard.chips = 2", "two-chips.toml")


def as_chip_bench(served, folder, text=""):
    """With no [power], the served controller stays off, and leaves its chips to the bridge."""
    without = "".join(f"{role} = false\n" for role in ("charge", "discharge", "power", "can", "console", "probe"))
    stand_ins = "temperatures = { channels = false, others = [25, 25] }\ninstruments = { resistor = false }"
    return extended(folder, served, f'kind = "chip"\n{without}{stand_ins}\n{text}', "chip.toml")


class Run:
    def __init__(self, setup, rig):
        self.dut, self.rig, self.journal = setup.dut, rig, Journal()
        self.bench = None

    @property
    def trial(self):
        return self.bench._trial

    def checks(self, verdict):
        return [check.name for check in self.journal.checks if check.verdict is verdict]

    @property
    def passed(self):
        verdicts = {check.verdict for check in self.journal.checks}
        return verdicts == {Verdict.PASS} and not self.journal.errors


@contextmanager
def running(folder, bench="virtual", dut=ONE_CHIP, defect=None):
    """As the plugin does it: a check that did not pass ends the test, and stays in the journal."""
    setup = load_setup(str(bench), str(dut), 0, defect)
    with closing(Rig(setup)) as rig:
        run = Run(setup, rig)
        run.bench = rig.start_test("test", run.journal, folder / "recordings")
        with suppress(DeviceFailure, Inconclusive):
            yield run

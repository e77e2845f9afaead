import pytest

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.journal import Journal


class Started:
    """A test's bench, taken without the plugin, so that a failing check is something to look at."""

    def __init__(self, folder, defect, bench_text, dut_text):
        folder.mkdir(exist_ok=True)
        files = []
        for name, base, text in (("bench", "virtual", bench_text), ("dut", "ek-bat-25", dut_text)):
            files.append(folder / f"{name}.toml")
            files[-1].write_text(f'format = 1\nextends = "{base}"\n{text}', encoding="utf-8")
        setup = load_setup(*map(str, files), 0, defect)
        self.dut, self.rig, self.journal = setup.dut, Rig(setup), Journal(("SYS-1",))
        self.recordings = folder / "recordings"
        self.bench = self.rig.start_test("test", self.journal, self.recordings)
        self.world = self.rig._trial.site.world

    def finish(self):
        """Returns the checks that did not pass."""
        self.rig.finish_test()
        return [check for check in self.journal.checks if check.verdict != "pass"]


@pytest.fixture
def start(tmp_path):
    started = []

    def start(defect=None, bench="", dut=""):
        started.append(Started(tmp_path / str(len(started)), defect, bench, dut))
        return started[-1]

    yield start
    for each in started:
        each.rig.close()

"""A real run in a process group of its own, with a plan that turns the charge current on and then waits to be told."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.server.served import outputs_on

ALL_OFF_S = 3.0
PATIENCE_S = 60.0
CHARGER = "supply 1:1"

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PLAN = """
import contextlib, os, pathlib, time
import pytest
from hilbench import A, BenchError

HERE = pathlib.Path(__file__).parent

def hang_until(name):
    while not (HERE / name).exists():
        time.sleep(0.01)

@pytest.mark.requirement("PROT-OV")
def test_charging(bench):
    bench.check("enough to pass", 1, at_most=2)
    bench.charge(10 * A)
    (HERE / "pid").write_text(str(bench._trial.site._station.guardian.pid))
    (HERE / "charging").touch()
    bench.wait_until((HERE / "go").exists, timeout=120)
    {then}
"""
# A shell starts a background job with Ctrl-C ignored, and children inherit that.
MAIN = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "from hilbench.cli.main import main; sys.exit(main())"
)


class Run:
    def __init__(self, folder, bench_file, plan, pytest_options):
        folder.mkdir(exist_ok=True)
        (folder / "test_plan.py").write_text(plan)
        self.folder = folder
        options = ["--bench", bench_file, "--out", folder / "out", "--no-report"]
        options += ["--", "-p", "no:hypothesispytest", *pytest_options]
        with (folder / "output").open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-c", MAIN, "run", "test_plan.py", *map(str, options)],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return (self.folder / "output").read_text(errors="replace")

    @property
    def tests(self):
        return json.loads((self.folder / "out" / "summary.json").read_text(encoding="utf-8"))["tests"]

    @property
    def guardian_pid(self):
        return int((self.folder / "pid").read_text())

    @property
    def guardian_log(self):
        return (self.folder / "out" / "recordings" / "guardian.log").read_text(encoding="utf-8")

    def wait_for(self, name):
        path = self.folder / name
        eventually(lambda: path.exists() or self.process.poll() is not None)
        assert path.exists(), self.output

    def tell(self, name="go"):
        (self.folder / name).touch()

    def signal(self, name):
        """To the whole group, as a terminal or a CI job does."""
        os.killpg(self.process.pid, getattr(signal, name))

    def status(self):
        return self.process.wait(PATIENCE_S)

    def end(self):
        if self.process.poll() is None and sys.platform != "win32":
            with suppress(ProcessLookupError):
                self.signal("SIGKILL")
        self.process.kill()
        self.process.wait()


@contextmanager
def running(folder, bench_file, plan, *pytest_options):
    run = Run(folder, bench_file, plan, pytest_options)
    try:
        yield run
    finally:
        run.end()


@contextmanager
def charging(folder, bench_file, then="pass", more=""):
    with running(folder, bench_file, PLAN.format(then=then) + more) as run:
        run.wait_for("charging")
        yield run


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)


def seconds_to_all_off(bench_file, cause):
    """From before the cause to the end of the first look that finds nothing on, so it errs on the long side."""
    assert {CHARGER, "supply 1:2", "simulator 1:1"} <= set(outputs_on(bench_file))
    start = time.monotonic()
    cause()
    eventually(lambda: not outputs_on(bench_file))
    elapsed_s = time.monotonic() - start
    print(f"all off after {elapsed_s:.2f} s")
    return elapsed_s


def with_instrument(bench_file, copy, name, model, address, **replacements):
    """A copy of the served bench's file, with one more instrument."""
    entry = f'[instruments]\n{name} = {{ model = "{model}", address = "{address}" }}\n'
    text = bench_file.read_text(encoding="utf-8").replace("[instruments]\n", entry)
    for old, new in replacements.items():
        assert f'channel = "{old}"' in text
        text = text.replace(f'channel = "{old}"', f'channel = "{new}"')
    copy.write_text(text, encoding="utf-8")
    return copy

"""However a run is cut short, nothing passes for it and the rig is closed."""

import os
import signal

import pytest

from tests.plugin.project import Project

PLAN = """
import conftest, os
@pytest.fixture
def tidy(bench):
    yield
    conftest.log("teardown")
    {teardown}
def test_before(bench): bench.check(3, 4)
def test_cut(bench, tidy):
    bench.check(3, 4)
    {body}
def test_after(bench): pass
"""
WAYS = {
    "ctrl-c": ("bench.signal('SIGINT')", "pass"),
    "ctrl-c twice": ("bench.signal('SIGINT')", "bench.signal('SIGINT')"),
    "ctrl-c in teardown": ("pass", "bench.signal('SIGINT')"),
    "ctrl-c on the way to the safe state": ("bench.at_finish = lambda: bench.signal('SIGINT')", "pass"),
    "ctrl-c swallowed": ("with pytest.raises(KeyboardInterrupt): bench.signal('SIGINT')", "pass"),
    "sigterm, then a broken teardown": ("bench.signal('SIGTERM')", "1 / 0"),
    "hang-up": (f"bench.signal('{'SIGBREAK' if os.name == 'nt' else 'SIGHUP'}')", "pass"),
    "pytest.exit": ("pytest.exit('enough', returncode=0)", "pass"),
}


@pytest.mark.parametrize(("body", "teardown"), WAYS.values(), ids=WAYS)
def test_interrupted_test_is_an_error_and_the_rig_is_closed(tmp_path, body, teardown):
    project = Project(tmp_path, PLAN.format(body=body, teardown=teardown))
    assert project.pytest() == 3
    assert project.verdicts == {"test_before": "pass", "test_cut": "error"}
    assert "Interrupted by" in project.tests["test_cut"]["message"]
    assert project.allure["test_cut"]["status"] == "broken"
    assert project.junit()["test_cut"] == ["error"]
    assert sorted(project.rig_log[3:-1]) == ["finish", "teardown"]
    assert project.rig_log[-1] == "close"
    assert "1 passed, 1 in error, 1 not run" in project.output


def test_killed_run_leaves_its_evidence(tmp_path):
    kill = f"os.kill(os.getpid(), {int(getattr(signal, 'SIGKILL', signal.SIGTERM))})"
    project = Project(tmp_path, PLAN.format(body=kill, teardown="pass"))
    assert project.pytest() != 0
    assert project.summary["exit_status"] is None
    assert project.verdicts == {"test_before": "pass", "test_cut": "error"}
    assert len(project.tests["test_cut"]["checks"]) == 1
    assert project.allure["test_cut"]["status"] == "broken"


def test_failure_seen_before_a_worker_dies_still_counts(tmp_path):
    project = Project(tmp_path, PLAN.format(body="bench.record(12, 13); os._exit(0)", teardown="pass"))
    assert project.pytest("-p", "xdist", "-n", "1", "--max-worker-restart=0") == 1
    assert project.verdicts == {"test_before": "pass", "test_cut": "fail"}


def test_stop_between_bench_tests_shows_in_every_file(tmp_path):
    project = Project(tmp_path, "def test_one(bench): pass\ndef test_other(): pytest.exit('done', returncode=0)")
    assert project.pytest() == 3
    assert project.verdicts == {"test_one": "pass", "run": "error"}
    assert project.allure["run"]["status"] == "broken"
    assert project.rig_log[-1] == "close"


def test_ctrl_c_cannot_cut_the_closing_short(tmp_path):
    project = Project(tmp_path, "def test_one(bench): pass")
    assert project.pytest("--hil-bench=impatient") == 3
    assert project.rig_log[-1] == "close"


def test_failed_bench_stops_the_run(tmp_path):
    project = Project(tmp_path, "def test_one(bench): pass\ndef test_two(bench): pass")
    assert project.pytest("--hil-bench=unplugged") == 3
    assert project.verdicts == {"test_one": "error"}
    assert project.rig_log[1:] == ["finish", "close"]


@pytest.mark.parametrize("parallel", [(), ("-p", "xdist", "-n", "1")], ids=["serial", "xdist"])
def test_output_not_confirmed_off_is_the_last_word(tmp_path, parallel):
    project = Project(tmp_path, "def test_one(bench): pass")
    assert project.pytest("--hil-bench=stuck", *parallel) == 3
    assert "THE BENCH MAY NOT BE SAFE" in project.output.splitlines()[-2]
    assert "could not be confirmed off" in project.tests["run"]["message"]

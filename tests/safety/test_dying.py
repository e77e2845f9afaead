"""However a run dies, every served output is off within 3 s and the test has not passed."""

import os
import signal
import time

import pytest

from tests.safety.runs import ALL_OFF_S, charging, eventually, posix_only, seconds_to_all_off, with_instrument
from tests.server.served import outputs_on, serving

SWITCH_ON_AGAIN = """
    for attempt in (lambda: bench.discharge(10 * A), lambda: bench.cells[1].force(3.3), lambda: bench.wait(0.1)):
        with pytest.raises(BenchError):
            attempt()
    (HERE / "refused").touch()
    hang_until("end")
"""


def ctrl_c_again_and_again(run):
    for _ in range(10):
        run.signal("SIGINT")
        time.sleep(0.05)


def posix(*values):
    return pytest.param(*values, marks=posix_only)


WAYS = {
    "failed check": ("bench.check('too much', 3, at_most=2)", lambda run: run.tell(), "fail"),
    "exception": ("1 / 0", lambda run: run.tell(), "error"),
    "ctrl-c": posix("pass", lambda run: run.signal("SIGINT"), "error"),
    "ctrl-c twice and more": posix("pass", ctrl_c_again_and_again, "error"),
    "sigterm": posix("pass", lambda run: run.signal("SIGTERM"), "error"),
}


@pytest.mark.parametrize(("then", "cause", "verdict"), WAYS.values(), ids=WAYS)
def test_run_makes_the_bench_safe_itself(served, tmp_path, then, cause, verdict):
    with charging(tmp_path, served, then) as run:
        assert seconds_to_all_off(served, lambda: cause(run)) < ALL_OFF_S
        assert run.status() != 0
    assert run.tests[0]["verdict"] == verdict
    assert run.guardian_log == ""
    assert "MAY NOT BE SAFE" not in run.output


def test_kill_9(served, tmp_path):
    with charging(tmp_path, served) as run:
        assert seconds_to_all_off(served, run.end) < ALL_OFF_S
    assert run.tests[0]["verdict"] == "error"
    eventually(lambda: "Every output is now confirmed off" in run.guardian_log)


@posix_only
def test_frozen_run_gets_an_error_on_thawing(served, tmp_path):
    with charging(tmp_path, served) as run:
        assert seconds_to_all_off(served, lambda: run.signal("SIGSTOP")) < ALL_OFF_S
        run.tell()
        run.signal("SIGCONT")
        assert run.status() == 3
    assert run.tests[0]["verdict"] == "error"
    assert outputs_on(served) == []
    assert "no sign of life for 2 s" in run.output


def test_hung_plan_can_switch_nothing_on_again_and_cannot_pass(served, tmp_path):
    with charging(tmp_path, served, "hang_until('wake')" + SWITCH_ON_AGAIN, "\ndef test_next(bench): pass") as run:
        assert seconds_to_all_off(served, run.tell) < ALL_OFF_S
        run.tell("wake")
        run.wait_for("refused")
        assert outputs_on(served) == []
        run.tell("end")
        assert run.status() == 3
    assert [test["verdict"] for test in run.tests] == ["error"]
    assert "no sign of life for 2 s" in run.output


@posix_only
def test_dead_guardian_is_a_bench_error(served, tmp_path):
    with charging(tmp_path, served) as run:
        assert seconds_to_all_off(served, lambda: os.kill(run.guardian_pid, signal.SIGKILL)) < ALL_OFF_S
        assert run.status() == 3
    assert run.tests[0]["verdict"] == "error"
    assert "The guardian process has died" in run.output


@posix_only
def test_silent_instrument_keeps_no_other_on(served, tmp_path):
    with serving("--instrument", "rigol-dl3000") as (load, ready):
        bench_file = with_instrument(
            served, tmp_path / "bench.toml", "doomed", "rigol-dl3000", ready.split()[-1], load="doomed"
        )
        try:
            with charging(tmp_path, bench_file, "bench.discharge(10 * A)") as run:
                load.send_signal(signal.SIGSTOP)
                assert seconds_to_all_off(served, run.tell) < ALL_OFF_S
                assert run.status() == 3
        finally:
            load.kill()
    assert run.tests[0]["verdict"] == "error"
    assert "THE BENCH MAY NOT BE SAFE" in run.output
    assert "doomed at" in run.output

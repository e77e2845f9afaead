"""The reference beside a test that asserts nothing, and a bench that fails under it."""

import json

import can
import pytest

from hilbench import BenchError, DeviceFailure, Inconclusive, UsageError, ms, s


def supply_of(run):
    return run.world.instruments["TCPIP0::supply::5025::SOCKET"]


def test_a_late_response_to_the_last_statement_is_seen(start):
    run = start("late-response")
    run.bench.cells[1].force(3.7)
    assert [(check.requirement, check.verdict) for check in run.finish()] == [("PROT-TIME", "fail")]


def test_a_pack_that_is_charged_into_its_limit_needs_no_forcing(start):
    nearly_full = (
        'pack.initial_soc = 0.975\nlimits.overvoltage.limit = "3.642 V"\nlimits.overvoltage.hysteresis = "90 mV"'
    )
    for defect, requirements in ((None, set()), ("wrong-threshold", {"PROT-TIME"})):
        run = start(defect, dut=nearly_full)
        with run.bench.capture() as trace:
            run.bench.charge(40)
            run.bench.wait(200 * s)
        assert requirements <= {check.requirement for check in run.finish()}
        assert bool(requirements) == any(check.verdict == "fail" for check in run.journal.checks)
        assert any(
            edge.level is False for line in ("charge", "discharge") for edge in trace._record.edges(f"{line}_enable")
        )


def test_a_bench_that_sees_no_lines_cannot_pass(start):
    run = start(bench="probe = false", dut="can.signals.charge_enable = false")
    (check,) = run.finish()
    assert check.verdict == "inconclusive"


def test_a_firmware_crash_fails_the_test(start):
    run = start()
    run.world.board.crash = "ZeroDivisionError"
    assert "the firmware crashed" in run.finish()[0].message


def test_every_output_is_off_afterwards(start):
    run = start()
    run.bench.discharge(100)
    run.bench.cells[9].force(3.4)
    run.bench.sensors[2].force(30)
    clock, made = run.world._clock, run.world.instruments._made
    assert (
        sum(terminal.on for each in made.values() for terminal in each.terminals if each.spec.kind != "resistor") == 4
    )
    run.finish()
    clock.sleep_ns(10**9)
    assert not any(terminal.on for each in made.values() for terminal in each.terminals if each.spec.kind != "resistor")


def test_a_dead_instrument_is_an_error_that_the_plan_cannot_shake_off(start):
    run = start()
    run.bench.discharge(100)
    load = run.world.instruments["TCPIP0::load::5555::SOCKET"]
    load.mishaps.silent = True
    with pytest.raises(BenchError):
        run.bench.discharge(50)
    with pytest.raises(BenchError):
        run.bench.wait(1 * ms)
    assert run.finish() == []
    assert run.rig.broken
    assert any("load" in error for error in run.journal.errors)
    run.world._clock.sleep_ns(10**9)
    assert not any(terminal.on for terminal in supply_of(run).terminals)


def test_the_device_is_not_blamed_when_its_supply_drops_out(start):
    run = start()
    with run.bench.capture() as trace:
        supply_of(run).answer("OUTP OFF,(@2)")
        run.bench.wait(1 * s)
    with pytest.raises(BenchError, match="gone off by itself"):
        trace.charge_enable.stays_high()
    assert run.finish() == []
    assert run.journal.errors
    assert any("Not counted" in note for note in run.journal.notes)


def test_a_sweep_keeps_the_worst_and_raises_at_its_end(start):
    run = start()
    reached = []

    def sweep():
        with run.bench.worst_of():
            for value in (1, 7, 9, 2):
                run.bench.check("value", value, "V", at_most=5)
                reached.append(value)

    with pytest.raises(DeviceFailure, match=r"9\.000 V.*the worst of 4, of which 2 failed"):
        sweep()
    assert reached == [1, 7, 9, 2]


def test_an_unknown_value_outranks_a_narrow_pass_in_a_sweep(start):
    bench = start().bench

    def sweep():
        with bench.worst_of():
            for value in (4.9, float("nan"), 5.0):
                bench.check("value", value, at_most=5)

    with pytest.raises(Inconclusive):
        sweep()


def test_an_empty_or_cut_short_sweep_records_no_pass(start):
    run = start()
    with pytest.raises(UsageError, match="without a single check"), run.bench.worst_of():
        pass

    def cut_short():
        with run.bench.worst_of():
            run.bench.check("good", 1, at_most=5)
            run.bench.check("bad", 9, at_most=5)
            pytest.skip()

    with pytest.raises(pytest.skip.Exception):
        cut_short()
    assert [check.name for check in run.journal.checks] == ["bad"]


def test_phases_cover_every_cycle(start):
    run = start()
    arrivals_ns = []
    with run.bench.worst_of() as sweep:
        for _ in sweep.phases():
            with run.bench.capture() as trace:
                step = run.bench.sensors[1].force(-25)
                run.bench.wait(20 * ms)
            trace.charge_enable.falls(after=step).within(10 * ms)
            arrivals_ns.append(step._when.latest_ns)
            run.bench.sensors[1].release()
            run.bench.wait_for_recovery()
    for period_ns in (20_000_000, 57_000_000, 3_300_000):
        assert {time_ns % period_ns * 10 // period_ns for time_ns in arrivals_ns} == set(range(10))


def test_recordings_hold_the_stimulus_the_edge_and_the_frames(start):
    run = start()
    run.bench.cells[17].force(3.7)
    run.finish()
    header, *events = map(json.loads, (run.recordings / "events.jsonl").read_text(encoding="utf-8").splitlines())
    assert header == {"format": 1}
    (forced,) = [event for event in events if event.get("input") == "cell 17"]
    (fault,) = [event for event in events if event.get("fault") == "overvoltage"]
    assert forced["forced"][0] < 3.7 < forced["forced"][1]
    assert fault["number"] == 17
    with can.CanutilsLogReader(run.recordings / "can.log") as frames:
        assert pytest.approx(fault["ns"][1] / 1e9, abs=1e-6) in [frame.timestamp for frame in frames]


def test_console_text_stays_one_line(start):
    bench = start().bench
    assert "JEZGRO-BAT" in bench.console("version")[0]
    with pytest.raises(UsageError, match="not one line"):
        bench.console("version\nprotect off")
    with pytest.raises(BenchError, match="did not answer"):
        bench.console("nonsense")

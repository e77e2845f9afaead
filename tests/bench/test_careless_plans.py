"""A plausible slip in a plan, or an unusual start, gives no verdict that the evidence does not bear."""

import math

import pytest

from hilbench import DeviceFailure, Inconclusive, UsageError, ms, mV, s


def test_a_step_that_changes_nothing_starts_no_clock(start):
    run = start("late-response")
    with run.bench.capture() as trace:
        run.bench.cells[1].force(3.7)
        run.bench.wait(4 * ms)
        steps = run.bench.cells[1].force(3.7), run.bench.cells[2].release()
        run.bench.wait(50 * ms)
    for step in steps:
        with pytest.raises(Inconclusive, match="changed nothing"):
            trace.charge_enable.falls(after=step).within(10 * ms)


def test_a_ramp_that_set_nothing_off_leaves_the_threshold_beyond_its_end(start):
    run = start()
    cell = run.bench.cells[1]
    with run.bench.capture() as trace:
        ramp = cell.ramp(3.5, 3.55, duration=1 * s)
        run.bench.wait(50 * ms)
        cell.force(3.2)
        run.bench.wait(50 * ms)
    threshold = trace.charge_enable.falls(after=ramp).threshold(lag=10 * ms)
    assert (threshold.low, threshold.high) == (pytest.approx(3.55, abs=5 * mV), math.inf)


def test_a_trip_that_came_after_the_ramp_is_not_its_threshold(start):
    run = start()
    with run.bench.capture() as trace:
        ramp = run.bench.cells[1].ramp(3.5, 3.55, duration=1 * s)
        run.bench.wait(1 * s)
        run.bench.cells[2].force(3.7)
        run.bench.wait(50 * ms)
    with pytest.raises(Inconclusive):
        run.bench.check("threshold", trace.charge_enable.falls(after=ramp).threshold(lag=10 * ms), at_most=3.65)


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf, 1e300])
def test_times_that_make_no_sense_are_refused(start, bad):
    run = start()
    cell = run.bench.cells[1]
    with run.bench.capture() as trace:
        ramp = cell.ramp(3.4, 3.41, duration=300 * ms)
    for call in (
        lambda: trace.charge_enable.falls(after=ramp).threshold(lag=bad),
        lambda: trace.signal("highest_cell").tracks(cell, tolerance=5 * mV, lag=bad),
        lambda: cell.ramp(3.4, 3.5, duration=bad),
    ):
        with pytest.raises(UsageError):
            call()


def test_a_ramp_that_the_instrument_cannot_keep_up_with_says_so(start):
    run = start()
    run.bench.cells[1].ramp(3.4, 3.5, duration=1 * ms)
    assert any("ramp" in note for note in run.journal.notes)


def test_a_cell_that_is_not_forced_is_followed_as_it_drifts(start):
    run = start()
    for source in list(run.bench.cells)[1:]:
        source.force(3.4)
    run.bench.discharge(300)
    with run.bench.capture() as trace:
        run.bench.wait(20 * s)
    trace.signal("lowest_cell").tracks(run.bench.cells[1], tolerance=4 * mV, lag=100 * ms)


def test_a_current_that_is_blocked_is_not_taken_for_its_setting(start):
    run = start()
    run.bench.discharge(300)
    run.bench.cells[1].force(2.4)
    with run.bench.capture() as blocked:
        run.bench.wait(1 * s)
    (load,) = run.bench.inputs(run.dut.protection("discharge_overcurrent"))
    with pytest.raises(Inconclusive):
        blocked.signal("current").tracks(load, tolerance=5, lag=100 * ms)


def test_a_report_on_another_forced_cell_is_not_the_answer(start):
    run = start("late-warning")
    with run.bench.capture() as trace:
        run.bench.cells[1].force(3.7)
        run.bench.wait(10 * ms)
        step = run.bench.cells[2].force(3.4)
        run.bench.wait(200 * ms)
    with pytest.raises(DeviceFailure, match="no sign"):
        trace.fault.raised("overvoltage", after=step).within(100 * ms)


def cold_round(run, and_back=False):
    with run.bench.capture() as trace:
        step = run.bench.sensors[1].force(-25)
        run.bench.wait(20 * ms)
        back = run.bench.sensors[1].release()
        run.bench.wait_for_recovery()
    trace.charge_enable.falls(after=step).within(10 * ms)
    if and_back:
        trace.charge_enable.rises(after=back).within(10 * s)
    return step._when.latest_ns


def test_leaving_phases_early_is_no_pass(start):
    run = start()

    def sweep():
        with run.bench.worst_of() as sweep:
            for _ in sweep.phases():
                cold_round(run)
                break

    with pytest.raises(Inconclusive, match="phases"):
        sweep()


def test_a_rounds_second_stimulus_does_not_cover_a_phase_for_its_first(start):
    run = start()
    with run.bench.worst_of() as sweep:
        arrivals_ns = [cold_round(run, and_back=True) for _ in sweep.phases()]
    for period_ns in (20_000_000, 57_000_000, 3_300_000):
        assert {time_ns % period_ns * 10 // period_ns for time_ns in arrivals_ns} == set(range(10))


def test_a_sweep_keeps_each_requirement_and_the_least_margin(start):
    run = start()
    with run.bench.worst_of():
        run.bench.check("value", 9, at_most=100, requirement="A")
        run.bench.check("value", 4, at_most=5, requirement="A")
        run.bench.check("value", 1, at_most=5, requirement="B")
    assert [(check.requirement, check.measured.high) for check in run.journal.checks] == [("A", 4), ("B", 1)]


def test_a_sweep_that_is_never_closed_is_an_error(start):
    run = start()
    run.bench.worst_of().__enter__()
    run.bench.check("value", 9, at_most=5)
    run.finish()
    assert "never ended" in run.journal.errors[0]


@pytest.mark.parametrize(("bench", "noted"), [("probe = false", True), ("", False)])
def test_a_response_that_may_have_been_late_gets_a_note(start, bench, noted):
    run = start(bench=bench)
    run.bench.cells[1].force(3.7)
    assert run.finish() == []
    assert any("may have been late" in note for note in run.journal.notes) == noted


def test_a_device_that_starts_hot_has_not_shown_its_full_power(start):
    run = start(dut='pack.ambient = "56.5 °C"')
    with run.bench.capture() as trace:
        run.bench.wait(3 * s)
    with pytest.raises(Inconclusive):
        trace.full_power.stays_high()
    for sensor in run.bench.sensors:
        sensor.force(25)
    run.bench.wait(12 * s)
    with run.bench.capture() as trace:
        step = run.bench.sensors[1].force(56)
        run.bench.wait(50 * ms)
    trace.full_power.falls(after=step).within(10 * ms)
    assert [check.verdict for check in run.finish()] == ["inconclusive"]
    assert any("started hot" in note for note in run.journal.notes)


def test_a_device_that_starts_too_cold_is_right_to_block(start):
    run = start(dut='pack.ambient = "-25 °C"')
    assert run.finish() == []
    assert any("charging" in note for note in run.journal.notes)


def test_what_the_chips_do_not_emulate_is_a_note(start):
    run = start()
    run.world.chain.chips[2].not_emulated.add("autonomous balancing")
    run.finish()
    assert any("autonomous balancing" in note for note in run.journal.notes)

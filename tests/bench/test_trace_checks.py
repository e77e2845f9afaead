"""Each check on a trace passes on what is right, fails on what is wrong, and never passes on nothing."""

import math

import pytest

from hilbench import DeviceFailure, Inconclusive, Interval, NotCovered, UsageError, ms, mV, s


def overvoltage(run, wait=50 * ms):
    with run.bench.capture() as trace:
        step = run.bench.cells[17].force(run.dut.limits.overvoltage + 5 * mV)
        run.bench.wait(wait)
    return trace, step


def test_the_measured_time_holds_the_true_one(start):
    run = start()
    times = {}
    run.world.board.charge_enable.on_change(lambda level: times.setdefault("fell", run.world._clock.now_ns))
    run.world._harness._faults._cells.after_step(lambda: times.setdefault("arrived", run.world._clock.now_ns))
    trace, step = overvoltage(run)
    measured = trace.charge_enable.falls(after=step).within(run.dut.limits.response).seconds()
    assert measured.low <= (times["fell"] - times["arrived"]) / 1e9 <= measured.high
    assert measured.uncertainty == pytest.approx(5e-6)
    assert run.finish() == []


@pytest.mark.parametrize("delay", ['["200 us", "400 us"]', '["-400 us", "-200 us"]'])
def test_the_paths_delay_enters_the_interval(start, delay):
    run = start(bench=f"probe.path_delay = {delay}")
    times = {}
    run.world.board.charge_enable.on_change(lambda level: times.setdefault("fell", run.world._clock.now_ns))
    run.world._harness._faults._cells.after_step(lambda: times.setdefault("arrived", run.world._clock.now_ns))
    trace, step = overvoltage(run)
    measured = trace.charge_enable.falls(after=step).seconds()
    assert measured.middle == pytest.approx((times["fell"] - times["arrived"]) / 1e9, abs=6e-6)
    assert measured.uncertainty == pytest.approx(105e-6)


def test_a_failure_reads_as_a_sentence_and_is_recorded_even_if_caught(start):
    run = start("late-response")
    trace, step = overvoltage(run)
    pattern = (
        r"PROT-TIME: charging stopped 1[01]\.\d+ ms \(±0\.0050\) after cell 17 passed 3\.650 V; the limit is 10 ms"
    )
    with pytest.raises(DeviceFailure, match=pattern):
        trace.charge_enable.falls(after=step).within(run.dut.limits.response)
    (check,) = run.finish()
    assert (check.plot.stimulus_limit, check.plot.deadline_s) == (3.65, 0.010)


def test_a_limit_inside_the_interval_is_inconclusive_with_advice(start):
    trace, step = overvoltage(start())
    response = trace.charge_enable.falls(after=step)
    with pytest.raises(Inconclusive, match=r"probe\.sample_rate"):
        response.within(response.seconds().middle)


def test_an_edge_that_never_came_never_passes(start):
    trace, step = overvoltage(start())
    response = trace.discharge_enable.falls(after=step)
    with pytest.raises(DeviceFailure, match="no sign"):
        response.within(10 * ms)
    with pytest.raises(Inconclusive, match="a longer capture"):
        response.within(1 * s)
    with pytest.raises(Inconclusive):
        response.not_before(1 * ms)


def test_a_line_that_was_already_low_does_not_count_as_falling(start):
    run = start()
    run.bench.cells[3].force(3.7)
    run.bench.wait(50 * ms)
    trace, step = overvoltage(run)
    with pytest.raises(Inconclusive, match="already blocked"):
        trace.charge_enable.falls(after=step).within(10 * ms)


def test_an_earlier_edge_in_the_capture_is_not_taken_for_the_response(start):
    run = start()
    with run.bench.capture() as trace:
        run.bench.cells[3].force(3.7)
        run.bench.wait(20 * ms)
        run.bench.cells[3].release()
        run.bench.wait_for_recovery()
        step = run.bench.cells[4].force(3.4)
        run.bench.wait(50 * ms)
    with pytest.raises(DeviceFailure, match="no sign"):
        trace.charge_enable.falls(after=step).within(10 * ms)


def test_a_stimulus_from_another_capture_is_refused(start):
    run = start()
    _, step = overvoltage(run)
    with run.bench.capture() as later:
        run.bench.wait(10 * ms)
    with pytest.raises(UsageError, match="outside this capture"):
        later.charge_enable.falls(after=step)
    assert run.journal.errors


def test_a_trace_cannot_be_checked_before_it_ends(start):
    with start().bench.capture() as trace, pytest.raises(UsageError, match="has not ended"):
        trace.charge_enable.stays_high()


def test_a_measurement_that_is_never_checked_is_an_error(start):
    run = start()
    trace, step = overvoltage(run)
    trace.charge_enable.falls(after=step)
    run.finish()
    assert "never checked it" in run.journal.errors[0]


def test_stays(start):
    trace, _ = overvoltage(start())
    trace.discharge_enable.stays_high()
    with pytest.raises(DeviceFailure, match="into a capture"):
        trace.charge_enable.stays_high()
    with pytest.raises(DeviceFailure, match="at the start"):
        trace.charge_enable.stays_low()


def test_an_empty_capture_proves_nothing(start):
    with start().bench.capture() as trace:
        pass
    signal = trace.signal("highest_cell")
    for check in (
        trace.charge_enable.stays_high,
        trace.fault.stays_silent,
        lambda: signal.stays_between(0, 5),
        lambda: signal.has_period(0.1, tolerance=0.01),
    ):
        with pytest.raises(Inconclusive):
            check()


def test_status_frames_alone_cannot_show_that_a_line_stayed_high(start):
    run = start(bench="probe = false")
    with run.bench.capture() as trace:
        run.bench.wait(1 * s)
    with pytest.raises(Inconclusive, match="went unseen"):
        trace.charge_enable.stays_high()
    with pytest.raises(NotCovered, match="cannot see charge_closed"):
        trace.line("charge_closed")


def test_fault_reports(start):
    trace, _ = overvoltage(start())
    trace.fault.reports("overvoltage", cell=17)
    for wrong in ({"fault": "overvoltage", "cell": 16}, {"fault": "undervoltage"}):
        with pytest.raises(DeviceFailure, match="it must report"):
            trace.fault.reports(**wrong)
    with pytest.raises(DeviceFailure):
        trace.fault.stays_silent()
    with pytest.raises(UsageError, match="Use one of"):
        trace.fault.reports("overvolts")


def test_settles(start):
    run = start()
    with run.bench.capture() as trace:
        step = run.bench.cells[5].force(3.5)
        run.bench.wait(1 * s)
    signal = trace.signal("highest_cell")
    signal.settles(3.5, tolerance=3 * mV, after=step).within(300 * ms)
    with pytest.raises(DeviceFailure, match="settled"):
        signal.settles(3.5, tolerance=3 * mV, after=step).within(1 * ms)
    with pytest.raises(DeviceFailure, match="no sign"):
        signal.settles(3.49, tolerance=3 * mV, after=step).within(300 * ms)


def test_a_signal_that_leaves_again_has_not_settled(start):
    run = start()
    with run.bench.capture() as trace:
        step = run.bench.cells[5].force(3.5)
        run.bench.wait(500 * ms)
        run.bench.cells[5].force(3.4)
        run.bench.wait(500 * ms)
    with pytest.raises(DeviceFailure):
        trace.signal("highest_cell").settles(3.5, tolerance=3 * mV, after=step).within(300 * ms)


def test_tracks_and_stays_between(start):
    run = start()
    cell = run.bench.cells[5]
    cell.force(3.4)
    run.bench.wait(300 * ms)
    with run.bench.capture() as trace:
        cell.ramp(3.4, 3.6, duration=2 * s)
    signal = trace.signal("BAT_STATUS.CellMax")
    signal.tracks(cell, tolerance=4 * mV, lag=100 * ms)
    signal.stays_between(3.39, 3.61)
    for wrong in (
        lambda: signal.tracks(cell, tolerance=1 * mV, lag=0),
        lambda: signal.tracks(run.bench.cells[6], tolerance=4 * mV, lag=100 * ms),
        lambda: signal.stays_between(3.39, 3.5),
        lambda: signal.stays_between(3.5, 3.61),
    ):
        with pytest.raises(DeviceFailure):
            wrong()
    with pytest.raises(Inconclusive):
        signal.tracks(cell, tolerance=4 * mV, lag=10 * s)


def test_period_of_frames_counts_silence_at_the_end(start):
    run = start()
    with run.bench.capture() as steady:
        run.bench.wait(1 * s)
    steady.signal("soc").has_period(100 * ms, tolerance=10 * ms)
    for period, which in ((80 * ms, "longest"), (120 * ms, "shortest")):
        with pytest.raises(DeviceFailure, match=which):
            steady.signal("soc").has_period(period, tolerance=10 * ms)
    with run.bench.capture() as dying:
        run.bench.wait(1 * s)
        run.world.board.reset.set(True)
        run.bench.wait(1 * s)
    with pytest.raises(DeviceFailure, match="longest"):
        dying.signal("soc").has_period(100 * ms, tolerance=10 * ms)


def test_period_of_a_line(start):
    run = start("spurious-drop")
    with run.bench.capture() as trace:
        run.bench.wait(10 * s)
    trace.discharge_enable.has_period(3 * s, tolerance=0.1 * s)
    with pytest.raises(DeviceFailure):
        trace.discharge_enable.has_period(2 * s, tolerance=0.1 * s)
    with pytest.raises(DeviceFailure):
        trace.charge_enable.has_period(3 * s, tolerance=0.1 * s)


def test_plain_checks(start):
    bench = start().bench
    bench.check("fine", 1.0, "V", at_least=0.5, at_most=1.0)
    with pytest.raises(DeviceFailure, match=r"SYS-1: high: 2\.000 V; it must be at most 1\.000 V"):
        bench.check("high", 2.0, "V", at_most=1.0)
    for unknown in (math.nan, Interval(0.5, 1.5)):
        with pytest.raises(Inconclusive):
            bench.check("unknown", unknown, at_most=1.0)
    with pytest.raises(UsageError, match="no limit"):
        bench.check("free", 1.0)


def test_rises_are_counted_only_as_far_as_they_can_be_seen(start):
    for bench, most in (("", 1), ("probe = false", math.inf)):
        run = start(bench=bench)
        with run.bench.capture() as trace:
            run.bench.cells[1].force(3.7)
            run.bench.wait(50 * ms)
            run.bench.cells[1].release()
            run.bench.wait_for_recovery()
        assert trace.charge_enable.count_rises() == Interval(1, most)
    with pytest.raises(UsageError, match="scans"):
        trace.line("spi_select")

"""The device file's tables, the select line and the envelope for restarts."""

from dataclasses import replace

import pytest

from hilbench.bench.trace.scans import ScanTrace
from hilbench.core.errors import BenchError, Inconclusive, NotCovered, UsageError
from hilbench.core.interval import Span
from hilbench.reference.restarts import Restarts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('watchdogs.console.slow = "slow {service}"', "needs {ms}"),
        ("watchdogs.services.balancing.number = 1", "share a number"),
        ("watchdogs.reports.running = { Active = 1 }", "both noticed and running"),
        ('watchdogs.reports.service = "Chanel"', 'watchdogs.reports: .* Did you mean "Channel"'),
        ('watchdogs.services.balancing.sends = "BAT_FAULT"', "balancing.sends: .* has no period"),
        ('traffic.periods.BAT_STATE = "1 s"', "traffic.periods: .* no message"),
        ("traffic.load_identifier = 0x100", "that of BAT_STATUS"),
        ('scan.tolerance = "100 %"', "scan.tolerance"),
    ],
)
def test_a_wrong_table_is_refused(start, text, message):
    with pytest.raises(UsageError, match=message):
        start(dut=text)


def test_what_is_missing_skips(start):
    bench = start(bench="probe.lines.spi_select = false", dut="watchdogs = false\ntraffic = false").bench
    for ask in (lambda: bench.services, lambda: bench.traffic, lambda: bench.capture(scans=True)):
        with pytest.raises(NotCovered):
            ask()


def test_an_answer_with_no_number_is_the_benchs_error(start):
    with pytest.raises(BenchError, match="no number"):
        start(dut='traffic.read_tick = "protect on"').bench.traffic.read_tick()


def test_the_select_line_moves_only_inside_a_capture_that_asks(start):
    started, levels = start(), []
    started.bench.wait(0.21)
    started.world.chain.select.on_change(levels.append)
    started.bench.wait(0.1)
    assert levels == []
    with started.bench.capture(scans=True) as trace:
        started.bench.wait(0.1)
    started.bench.wait(0.1)
    assert (len(trace.scans.starts), levels.count(False)) == (5, 5)


def test_a_capture_may_begin_and_end_at_any_phase_of_the_scan(start):
    started = start()
    for _ in range(20):
        with started.bench.capture(scans=True) as trace:
            started.bench.wait(0.101)
        trace.scans.has_rate(0.02, tolerance=0.05)
    assert started.finish() == []


def test_the_time_before_the_line_was_looked_at_is_no_silence(start):
    started = start()
    with started.bench.capture(scans=True) as trace:
        started.bench.wait(0.1)
    earlier = replace(trace._record, start_ns=trace._record.start_ns - 30_000_000)
    ScanTrace(earlier, trace._selects).has_rate(0.02, tolerance=0.05)
    assert started.finish() == []


@pytest.mark.parametrize("check", ["conforms", "heartbeat_advances"])
def test_no_frames_are_no_pass(start, check):
    bench = start().bench
    bench.power.off()
    with bench.capture() as trace:
        bench.wait(0.3)
    with pytest.raises(Inconclusive):
        getattr(trace.traffic, check)()


def test_a_step_slowed_beyond_the_watchdog_is_a_cause(start):
    started = start()
    service = started.bench.services["balancing"]
    with service.slowed(1.1 * service.watchdog):
        started.bench.wait(1)
    assert (len(service.notices), started.finish()) == (1, [])


@pytest.mark.parametrize(
    ("notices", "divergences"),
    [([("a", 20)], 0), ([("a", 5)], 1), ([("b", 20)], 1), ([("a", 20), ("a", 30)], 1), ([("b", 101)], 0)],
    ids=["caused", "before its cause", "another service", "twice for one cause", "after the end"],
)
def test_a_cause_excuses_one_restart(notices, divergences):
    envelope = Restarts()
    envelope.cause("a", 10)
    for service, at_ns in notices:
        envelope.noticed(service, Span(at_ns, at_ns))
    assert len(envelope.divergences(100)) == divergences

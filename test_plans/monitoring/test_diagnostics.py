"""Detailed data flows while a diagnostic tool is there, and only then."""

import pytest

pytestmark = pytest.mark.requirement("MON-DIAG")

FLAG = "diagnosing"


def check_quiet(bench, what):
    tool = bench.diagnostic_tool
    with bench.capture() as trace:
        bench.wait(tool.spec.silence)
    bench.check(f"frames of detailed data {what}", len(tool.detail(trace).times), at_most=0)
    trace.signal(FLAG).stays_between(0, 0)


def check_everything_flows(bench, dut, duration):
    tool = bench.diagnostic_tool
    with bench.capture() as trace:
        bench.wait(duration)
    detail = tool.detail(trace)
    channels = {
        **{f"cell {number}": detail.cells.get(number, []) for number in dut.cells},
        **{f"sensor {number}": detail.sensors.get(number, []) for number in dut.sensors},
        "the current": detail.current,
    }
    bench.monitoring.check_gaps(trace, "longest time without a reading", channels, tool.spec.period)
    trace.signal(FLAG).stays_between(1, 1)


def switch(bench, act, on, deadline):
    """Returns at the deadline, from which on the data must be as the flag says."""
    with bench.capture() as trace:
        done = act()
        bench.wait(deadline)
    return trace.signal(FLAG).settles(on, tolerance=0, after=done).within(deadline)


def test_connecting_and_leaving(bench, dut):
    """Every reading flows from the tool's connection until it leaves, and does so again the next time"""
    tool, spec = bench.diagnostic_tool, bench.diagnostic_tool.spec
    check_quiet(bench, "before the tool came")
    for duration in (3 * spec.silence, 3 * spec.period):
        switch(bench, tool.connect, 1, spec.within)
        check_everything_flows(bench, dut, duration)
        switch(bench, tool.leave, 0, spec.within)
        check_quiet(bench, "after the tool left")


def test_tool_falls_silent(bench, dut):
    """A tool that is pulled out without a word has left once its silence is long enough"""
    tool, spec = bench.diagnostic_tool, bench.diagnostic_tool.spec
    switch(bench, tool.connect, 1, spec.within)
    check_everything_flows(bench, dut, 3 * spec.period)
    switch(bench, tool.fall_silent, 0, spec.silence + spec.within).not_before(spec.silence - spec.within)
    check_quiet(bench, "after the tool fell silent")


def test_trouble_codes(bench, dut):
    """The tool is told of a fault from before it came, and sees it pass"""
    tool, overvoltage = bench.diagnostic_tool, dut.protection("overvoltage")
    if tool.spec.trouble is None:
        pytest.skip("the device's file has no monitoring.diagnostics.trouble")
    cell = bench.inputs(overvoltage)[-1]

    def check_listed(what, active):
        bench.wait(tool.spec.within)
        with bench.capture() as trace:
            bench.wait(tool.spec.silence)
        told = {
            code.active for code in tool.detail(trace).trouble_codes if code[:2] == (overvoltage.fault, cell.number)
        }
        bench.check(f"the trouble code is listed as {what}, and not otherwise", told == {active}, at_least=1)

    cell.force(cell.just_past(overvoltage.limit, 1))
    bench.wait_for_trip(overvoltage)
    tool.connect()
    check_listed("active", True)
    cell.release()
    bench.wait_for_recovery()
    check_listed("past", False)

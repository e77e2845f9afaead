"""Readings that cannot be true."""

import pytest

pytestmark = pytest.mark.requirement("MON-INVALID")
LINES = ("charge_enable", "discharge_enable")


@pytest.fixture
def check_work_goes_on(bench, dut):
    """Notes the full power now. The check is that some of it, and no more than the limited share, is left."""
    roles = ("charge_power_limit", "discharge_power_limit")
    if not bench.wait_until(lambda: all(map(bench.read, roles)), timeout=dut.limits.recovery):
        pytest.fail("the device published no power before the fault")
    full = {role: bench.read(role) for role in roles}

    def check():
        load = dut.capacity_ah / 4
        bench.discharge(load)
        with bench.capture() as trace:
            bench.wait(dut.limits.latest_trip)
        for line in LINES:
            trace.line(line).stays_high()
        bench.check("current that still flows", bench.discharge_current(), "A", at_least=load / 2)
        for role in roles:
            share = bench.read(role) / full[role]
            bench.check(f"share left of {role}", share, at_least=0.01, at_most=dut.faults.limited_share)

    return check


@pytest.mark.parametrize(("how", "place"), [("open", -1), ("short", 0)], ids=["open", "short"])
def test_invalid_temperature(bench, dut, check_work_goes_on, how, place):
    """A thermistor that was {how} is reported, has a trouble code and stays marked, and work goes on with limits"""
    number, response = bench.faults.numbers(f"thermistor_{how}")[place], dut.faults.sensor.response
    bench.check("trouble codes beforehand", bench.faults.has_trouble_code("sensor_failed", number), at_most=0)
    with bench.capture() as trace:
        failure = bench.faults.thermistor(number, how)
        bench.wait(response + dut.faults.lag)
    bench.faults.undo()
    with bench.worst_of():
        trace.fault.raised("sensor_failed", after=failure, number=number).within(response)
        check_work_goes_on()
        bench.check("trouble code", bench.faults.has_trouble_code("sensor_failed", number), at_least=1)


def test_too_few_wrong_readings_disable_nothing(bench, dut, check_work_goes_on):
    """A cell that twice reads wrong for less than the set count is reported, and work goes on with limits"""
    rule, cell = dut.faults.invalid, bench.faults.numbers("cell_input_short")[0]
    # Long enough for one reading, and too short for the last.
    duration = (rule.readings - 1.6) * rule.period
    with bench.capture() as trace:
        glitch = bench.faults.cell_input(cell, duration=duration)
        bench.wait(2 * rule.period)
        bench.faults.cell_input(cell, duration=duration)
        # The device may rightly have taken it for an undervoltage as well.
        bench.wait(dut.faults.lag)
        bench.wait_until(lambda: all(map(bench.is_high, LINES)), timeout=dut.limits.recovery)
    with bench.worst_of():
        trace.fault.raised("invalid_reading", after=glitch, number=cell).within(rule.period + dut.faults.lag)
        trace.signal("service_required").stays_between(0, 0)
        check_work_goes_on()
        bench.check("trouble code", bench.faults.has_trouble_code("invalid_reading", cell), at_least=1)


def test_wrong_readings_in_a_row_disable_the_channel(bench, dut):
    """A cell that goes on reading wrong brings the safe mode, a record, an emergency message and a warning"""
    rule, cell, lag = dut.faults.invalid, bench.faults.numbers("cell_input_short")[-1], dut.faults.lag
    mark = bench.black_box.mark()
    # The last reading is due within that many periods, and may be as old as the chips' slowest cycle.
    deadline = (rule.readings + 0.5) * rule.period
    with bench.capture() as trace:
        short = bench.faults.cell_input(cell)
        bench.wait(deadline + 2 * lag)
    with bench.worst_of():
        for line in LINES:
            trace.line(line).falls(after=short).within(deadline)
        trace.fault.raised("channel_disabled", after=short, number=cell).within(deadline)
        code = dut.faults.code("channel_disabled")
        trace.signal(dut.faults.emergency).settles(code, tolerance=0, after=short).within(deadline)
        for flag in ("service_required", "driver_warning"):
            trace.signal(flag).settles(1, tolerance=0, after=short).within(deadline + lag)
        if bench.sees("warning_lamp"):
            trace.line("warning_lamp").rises(after=short).within(deadline + lag)
        bench.black_box.has_fault("channel_disabled", since=mark, number=cell)
    bench.faults.undo()
    with bench.capture() as trace:
        bench.wait(dut.limits.recovery)
    for line in LINES:
        trace.line(line).stays_low()

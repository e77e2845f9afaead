"""After a reset nothing closes until every measurement is valid and the vehicle has asked."""

import pytest

pytestmark = pytest.mark.requirement("PROT-STARTUP")
LINES = ("charge_enable", "discharge_enable")
RELAYS = {"chip": "chip_silent", "cell": "cell_input_short", "sensor": "backup_open"}


@pytest.mark.parametrize("reset", ["power", "pin"])
def test_vehicle_must_ask_anew(bench, dut, reset):
    """After a reset by {reset}, the request from before it closes nothing, and a new one does"""
    bench.vehicle.fall_silent()
    if reset == "power":
        bench.power.cycle()
    else:
        with bench.chips():
            bench.wait(dut.faults.lag)
    with bench.capture() as trace:
        bench.wait(1.5 * dut.limits.startup)
    check_nothing_closed(bench, trace)
    with bench.capture() as trace:
        asked = bench.vehicle.resume()
        bench.wait_until(lambda: all(map(bench.is_high, LINES)), timeout=1.1 * dut.limits.startup)
    for line in LINES:
        trace.line(line).rises(after=asked).within(dut.limits.startup)


@pytest.mark.parametrize("missing", RELAYS)
def test_every_measurement_must_be_valid(bench, dut, missing):
    """With one {missing} unreadable from the start, nothing closes although the vehicle asks"""
    faults = bench.faults
    number = faults.numbers(RELAYS[missing])[-1]
    # Off first, or the fault could latch the device, and the latch would be what holds it open.
    bench.power.off()
    bench.wait(dut.faults.lag)
    for make in {"chip": [faults.chip], "cell": [faults.cell_input], "sensor": [faults.thermistor, faults.backup]}[
        missing
    ]:
        make(number)
    with bench.capture() as trace:
        bench.power.on()
        bench.wait(1.5 * dut.limits.startup)
    check_nothing_closed(bench, trace)
    # A device that is simply dead closes nothing either.
    faults.service()
    bench.wait_for_recovery()


def test_precharge_gives_up(bench, dut):
    """With the precharge path broken, it is tried the set number of times and reported, and nothing closes"""
    rule = dut.faults.precharge
    bench.faults.precharge()
    bench.power.off()
    bench.wait(dut.faults.lag)
    with bench.capture() as trace:
        start = bench.power.on()
        bench.wait(2 * rule.gives_up_within)
    with bench.worst_of():
        bench.check("precharge tries", trace.line("precharge").count_rises(), at_least=rule.tries, at_most=rule.tries)
        trace.fault.raised("precharge_failed", after=start).within(rule.gives_up_within)
        bench.check("precharge left on", bench.is_high("precharge"), at_most=0)
        for line in LINES:
            trace.line(line).stays_low()
    bench.faults.undo()
    bench.vehicle.standby()
    bench.wait(dut.faults.lag)
    bench.vehicle.connect()
    bench.wait_for_recovery()


def check_nothing_closed(bench, trace):
    with bench.worst_of():
        for line in (*LINES, *filter(bench.sees, ["precharge"])):
            trace.line(line).stays_low()

"""The swap station's sequence: report, shutdown, storage, insulation test and return to service."""

import contextlib
from itertools import pairwise

import pytest

from hilbench import DeviceFailure, Interval

pytestmark = pytest.mark.requirement("SWAP-HANDSHAKE")

CONTACTORS = ("charge_enable", "discharge_enable", "charge_closed", "discharge_closed")
STORED_SOC = 0.08
"""Low enough for the voltage to tell, even on a flat curve."""


@pytest.fixture
def station(bench):
    """However the test ends, the pack is left in service."""
    station = bench.station
    yield station
    if station.has_the_pack:
        with contextlib.suppress(DeviceFailure):
            bench.faults.undo()
            bench.vehicle.resume()
            bench.vehicle.connect()
            station.install()
            bench.wait_until(lambda: not station.has_the_pack, timeout=station.spec.install)
    if station.has_the_pack:
        bench.note("The pack is STILL OUT OF SERVICE. It needs a passed insulation test before you use it.")


@pytest.fixture
def arrange(bench):
    """Sets the pack's SOC, SOH and temperature, and puts the device's estimates back afterwards."""
    temperature = float(bench.pack.temperatures().mean())
    before = bench.cycler.soc().middle, bench.read("soh") or 1.0, temperature
    yield lambda *pack: bench.swarm.arrange([pack], hold_temperatures=False)
    bench.swarm.arrange([before], hold_temperatures=False)


def lines(bench, trace, *more):
    return [trace.line(line) for line in (*CONTACTORS, *more) if line in CONTACTORS[:2] or bench.sees(line)]


def near(bench, name, value, truth, tolerance, unit=""):
    bench.check(name, value, unit, at_least=truth - tolerance, at_most=truth + tolerance)


def check_report(bench, report, what, soh=1.0):
    within, cells = bench.station.spec.tolerances, bench.pack.voltages()
    near(bench, f"SOC {what}", report.soc, bench.pack.soc().mean(), within.soc)
    near(bench, f"SOH {what}", report.soh, soh, within.soh)
    near(bench, f"pack voltage {what}", report.pack_voltage, cells.sum(), len(cells) * within.cell, "V")
    near(bench, f"lowest cell {what}", report.lowest_cell, cells.min(), within.cell, "V")
    near(bench, f"highest cell {what}", report.highest_cell, cells.max(), within.cell, "V")
    hottest = bench.pack.temperatures().max()
    near(bench, f"temperature {what}", report.highest_temperature, hottest, within.temperature, "°C")
    bench.check(f"faults {what}", report.faults, at_most=0)


def check_rests(bench, trace):
    for line in lines(bench, trace, "precharge"):
        line.stays_low()
    trace.fault.stays_silent()


def least_insulation(bench):
    return bench.station.spec.least_insulation * bench.swarm.voltages()[0]


def shut_down(station):
    station.expect("open", after=station.shut_down(), within=station.spec.shutdown)


def test_report(bench, dut, arrange, station):
    """The pack reports its SOC, its SOH and its faults when asked"""
    arrange(0.3, soh := 0.9, 30.0)
    bench.wait(station.spec.shutdown)
    report = station.expect("in_service", after=station.ask_for_report(), within=station.spec.answer)
    check_report(bench, report, "as reported", soh)
    overvoltage = dut.protection("overvoltage")
    cell = bench.inputs(overvoltage)[0]
    cell.force(cell.just_past(overvoltage.limit, 1))
    bench.wait_for_trip(overvoltage)
    report = station.expect("in_service", after=station.ask_for_report(), within=station.spec.answer)
    bench.check("faults reported in an overvoltage", report.faults, at_least=1)


@pytest.mark.parametrize("direction", ["discharge", "charge"])
def test_no_opening_under_load(direction, bench, dut, station):
    """In a shutdown the pack grants no more power, and opens only once the {direction} current has ended"""
    swarm, spec, push = bench.swarm, station.spec, getattr(bench, direction)
    swarm.demand((1 if direction == "discharge" else -1) * round(swarm.commands.load * swarm.voltages()[0], -3))
    push(swarm.commands.load)
    bench.wait(swarm.commands.response)
    with bench.capture() as trace:
        asked = station.shut_down()
        bench.wait(2 * spec.shutdown)
        push(2 * dut.limits.stopped_current)
        bench.wait(2 * spec.shutdown)
    for line in lines(bench, trace):
        line.stays_high()
    trace.fault.stays_silent()
    trace.signal(swarm.commands.granted_power).settles(0, tolerance=0, after=asked).within(swarm.commands.response)
    bench.check('reports of "open" under load', sum(each.phase == "open" for each in station.reports), at_most=0)
    with bench.capture() as trace:
        ended = push(0)
        station.expect("open", after=ended, within=spec.shutdown)
        told = station.time_to("open", after=ended)
        bench.wait(spec.shutdown)
    trace.fault.stays_silent()
    opened = [line.falls(after=ended).within(spec.shutdown).seconds() for line in lines(bench, trace)]
    margin = Interval(told.low - max(each.high for each in opened), told.high - max(each.low for each in opened))
    bench.check('time from the opening to the report "open"', margin, "s", at_least=0)


def test_whole_swap(bench, arrange, station):
    """The pack rests in low power and checks its SOC, then tests its insulation, closes and reports in full"""
    spec, within = station.spec, station.spec.tolerances
    arrange(STORED_SOC + 2 * within.soc, 1.0, 25.0)
    with bench.capture() as trace:
        shut_down(station)
        bench.vehicle.standby()
        bench.wait(spec.shutdown)
    trace.fault.stays_silent()
    bench.vehicle.fall_silent()
    with bench.capture() as trace:
        station.expect("stored", after=station.store(), within=spec.answer)
        bench.pack.set_soc(STORED_SOC)  # Months of self-discharge, which no current sensor sees.
        bench.wait(2 * (1 + within.check_period) * spec.check_period)
    check_rests(bench, trace)
    checks = [report for report in station.reports if report.phase == "stored"]
    bench.check("checks in storage", len(checks) - 1, at_least=2)
    for earlier, later in pairwise(checks):
        period, slack = later.when.since(earlier.when), within.check_period * spec.check_period
        near(bench, "time between checks", period, spec.check_period, slack, "s")
    near(bench, "SOC in storage", checks[-1].soc, bench.pack.soc().mean(), within.soc)
    with bench.capture() as trace:
        bench.wait(4 * spec.stored_status_period)
    check_rests(bench, trace)
    slack = within.check_period * spec.stored_status_period
    trace.signal("soc").has_period(spec.stored_status_period, tolerance=slack)

    with bench.capture() as trace:
        bench.vehicle.resume()
        bench.vehicle.connect()
        bench.wait(spec.install)
    check_rests(bench, trace)
    with bench.capture() as trace:
        asked = station.install()
        report = station.expect("in_service", after=asked, within=spec.install)
    trace.fault.stays_silent()
    for line in lines(bench, trace):
        line.rises(after=asked).within(spec.install)
    check_report(bench, report, "in the full report")
    bench.check("insulation in the full report", report.insulation, "ohm", at_least=least_insulation(bench))


def test_bad_insulation(bench, station):
    """After a failed insulation test nothing closes, even after a reset, until a test is passed"""
    spec, leak = station.spec, station.leak_resistance
    bench.faults.numbers("insulation")  # Skips here if the bench has no such relay.
    if leak >= least_insulation(bench):
        pytest.skip("the bench's faults.insulation_resistance is too high to fail this pack's test")
    shut_down(station)
    with bench.capture() as trace:
        bench.faults.insulation()
        asked = station.install()
        bench.wait(spec.install)
    for line in lines(bench, trace, "precharge"):
        line.stays_low()
    report = station.expect("refused", after=asked, within=spec.install)
    near(bench, "insulation as reported", report.insulation, leak, spec.tolerances.insulation * leak, "ohm")
    trace.fault.raised("insulation", after=asked).within(spec.install)
    for disturb in (lambda: None, bench.power.cycle):
        with bench.capture() as trace:
            disturb()
            bench.vehicle.standby()
            bench.wait(spec.shutdown)
            bench.vehicle.connect()
            bench.wait(spec.install)
        for line in lines(bench, trace, "precharge"):
            line.stays_low()
    bench.faults.undo()
    with bench.capture() as trace:
        asked = station.install()
        station.expect("in_service", after=asked, within=spec.install)
    for line in lines(bench, trace):
        line.rises(after=asked).within(spec.install)

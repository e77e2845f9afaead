"""An idle device slows down, still protects, and is back at its normal rates when the vehicle wakes it."""

import pytest

pytestmark = [pytest.mark.requirement("MON-LOWPOWER"), pytest.mark.long]

MODE, HOTTEST = "power_mode", "highest_temperature"
PERIODS = 10
STAIRS_A_PERIOD = 4
STEPS = 3


def fall_asleep(bench, last_activity):
    """It sleeps neither sooner nor later than its idle time after `last_activity()`."""
    spec = bench.monitoring.low_power
    with bench.capture() as trace:
        began = last_activity()
        bench.wait(spec.idle + spec.idle_tolerance + 3 * spec.periods.status)
    asleep = trace.signal(MODE).changes_to(spec.low_power_mode, after=began)
    asleep.within(spec.idle + spec.idle_tolerance).not_before(spec.idle - spec.idle_tolerance)


def wake_up(bench):
    spec = bench.monitoring.low_power
    with bench.capture() as trace:
        woken = bench.monitoring.wake()
        bench.wait(2 * spec.wakes_within + spec.periods.status)
    trace.signal(MODE).changes_to(spec.normal_mode, after=woken).within(spec.wakes_within)


def check_rates(bench, dut, periods):
    """The scans, the status frame, and the marks of a device that has measuring branches."""
    tolerance, sees_scans = bench.monitoring.low_power.tolerance, bench.sees("spi_select")
    with bench.capture(scans=sees_scans) as trace:
        bench.wait(PERIODS * max(periods.voltage, periods.status) + 3 * periods.temperature)
    if sees_scans:
        trace.scans.has_rate(periods.voltage, tolerance=tolerance)
    else:
        bench.note("This bench cannot see the SPI line, so the rate of the scans was not checked.")
    trace.signal(MODE).has_period(periods.status, tolerance=tolerance * periods.status)
    if dut.family == "nmc" and bench.sees("current_branch"):
        trace.line("current_branch").has_period(periods.current, tolerance=tolerance * periods.current)
    else:
        bench.note("No current can flow in low power, and no line shows its samples, so their rate was not checked.")


def check_slow_temperature(bench, dut):
    """A sensor climbs by more than the noise between two samples, so its reading changes with each."""
    spec, sensor = bench.monitoring.low_power, bench.inputs(dut.protection("overtemperature"))[0]
    period, stair = spec.periods.temperature, dut.monitoring.temperature_accuracy / STAIRS_A_PERIOD
    bottom = bench.read(HOTTEST) + 2 * dut.monitoring.temperature_accuracy
    if bottom + PERIODS * STAIRS_A_PERIOD * stair > dut.protection("overtemperature").sure_release:
        pytest.skip("the pack is too warm to leave room for a staircase")
    with bench.capture() as trace:
        for number in range(PERIODS * STAIRS_A_PERIOD):
            sensor.force(bottom + number * stair)
            bench.wait(period / STAIRS_A_PERIOD)
    sensor.release()
    least, most = period / (1 + spec.tolerance), period / (1 - spec.tolerance)
    measured = bench.monitoring.update_period(trace, HOTTEST)
    bench.check("period of the temperature in low power", measured, "s", at_least=least, at_most=most)


def check_steps_show(bench, dut, signal, source, levels, tolerance, periods, period):
    """Steps in quick succession, so that slower sampling cannot meet them all by luck."""
    deadline = period + dut.monitoring.lag + periods.status
    for level in levels:
        with bench.capture() as trace:
            step = source.force(level)
            bench.wait(deadline + 3 * periods.status)
        trace.signal(signal).settles(level, tolerance=tolerance + source.accuracy(level), after=step).within(deadline)
    source.release()


def check_cell_shows(bench, dut, periods):
    """The steps are too small to start balancing."""
    cell, accuracy = bench.inputs(dut.protection("overvoltage"))[-1], dut.limits.cell_accuracy
    levels = [bench.read("highest_cell") + 3 * accuracy * (1 + step) for step in range(STEPS)]
    check_steps_show(bench, dut, "highest_cell", cell, levels, accuracy, periods, periods.voltage)


def check_normal_rates(bench, dut):
    spec, periods = dut.monitoring, dut.monitoring.periods
    check_rates(bench, dut, periods)
    check_cell_shows(bench, dut, periods)
    sensor, accuracy = bench.inputs(dut.protection("overtemperature"))[0], spec.temperature_accuracy
    # Downwards, since a climb this fast would be a thermal runaway.
    levels = [bench.read("lowest_temperature") - 3 * accuracy * (1 + step) for step in range(STEPS)]
    check_steps_show(bench, dut, "lowest_temperature", sensor, levels, accuracy, periods, periods.temperature)
    bench.vehicle.connect()
    bench.wait_for_recovery()
    load, accuracy = bench.monitoring.current("discharge"), spec.current_accuracy
    load.force(4 * accuracy)  # Switching a load on takes far longer than a step.
    levels = [4 * accuracy * (2 + step) for step in range(3 * STEPS)]
    check_steps_show(bench, dut, "current", load, levels, accuracy, periods, periods.current)


def test_low_power_and_wake_signal(bench, dut):
    """After its idle time the device runs at its slow rates, until the wake signal restores the normal ones"""
    spec = bench.monitoring.low_power
    fall_asleep(bench, bench.vehicle.standby)
    check_rates(bench, dut, spec.periods)
    check_cell_shows(bench, dut, spec.periods)
    check_slow_temperature(bench, dut)
    wake_up(bench)
    check_normal_rates(bench, dut)


def test_protection_in_low_power(bench, dut):
    """A wake signal starts the idle time afresh, and an overvoltage in low power is still reported in time"""
    spec, overvoltage = bench.monitoring.low_power, dut.protection("overvoltage")
    cell = bench.inputs(overvoltage)[-1]
    bench.vehicle.standby()
    bench.wait(4 * spec.idle_tolerance)
    fall_asleep(bench, bench.monitoring.wake)
    with bench.capture() as trace:
        step = cell.force(cell.just_past(overvoltage.limit, 1))
        bench.wait(3 * spec.periods.status)
        bench.vehicle.connect()
        bench.wait(3 * spec.periods.status)
    trace.fault.raised(overvoltage.fault, after=step).within(dut.limits.warning, requirement="MON-LOWPOWER")
    trace.charge_enable.stays_low()
    cell.release()
    bench.wait_for_recovery()

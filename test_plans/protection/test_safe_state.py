"""Faults that end in the latched safe state: thermal runaway, lost sensors and a welded contactor."""

import pytest

RUNAWAY, SENSOR, BACKUP = (pytest.mark.requirement(f"PROT-{name}") for name in ("RUNAWAY", "SENSOR", "BACKUP"))
LINES = ("charge_enable", "discharge_enable")


@RUNAWAY
def test_runaway_opens_everything(bench, dut):
    """A sensor that rises at the runaway rate stops both directions until service, and is reported

    Another stays warmer throughout, since the rise need not begin at the hottest.
    """
    rule, (*others, sensor) = dut.faults.runaway, bench.sensors
    for warmer in others[:1]:
        warmer.force(sensor.level.high + 2 * rule.rate * rule.duration)
        bench.wait(rule.duration)
    bench.discharge(dut.capacity_ah / 2)
    with bench.capture() as trace:
        rise = bench.faults.heat(sensor, rate=rule.rate, duration=rule.duration)
        bench.wait(2 * dut.faults.lag)
    with bench.worst_of():
        check_all_stopped(bench, dut, trace, rise, rule.duration + dut.faults.lag)
        trace.fault.raised("thermal_runaway", after=rise, number=sensor.number).within(rule.duration + dut.faults.lag)
    check_only_service_ends_it(bench, dut, sensor)


@RUNAWAY
def test_slow_or_brief_rise_is_no_runaway(bench, dut):
    """Neither a slow rise nor a steep, brief one trips anything"""
    rule, sensor = dut.faults.runaway, next(iter(bench.sensors))
    with bench.capture() as trace:
        bench.faults.heat(sensor, rate=rule.safe_rate, duration=1.2 * rule.duration)
        bench.wait(rule.duration / 2)
        bench.faults.heat(sensor, rate=2 * rule.rate * rule.duration / rule.safe_duration, duration=rule.safe_duration)
        bench.wait(rule.duration)
    with bench.worst_of():
        for line in LINES:
            trace.line(line).stays_high()
        trace.fault.stays_silent()


@SENSOR
@pytest.mark.parametrize(("how", "place"), [("open", 0), ("short", -1)], ids=["open", "short"])
def test_backup_sensor_takes_over(bench, dut, how, place):
    """With a thermistor {how}, the pack stays connected, and the backup both measures and protects"""
    number = bench.faults.numbers(f"thermistor_{how}")[place]
    sensor, hot, cold = bench.sensors[number], dut.protection("overtemperature"), dut.protection("undertemperature")
    with bench.capture() as trace:
        failure = bench.faults.thermistor(number, how)
        bench.wait(dut.faults.sensor.response + dut.limits.latest_trip)
    with bench.worst_of():
        trace.fault.raised("sensor_failed", after=failure, number=number).within(dut.faults.sensor.response)
        for line in LINES:
            trace.line(line).stays_high()
        for reading in ("lowest_temperature", "highest_temperature"):
            trace.signal(reading).stays_between(cold.sure_release, hot.sure_release)
    for protection, reading in ((cold, "lowest_temperature"), (hot, "highest_temperature")):
        level = sensor.just_past(protection.limit, protection.outward)
        with bench.capture() as trace:
            step = sensor.force(level)
            bench.wait(dut.limits.latest_trip + dut.faults.lag)
        with bench.worst_of():
            trace.line(protection.outputs[0]).falls(after=step).within(protection.deadline, requirement="PROT-SENSOR")
            tolerance = abs(protection.limit - protection.safe)
            shown = trace.signal(reading).settles(level, tolerance=tolerance, after=step)
            shown.within(dut.limits.latest_trip + dut.faults.lag)
        sensor.release()
        bench.wait_until(lambda: all(map(bench.is_high, LINES)), timeout=dut.limits.recovery)


@SENSOR
@pytest.mark.parametrize(("first", "then"), [("thermistor", "backup"), ("backup", "thermistor")])
def test_losing_the_backup_too_fails_safe(bench, dut, first, then):
    """An open {first} and then a shorted {then} stop all current until service, with a warning and a log entry"""
    number, response = bench.faults.numbers(f"{then}_short")[-1], dut.faults.sensor.response
    mark = bench.black_box.mark()
    bench.discharge(dut.capacity_ah / 2)
    getattr(bench.faults, first)(number, "open")
    bench.wait(response)
    with bench.capture() as trace:
        failure = getattr(bench.faults, then)(number, "short")
        bench.wait(response + 2 * dut.faults.lag)
    with bench.worst_of():
        check_all_stopped(bench, dut, trace, failure, response)
        trace.fault.raised("fail_safe", after=failure, number=number).within(response)
        trace.signal("driver_warning").settles(1, tolerance=0, after=failure).within(response + dut.faults.lag)
        if bench.sees("warning_lamp"):
            trace.line("warning_lamp").rises(after=failure).within(response + dut.faults.lag)
        bench.black_box.has_fault("fail_safe", since=mark, number=number)
    check_only_service_ends_it(bench, dut)


@BACKUP
@pytest.mark.parametrize("trip", ["overvoltage", "undervoltage"])
def test_backup_disconnect_fires(bench, dut, trip):
    """When {trip} cannot open a welded contactor, the backup disconnect stops the current until service"""
    protection = dut.protection(trip)
    rule, mark, source = dut.faults.backup, bench.black_box.mark(), bench.inputs(protection)[0]
    direction = protection.outputs[0].removesuffix("_enable")
    bench.faults.weld(direction)
    getattr(bench, direction)(rule.current)
    with bench.capture() as trace:
        step = source.force(source.just_past(protection.limit, protection.outward))
        bench.wait(rule.response + dut.limits.warning)
        flowing = getattr(bench, f"{direction}_current")()
        bench.wait(2 * dut.faults.lag)
    with bench.worst_of():
        trace.line("backup_disconnect").rises(after=step).within(rule.response)
        bench.check("current after it", flowing, "A", at_most=dut.limits.stopped_current)
        emergency = trace.signal(dut.faults.emergency).settles(dut.faults.code("backup_fired"), tolerance=0, after=step)
        emergency.within(rule.response + dut.limits.warning)
        bench.black_box.has_fault("backup_fired", since=mark)
    getattr(bench, direction)(0)
    check_only_service_ends_it(bench, dut, source)


@BACKUP
def test_sound_contactor_needs_no_backup(bench, dut):
    """A trip that stops its current does not fire the backup disconnect, nor does current in the other direction"""
    over = dut.protection("overvoltage")
    cell = bench.inputs(over)[0]
    bench.charge(dut.capacity_ah / 2)
    with bench.capture() as trace:
        step = cell.force(cell.just_past(over.limit, 1))
        bench.wait(2 * dut.faults.backup.response)
        bench.discharge(dut.capacity_ah / 2)
        bench.wait(2 * dut.faults.backup.response)
    trace.charge_enable.falls(after=step).within(over.deadline)
    trace.line("backup_disconnect").stays_low()


def check_only_service_ends_it(bench, dut, *forced):
    """The safe state outlasts its cause, a new request and a reset."""
    with bench.capture() as trace:
        for source in forced:
            source.release()
        bench.faults.undo()
        bench.wait(dut.faults.lag + dut.limits.recovery)
        bench.vehicle.standby()
        bench.wait(dut.faults.lag)
        bench.vehicle.connect()
        bench.wait(dut.limits.startup)
        bench.power.cycle()
        bench.wait(dut.limits.startup)
        with bench.capture() as restarted:
            bench.wait(2 * dut.faults.lag)
    with bench.worst_of():
        for line in LINES:
            trace.line(line).stays_low()
        restarted.signal("service_required").stays_between(1, 1)
    with bench.capture() as trace:
        service = bench.faults.service()
        bench.wait_until(lambda: all(map(bench.is_high, LINES)), timeout=dut.limits.startup)
    for line in LINES:
        trace.line(line).rises(after=service).within(dut.limits.startup)


def check_all_stopped(bench, dut, trace, cause, deadline):
    for line in LINES:
        trace.line(line).falls(after=cause).within(deadline)
    bench.check("current afterwards", bench.discharge_current(), "A", at_most=dut.limits.stopped_current)
    trace.signal("service_required").settles(1, tolerance=0, after=cause).within(deadline + dut.faults.lag)

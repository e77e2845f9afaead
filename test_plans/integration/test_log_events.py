"""The black box has every protection event and change of state, with the right time, cell and value."""

import pytest

pytestmark = pytest.mark.requirement("LOG-EVENTS")

FAULTS = (
    "overvoltage",
    "undervoltage",
    "charge_overcurrent",
    "discharge_overcurrent",
    "overtemperature",
    "undertemperature",
)


@pytest.mark.parametrize("fault", FAULTS)
def test_protection_is_logged(fault, bench, dut):
    """{fault} is logged when it comes and when it clears, with its time, number and value"""
    dut.protection(fault)
    protection = next(each for each in dut.protections.values() if each.fault == fault and each.warns)
    log, inputs = bench.black_box, bench.inputs(protection)
    # Each level is another, and well past the limit, so that a log of the threshold or of an old value shows.
    margin = 2 * (protection.limit - protection.safe)
    with bench.worst_of():
        for margins, source in enumerate(dict.fromkeys([inputs[0], inputs[-1]]), 1):
            with log.audit():
                mark = log.mark()
                source.force(protection.limit + margins * margin)
                bench.wait(log.spec.settling + dut.limits.latest_trip)
                source.release()
                bench.wait_for_recovery()
                log.has_fault(fault, since=mark, number=None if protection.unit == "A" else source.number)
    if fault not in log.spec.types:
        pytest.skip(f"the device's file has no black_box.types.{fault}, so the value cannot be checked")


@pytest.mark.parametrize("fault", ["sensor_failed", "chip_silent", "thermal_runaway"])
def test_injected_fault_is_logged(fault, bench, dut):
    """{fault} is logged with its time and number, and so is the state that it brings"""
    log, faults = bench.black_box, bench.faults
    with log.audit():
        mark = log.mark()
        if fault == "sensor_failed":
            faults.thermistor(number := faults.numbers("thermistor_open")[-1])
            bench.wait(dut.faults.sensor.response)
        elif fault == "chip_silent":
            faults.chip(number := faults.numbers("chip_silent")[-1])
            bench.wait(dut.faults.chip_loss.stop_after)
        else:
            rule, (*_, sensor) = dut.faults.runaway, bench.sensors
            faults.heat(sensor, rate=rule.rate, duration=rule.duration)
            number = sensor.number
        bench.wait(dut.faults.lag)
    log.has_fault(fault, since=mark, number=number)


def test_faults_at_once_are_all_logged(bench, dut):
    """Faults of several cells, one on the heels of the other, are all logged"""
    log, high, low = bench.black_box, dut.protection("overvoltage"), dut.protection("undervoltage")
    cells = bench.inputs(high)
    faults = dict(zip(cells[:: max(1, len(cells) // 4)], (high, low, high, low), strict=False))
    with log.audit():
        mark = log.mark()
        for cell, protection in faults.items():
            cell.force(2 * protection.limit - protection.safe)
        bench.wait(log.spec.settling + dut.limits.latest_trip)
        for cell in faults:
            cell.release()
        bench.wait_for_recovery()
    for cell, protection in faults.items():
        log.has_fault(protection.fault, since=mark, number=cell.number)


def test_changes_of_state_are_logged(bench):
    """Going to standby and connecting again is logged"""
    log = bench.black_box
    with log.audit():
        mark = log.mark()
        bench.vehicle.standby()
        bench.wait(log.spec.settling)
        bench.vehicle.connect()
        bench.wait_for_recovery()
        bench.wait(log.spec.settling)
    changes = [event for event in log.events(mark) if event.type == "state_change"]
    bench.check("changes of state in the log", len(changes), at_least=2)


def test_boot_is_logged(bench, dut):
    """A start is logged once, and the log's time counts from it"""
    log = bench.black_box
    mark = log.mark()
    power_on = bench.power.cycle()
    bench.wait_for_recovery()
    boots = [event for event in log.events(mark) if event.type == "boot"]
    bench.check("boots in the log", len(boots), at_least=1, at_most=1)
    since_power = log.seconds(boots[0], after=power_on)
    bench.check("boot after power", since_power, "s", at_least=-log.spec.time_tolerance, at_most=dut.limits.startup)
    bench.check("tick at boot", boots[0].tick_ms / 1000, "s", at_most=dut.limits.startup)

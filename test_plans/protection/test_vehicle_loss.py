"""A silent vehicle costs the pack some of its power, and none of its protection."""

import pytest

pytestmark = pytest.mark.requirement("PROT-VCU-LOSS")
POWERS = ("charge_power_limit", "discharge_power_limit")


def test_power_is_limited_until_the_vehicle_returns(bench, dut):
    """The loss is noticed in time and logged, power is limited, and the vehicle is obeyed again when it returns"""
    rule, lag, mark = dut.faults.vehicle_loss, dut.faults.lag, bench.black_box.mark()
    if not bench.wait_until(lambda: all(map(bench.read, POWERS)), timeout=dut.limits.recovery):
        pytest.fail("the device published no power while the vehicle was there")
    full = {power: bench.read(power) for power in POWERS}
    with bench.capture() as trace:
        last = bench.vehicle.fall_silent()
        bench.wait(rule.silence + dut.limits.latest_trip)
    with bench.worst_of():
        noticed = trace.fault.raised("vehicle_lost", after=last)
        noticed.within(rule.silence + dut.limits.warning).not_before(rule.silence - rule.tolerance)
        for power in POWERS:
            most = dut.faults.limited_share * full[power]
            trace.signal(power).settles(0, tolerance=most, after=last).within(rule.silence + lag)
            bench.check(f"share left of {power}", bench.read(power) / full[power], at_least=0.01)
        # Limited is not stopped: the vehicle may be moving.
        trace.charge_enable.stays_high()
        trace.discharge_enable.stays_high()
        bench.black_box.has_fault("vehicle_lost", since=mark)
    with bench.capture() as trace:
        back = bench.vehicle.resume()
        bench.wait(dut.limits.startup)
    with bench.worst_of():
        trace.signal("vehicle_lost").settles(0, tolerance=0, after=back).within(lag)
        for power in POWERS:
            # Nearer to the full power than to the limited.
            tolerance = full[power] * (1 - dut.faults.limited_share) / 2
            trace.signal(power).settles(full[power], tolerance=tolerance, after=back).within(dut.limits.startup)
    with bench.capture() as trace:
        standby = bench.vehicle.standby()
        bench.wait(dut.limits.startup)
    trace.discharge_enable.falls(after=standby).within(dut.limits.startup)


@pytest.mark.protections("overvoltage", "discharge_overcurrent", "overtemperature")
def test_protection_needs_no_vehicle(protection, bench, dut):
    """{protection} still answers in time with the vehicle silent"""
    source = bench.inputs(protection)[0]
    bench.vehicle.fall_silent()
    bench.wait(dut.faults.vehicle_loss.silence + dut.faults.lag)
    with bench.capture() as trace:
        step = source.force(source.just_past(protection.limit, protection.outward))
        bench.wait_for_trip(protection)
    for line in protection.outputs:
        trace.line(line).falls(after=step).within(protection.deadline, requirement="PROT-VCU-LOSS")

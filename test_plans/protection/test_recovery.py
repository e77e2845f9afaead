"""A block holds while its cause lasts, and lifts by itself afterwards."""

import pytest

pytestmark = pytest.mark.requirement("PROT-RECOVER")
with_hysteresis = pytest.mark.protections(
    "overvoltage", "undervoltage", "derate", "overtemperature", "undertemperature"
)

SWINGS = 5


@with_hysteresis
def test_block_holds(protection, bench, dut):
    """{protection} holds past the limit, through swings around it, and just short of its release"""
    source, outward = bench.inputs(protection)[-1], protection.outward
    beyond = source.just_past(protection.limit, outward)
    source.force(beyond)
    bench.wait_for_trip(protection)
    with bench.capture() as trace:
        bench.wait(dut.limits.recovery)
        for level in SWINGS * [source.just_past(protection.safe, -outward), beyond]:
            source.force(level)
            bench.wait(10 * dut.limits.response)
        source.force(source.just_past(protection.release, outward))
        bench.wait(dut.limits.recovery)
    for line in protection.outputs:
        trace.line(line).stays_low(requirement="PROT-RECOVER")


@with_hysteresis
def test_block_lifts(protection, bench, dut):
    """{protection} lifts after its hold time and within the recovery time"""
    source, outward = bench.inputs(protection)[-1], protection.outward
    source.force(source.just_past(protection.limit, outward))
    bench.wait_for_trip(protection)
    with bench.capture() as trace:
        back = source.force(source.just_past(protection.sure_release, -outward))
        bench.wait_until(lambda: all(map(bench.is_high, protection.outputs)), timeout=1.1 * dut.limits.recovery)
    for line in protection.outputs:
        lift = trace.line(line).rises(after=back).within(dut.limits.recovery)
        if protection.hold:
            lift.not_before(protection.hold, requirement="PROT-RECOVER")


@pytest.mark.protections("charge_overcurrent", "discharge_overcurrent")
def test_overcurrent_does_not_chatter(protection, bench, dut):
    """{protection} waits out its hold time with the overload still connected"""
    (source,), (line,) = bench.inputs(protection), protection.outputs
    with bench.capture() as trace:
        step = source.force(source.just_past(protection.limit, protection.outward))
        bench.wait(dut.limits.recovery + dut.limits.latest_trip)
    # The reference judges the second trip, and counts the hold from the moment when the contactor opened.
    retry = trace.line(line).returns(after=step)
    retry.within(dut.limits.recovery).not_before(protection.hold, requirement="PROT-RECOVER")

"""Nothing trips inside the safe range."""

import pytest

pytestmark = pytest.mark.requirement("PROT-NOTRIP")


def test_edge_of_the_safe_range(protection, bench, dut):
    """{protection} does not trip at the edge of its safe range"""
    inputs = bench.inputs(protection)
    with bench.worst_of():
        for source in bench.points(list(dict.fromkeys([inputs[0], inputs[len(inputs) // 2], inputs[-1]]))):
            with bench.capture() as trace:
                source.force(source.just_past(protection.safe, -protection.outward))
                bench.wait(2 * dut.limits.latest_trip)
                source.release()
            for line in dict.fromkeys(("charge_enable", "discharge_enable", *protection.outputs)):
                trace.line(line).stays_high(requirement="PROT-NOTRIP")
            bench.wait_for_recovery()


def test_ordinary_use(bench, dut):
    """Rest, charge and discharge at half the capacity an hour, with no trip and no fault"""
    with bench.capture() as trace:
        bench.wait(dut.limits.recovery / 2)
        for push in (bench.charge, bench.discharge):
            push(dut.capacity_ah / 2)
            bench.wait(dut.limits.recovery / 2)
            push(0)
    with bench.worst_of():
        trace.charge_enable.stays_high()
        trace.discharge_enable.stays_high()
        trace.fault.stays_silent()

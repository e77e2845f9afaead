"""A derate that lasts becomes a stop."""

import pytest


@pytest.mark.requirement("PROT-OT")
def test_derate_becomes_a_stop(bench, dut):
    """Between the two temperature limits, power is derated at once and both directions stop after the set time"""
    derate, stop = dut.protection("derate"), dut.protection("sustained_overtemperature")
    sensor = bench.inputs(derate)[0]
    with bench.capture() as trace:
        step = sensor.force(sensor.just_past(derate.limit, 1))
        bench.wait_for_trip(stop)
    with bench.worst_of():
        trace.full_power.falls(after=step).within(derate.deadline)
        for line in stop.outputs:
            trace.line(line).falls(after=step).within(stop.deadline).not_before(stop.earliest)
    sensor.release()
    bench.wait_for_recovery()

"""A switch that has no effect is taken out of use, and stays flagged until somebody has inspected it."""

import numpy as np
import pytest

pytestmark = pytest.mark.requirement("BAL-FAULT")

OVERTIME = 1.05


@pytest.fixture
def fault(bench):
    limits = bench.balancing.limits
    if limits.switch_fault is None or not limits.frame.faulty:
        pytest.skip("the device's file lacks [balancing.switch_fault] or balancing.frame.faulty")
    # A flag that this test did not cause is evidence, and is never cleared.
    bench.pack.soc()  # Skips real cells.
    bench.check("switches that already await inspection", len(bench.balancing.settled().faulty), at_most=0)
    yield limits.switch_fault
    bench.console(limits.switch_fault.clear)


def check_disabled(bench, when, broken, sound):
    published, limits = bench.balancing.settled(), bench.balancing.limits
    bench.check(f"wrong or missing flags {when}", len(published.faulty ^ {broken.number}), at_most=0)
    bench.check(f"the fault's status flag {when}", bench.read("balancing_fault"), at_least=1)
    bench.check(f"wrong or missing cells in balance {when}", len(published.active ^ sound), at_most=0)
    most = limits.current * limits.current_tolerance
    bench.check(f"current in the faulty switch {when}", bench.balancing.current(broken), "A", at_most=most)


@pytest.mark.long
def test_switch_without_effect(bench, dut, fault):
    """A switch that does not bring its cell down is reported and disabled, and stays flagged through a reset"""
    balancing, pack = bench.balancing, bench.pack
    broken, sound = bench.cells[dut.cells[-1]], bench.cells[1]
    soc = np.full(len(dut.cells), fault.soc)
    soc[[broken.number - 1, sound.number - 1]] += fault.imbalance
    pack.follow_balancing()
    pack.set_soc(soc)
    bench.power.cycle()  # The device takes its own SOC from the cells when it starts.
    bench.wait_for_recovery()
    balancing.settled()
    high = float(pack.voltages()[broken.number - 1])

    with bench.capture() as trace:
        # The simulator holds this cell where it is, as an open switch would. The sound one comes down.
        held = broken.force(high)
        pack.time_until(lambda: balancing.latest.faulty, timeout=OVERTIME * fault.detection)
        bench.wait(balancing.limits.reaction)
    trace.fault.raised("balancing_switch", after=held).within(fault.detection, requirement="BAL-FAULT")
    trace.discharge_enable.stays_high()
    # A healthy switch is given the same test for a little longer, and must not be flagged.
    bench.wait((OVERTIME - 1) * fault.detection)
    sound.force(high)
    check_disabled(bench, "once found", broken, {sound.number})
    trace.fault.reports("balancing_switch", cell=broken.number)

    for cell in (broken, sound):
        cell.force(float(pack.voltages().min()))
    check_disabled(bench, "with the cell back in line", broken, set())

    for cell in (broken, sound):
        cell.force(high)
    bench.power.cycle()
    bench.wait_for_recovery()
    check_disabled(bench, "after a reset", broken, {sound.number})

    bench.console(fault.clear)
    published = balancing.settled()
    bench.check("flags after the inspection", len(published.faulty), at_most=0)
    bench.check("cells left alone after the inspection", len({broken.number} - published.active), at_most=0)

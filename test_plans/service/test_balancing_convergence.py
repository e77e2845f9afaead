"""An uneven pack comes together on the knee of its curve, and then holds more charge."""

import numpy as np
import pytest

from hilbench import Interval

pytestmark = pytest.mark.requirement("BAL-CONVERGE")

SECONDS_PER_HOUR = 3600
OVERTIME = 1.1


@pytest.fixture
def run(bench):
    if bench.balancing.limits.convergence is None:
        pytest.skip("the device's file has no [balancing.convergence] table")
    return bench.balancing.limits.convergence


def unbalance(bench, dut, run):
    soc = np.full(len(dut.cells), run.soc)
    soc[np.linspace(0, len(soc) - 1, min(run.high_cells, len(soc) - 1)).round().astype(int)] += run.imbalance
    bench.pack.set_soc(soc)
    # The device takes its own SOC from the cells when it starts.
    bench.power.cycle()
    bench.wait_for_recovery()


def flow_until(bench, dut, name, current, condition):
    longest = OVERTIME * SECONDS_PER_HOUR * dut.capacity_ah / current
    time = bench.pack.time_until(condition, timeout=OVERTIME * longest)
    bench.check(f"time until a cell is {name}", time, "s", at_most=longest)
    return time


def discharge_test(bench, dut, run, temperatures):
    """Charges until the first cell is full. Gives the time from there until the first is empty, and the current."""
    bench.pack.set_temperature(temperatures)
    bench.charge(run.charge_current)
    flow_until(bench, dut, "full", run.charge_current, lambda: bench.pack.voltages().max() >= run.full)
    bench.discharge(run.discharge_current)
    allowed = []

    def is_empty():
        # A pause in the current would pass for more charge.
        allowed.append(bench.is_high("discharge_enable"))
        return bench.pack.voltages().min() <= run.empty or not allowed[-1]

    time = flow_until(bench, dut, "empty", run.discharge_current, is_empty)
    current = bench.discharge_current()
    bench.discharge(0)
    bench.check("stops during the discharge test", allowed.count(False), at_most=0)
    return time, current


@pytest.mark.long
def test_converges(bench, dut, run):
    """An uneven pack converges in time, and a discharge test then finds more charge in it"""
    balancing, pack, limits = bench.balancing, bench.pack, bench.balancing.limits
    temperatures = pack.temperatures()
    pack.follow_balancing()
    unbalance(bench, dut, run)
    before, current_before = discharge_test(bench, dut, run, temperatures)

    unbalance(bench, dut, run)
    pack.set_temperature(temperatures)
    bench.check("spread at the start", np.ptp(pack.voltages()), "V", at_least=limits.start + limits.tolerance)
    balancing.settled()
    pack.follow_balancing(run.speed_up)
    time = pack.time_until(
        lambda: not balancing.latest.active and np.ptp(pack.voltages()) < limits.start,
        timeout=OVERTIME * run.within / run.speed_up,
    )
    pack.follow_balancing()
    true_time = Interval(time.low * run.speed_up, time.high * run.speed_up)
    bench.check("time to converge, at the true rate", true_time, "s", at_most=run.within)
    bench.check("spread at the end", np.ptp(pack.voltages()), "V", at_most=limits.stop + 2 * limits.tolerance)
    bench.check("switches flagged as faulty", len(balancing.settled().faulty), at_most=0)

    after, current_after = discharge_test(bench, dut, run, temperatures)
    # Both tests use one setting of one load, so its error falls out, as long as it repeats.
    change = abs(current_after.middle - current_before.middle)
    bench.check("change of the load's current", change, "A", at_most=2 * current_before.uncertainty)
    gain = Interval(after.low / before.high - 1, after.high / before.low - 1)
    charges = (time.middle * current_before.middle / SECONDS_PER_HOUR for time in (before, after))
    bench.note("The discharge test gave {:.1f} Ah before balancing and {:.1f} Ah after.".format(*charges))
    bench.check("gain in usable charge", gain, at_least=run.capacity_gain)


def test_active_balancer_returns_its_power(bench, dut, run):
    """An active balancer passes enough of the power that it draws back into the string"""
    if run.efficiency is None:
        pytest.skip("the device's file has no balancing.convergence.efficiency, so its balancer is passive")
    balancing, limits, cells = bench.balancing, bench.balancing.limits, list(bench.cells)
    if len(cells) < len(dut.cells) or len(cells) <= limits.most_cells:
        pytest.skip("this takes a simulator on every cell, and more cells than are balanced at once")
    floor = balancing.floor()
    high = floor + 2 * limits.start
    sources, others = cells[: limits.most_cells], cells[limits.most_cells :]
    for cell in cells:
        cell.force(high if cell in sources else floor + limits.tolerance)
    balancing.settled()
    # What returns flows through every cell of the string, and so lessens what the sources give.
    other, source = mean_current(balancing, others), mean_current(balancing, sources)
    share = sum(cell.level.middle for cell in cells) / sum(cell.level.middle for cell in sources)
    drawn = Interval(source.low - other.high, source.high - other.low)
    least, most = (limits.current * (1 + side * limits.current_tolerance) for side in (-1, 1))
    bench.check("current of the converters", drawn, "A", at_least=least, at_most=most)
    efficiency = Interval(-other.high * share / drawn.high, -other.low * share / drawn.low)
    bench.check("efficiency", efficiency, at_least=run.efficiency)


def mean_current(balancing, cells):
    currents = [balancing.current(cell) for cell in cells]
    return Interval(np.mean([each.low for each in currents]), np.mean([each.high for each in currents]))

"""The cells are read at their rate, and what is read is fresh. A chip converts less often than it is read."""

import math

import pytest

from hilbench import ms

pytestmark = pytest.mark.requirement("MON-RATE")

SCANS = 150
FEWEST_STAIRCASES = 6
STAIR_TIME = 8 * ms


@pytest.fixture(autouse=True)
def _lfp_only(dut):
    if dut.family != "lfp":
        pytest.skip("the monitoring plans measure the rates of this family")


@pytest.mark.parametrize("activity", ["at_rest", "while_balancing"])
def test_scan_rate(activity, bench, dut):
    """All cells are read at the scan's rate {activity}"""
    cell, harmless = bench.cells[1], dut.protection("overvoltage").sure_release
    with bench.capture(scans=True) as trace:
        if activity == "while_balancing":
            cell.force(cell.just_past(harmless, -1))
            if not bench.wait_until(lambda: bench.read("balancing_cells"), timeout=dut.limits.recovery):
                pytest.skip(f"the device did not begin to balance with {cell} raised")
        bench.wait(SCANS * dut.scan.period)
    trace.scans.has_rate(dut.scan.period, tolerance=dut.scan.tolerance)


def test_age_of_the_data(bench, dut):
    """Each chip's readings are fresh when they are published

    One cell of each chip climbs a staircase, so the level in a frame tells when it was measured.
    """
    stair = 4 * dut.limits.cell_accuracy
    top = dut.protection("overvoltage").sure_release
    cells = {cell.number: cell for cell in bench.inputs(dut.protection("overvoltage"))}
    chosen = [cells[chip[-1]] for chip in dut.chips if chip[-1] in cells] or list(cells.values())[-1:]
    bench.wait(2 * dut.scan.data_age)
    bottom = bench.read("highest_cell") + stair
    if bottom + 3 * stair > top:
        pytest.skip("the cells are too full to leave room for a staircase")
    with bench.worst_of():
        for cell in bench.points(chosen * math.ceil(FEWEST_STAIRCASES / len(chosen))):
            stairs = [(cell.force(bottom), bottom)]
            bench.wait(2 * dut.scan.data_age)
            with bench.capture(scans=True) as trace:
                while (level := stairs[-1][1] + stair) < top:
                    stairs.append((cell.force(level), level))
                    bench.wait(STAIR_TIME)
                bench.wait(2 * dut.scan.data_age)
            cell.release()
            trace.scans.has_rate(dut.scan.period, tolerance=dut.scan.tolerance)
            age = trace.oldest_reading("highest_cell", stairs)
            bench.check("age of the oldest reading", age, "s", at_most=dut.scan.data_age)

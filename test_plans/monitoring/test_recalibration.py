"""An error in the cells' readings starts a recalibration, whose result is logged."""

import pytest

pytestmark = pytest.mark.requirement("MON-RECAL")
both_signs = pytest.mark.parametrize("sign", [1, -1], ids=["high", "low"])


@both_signs
def test_error_is_recalibrated(bench, dut, sign):
    """Readings that drift beyond the bound are brought back, and the log tells of it"""
    spec, cell, period = dut.measuring.recalibration, bench.cells[1], dut.measuring.branches.voltage.period
    cell.force(cell.level.high + dut.measuring.analysis.noise.voltage)
    mark = bench.black_box.mark()
    with bench.measuring.drifting(sign * spec.error[1]) as drift:
        with bench.capture() as trace:
            drifted = drift()
            bench.wait(spec.within + period)
        trace.fault.raised("recalibrated", after=drifted).within(spec.within)
        trace.charge_enable.stays_high()
        trace.discharge_enable.stays_high()
        with bench.capture() as later:
            bench.wait(10 * period)
        later.signal("highest_cell").tracks(cell, tolerance=dut.limits.cell_accuracy, lag=2 * period)
        bench.black_box.has_fault("recalibrated", since=mark)
        entries = [event.type for event in bench.black_box.events(mark) if event.fault == "recalibrated"]
        bench.check("log entries of its success", entries[-1:].count("fault_cleared"), at_least=1)


@both_signs
def test_small_error_is_left_alone(bench, dut, sign):
    """Readings that drift by less than the bound start no recalibration"""
    spec = dut.measuring.recalibration
    with bench.measuring.drifting(sign * spec.error[0]) as drift, bench.capture() as trace:
        drift()
        bench.wait(2 * spec.within)
    trace.fault.stays_silent()


def test_moving_cells_are_no_error(bench, dut):
    """Steps of current, which move every cell between two conversions, start no recalibration"""
    spec = dut.measuring
    turns = round(spec.recalibration.within / spec.branches.current.period)
    with bench.capture() as trace:
        for turn in range(turns):
            bench.discharge(spec.analysis.total_current * (1 + turn % 2) / 2)
            bench.wait(spec.branches.current.period * 1.7)
    trace.fault.stays_silent()

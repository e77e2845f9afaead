"""A monitor chip that falls silent."""

import math

import pytest

pytestmark = pytest.mark.requirement("MON-AFE-LOSS")
LINES = ("charge_enable", "discharge_enable")
first_and_last = pytest.mark.parametrize("place", [0, -1], ids=["first", "last"])


@first_and_last
def test_last_values_are_kept_and_flagged(bench, dut, place):
    """A silent chip's cells keep their last values, which are flagged as stale"""
    rule, lag, accuracy = dut.faults.chip_loss, dut.faults.lag, dut.limits.cell_accuracy
    if not dut.chips:
        pytest.skip("the device's file has no [board] table to say which cells a chip has")
    chip = bench.faults.numbers("chip_silent")[place]
    cell = bench.cells[dut.chips[chip - 1][0]]
    # Clearly the highest, so that its value is the one in the status frame.
    kept = cell.level.middle + 15 * accuracy
    cell.force(kept)
    bench.wait(lag)
    with bench.capture() as trace:
        bench.wait(lag)
    trace.signal("stale").stays_between(0, 0)
    with bench.capture() as trace:
        silence = bench.faults.chip(chip)
        cell.release()
        bench.wait(rule.stop_after + lag)
    with bench.worst_of():
        trace.signal("stale").settles(1, tolerance=0, after=silence).within(rule.stale_after + lag)
        doubt = accuracy + cell.accuracy(kept)
        trace.signal("highest_cell").stays_between(kept - doubt, kept + doubt)
        trace.signal("lowest_cell").stays_between(dut.protection("undervoltage").safe, kept)


def test_flag_is_in_the_first_frame_that_is_due(bench, dut):
    """The chip falls silent at such a time that a status frame comes just after the flag is due"""
    periods, chip = dut.monitoring.periods, bench.faults.numbers("chip_silent")[0]
    # One scan to miss the chip, and one to find that the time is up.
    due = dut.faults.chip_loss.stale_after + 2 * periods.voltage
    beat = bench.read("heartbeat")
    if not bench.wait_until(lambda: bench.read("heartbeat") != beat, timeout=2 * periods.status):
        pytest.fail("the device's heartbeat stood still")
    bench.wait(-(due + periods.status / 4) % periods.status)
    with bench.capture() as trace:
        silence = bench.faults.chip(chip)
        bench.wait(due + 2 * periods.status)
    flagged = trace.signal("stale").changes_to(1, after=silence).seconds()
    unflagged = flagged if math.isinf(flagged.high) else flagged.low
    bench.check("time to the last frame without the flag", unflagged, "s", at_most=due)


@first_and_last
def test_lasting_silence_stops_the_current(bench, dut, place):
    """Both directions stop once a chip has been silent for the set time, and not much sooner"""
    rule, chip = dut.faults.chip_loss, bench.faults.numbers("chip_silent")[place]
    bench.discharge(dut.capacity_ah / 2)
    with bench.capture() as trace:
        silence = bench.faults.chip(chip)
        bench.wait(rule.stop_after + dut.faults.lag)
    with bench.worst_of():
        for line in LINES:
            stop = trace.line(line).falls(after=silence)
            stop.within(rule.stop_after).not_before(rule.stop_after - rule.stop_tolerance)
        trace.fault.raised("chip_silent", after=silence, number=chip).within(rule.stop_after + dut.limits.warning)
        bench.check("current afterwards", bench.discharge_current(), "A", at_most=dut.limits.stopped_current)
    with bench.capture() as trace:
        bench.wait(dut.limits.startup)
    for line in LINES:
        trace.line(line).stays_low()


def test_reconnection_needs_no_service(bench, dut):
    """When the chip answers again, the flag clears and both directions return by themselves"""
    rule = dut.faults.chip_loss
    if not rule.recovers:
        pytest.skip(f"{dut.name} need not recover by itself (faults.chip_loss.recovers)")
    bench.faults.chip(bench.faults.numbers("chip_silent")[0])
    bench.wait(2 * rule.stop_after)
    with bench.capture() as trace:
        back = bench.faults.undo()
        bench.wait(1.1 * dut.limits.startup)
    with bench.worst_of():
        trace.signal("stale").settles(0, tolerance=0, after=back).within(dut.limits.startup)
        for line in LINES:
            trace.line(line).rises(after=back).within(dut.limits.startup)

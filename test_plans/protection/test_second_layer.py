"""With the firmware's own path disabled, the chips' comparators still protect the cells."""

import pytest

from hilbench import mV

pytestmark = pytest.mark.requirement("PROT-REDUNDANT")
both = pytest.mark.protections("second_layer_overvoltage", "second_layer_undervoltage")

# Facts of the BQ76952, not limits.
THRESHOLD_STEP = 50.6 * mV
COMPARATORS = {1: ("cov_threshold", 0x08), -1: ("cuv_threshold", 0x04)}


@both
def test_every_chip_trips(protection, bench, dut, tripping):
    """{protection}: each chip drops the line by itself"""
    with bench.firmware_protection_off(), bench.worst_of():
        for cells in bench.points(dut.chips or [dut.cells]):
            with tripping(bench.cells[cells[-1]]) as (trace, step):
                check_chip_trip(protection, trace, step)


@both
def test_chip_trips_while_balancing(protection, bench, tripping, start_balancing):
    """{protection}: a chip trips in time even while it balances"""
    with bench.firmware_protection_off(), bench.worst_of():
        for tenths in bench.points(range(10)):
            start_balancing(bench.cells[2])
            bench.wait(protection.deadline * tenths / 10)
            with tripping(bench.cells[1]) as (trace, step):
                check_chip_trip(protection, trace, step)


@both
def test_chips_are_set_up(protection, bench):
    """{protection}: every chip has the comparator on and its threshold inside the margin"""
    threshold, enable_bit = COMPARATORS[protection.outward]
    with bench.chips() as chips:
        settings = chips.read_settings([threshold, "enabled_protections_a"])
    off = sum(not int(chip["enabled_protections_a"]) & enable_bit for chip in settings)
    bench.check("chips with the comparator off", off, at_most=0)
    furthest = protection.outward * max(protection.outward * chip[threshold] for chip in settings) * THRESHOLD_STEP
    side = "at_most" if protection.outward > 0 else "at_least"
    bench.check("the chips' furthest threshold", round(furthest, 6), "V", **{side: protection.limit})
    bench.wait_for_recovery()


def check_chip_trip(protection, trace, step):
    trace.line(protection.outputs[0]).falls(after=step).within(protection.deadline)
    # A report would show that the firmware was still watching, and so may have dropped the line itself.
    trace.fault.stays_silent()

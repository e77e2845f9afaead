"""The black box's snapshots and statistics agree with what the bench measured."""

import pytest

pytestmark = pytest.mark.requirement("LOG-PERIODIC")


@pytest.fixture
def most_discharge(bench, dut):
    """The most that surely does not trip the device. With no such protection, what it offers the vehicle."""
    if protection := dut.protections.get("discharge_overcurrent"):
        return bench.inputs(protection)[0].just_past(protection.safe, -1)
    return offered(bench, dut, "discharge_current_limit")


def offered(bench, dut, signal):
    if not bench.wait_until(lambda: bench.read(signal), timeout=dut.limits.recovery):
        pytest.skip(f"the device offers no current in {signal}")
    return bench.read(signal)


def spread_out(bench, dut):
    """Takes a cell and a sensor to each end of the harmless range, and returns them."""
    ends = {"overvoltage": 0, "undervoltage": -1, "overtemperature": 0, "undertemperature": -1}
    sources = {name: bench.inputs(dut.protection(name))[end] for name, end in ends.items()}
    for name, source in sources.items():
        source.force(dut.protection(name).sure_release)
    return sources.values()


def test_snapshots(bench, dut, most_discharge):
    """Snapshots come on time and hold what the bench measured, at the highest discharge current and while charging"""
    charge = offered(bench, dut, "charge_current_limit")
    survey = bench.black_box.survey()
    bench.discharge(most_discharge)
    survey.wait_for_snapshot()
    bench.charge(charge)
    spread_out(bench, dut)
    survey.wait_for_snapshot()
    snapshots = survey.check_snapshots()
    bench.check("snapshots", len(snapshots), at_least=2)
    most_v, most_a = max(each.pack_voltage for each in snapshots), max(each.current for each in snapshots)
    bench.check("highest current in a snapshot", most_a, "A", at_least=most_discharge / 2)
    bench.note(f"The snapshots reached {most_v:.2f} V and {most_a:.2f} A.")


def test_statistics(bench, dut, most_discharge):
    """The cycles and the extremes are what the bench measured, and outlast a power cut after the next snapshot"""
    log, charge = bench.black_box, offered(bench, dut, "charge_current_limit")
    period, dwell = log.spec.snapshots.period, 2 * log.spec.settling
    log.forget_extremes()
    # An extreme that is still there was not forgotten, and excuses nothing.
    before, survey = {"cycles": log.statistics().get("cycles", 0.0)}, log.survey()
    bench.discharge(most_discharge)
    survey.wait(2 * period / 3)
    bench.charge(charge)
    survey.wait(dwell)
    bench.charge(0)
    sources = spread_out(bench, dut)
    survey.wait(dwell)
    for source in sources:
        source.release()
    survey.wait_for_snapshot()
    survey.wait(log.spec.write_time)
    bench.power.cycle()
    bench.wait_for_recovery()
    survey.check_statistics(before)

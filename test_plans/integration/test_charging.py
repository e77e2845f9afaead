"""A charger follows the limit that the device publishes: to full, to a target, and with each derate."""

import math
from contextlib import nullcontext

import pytest

from hilbench import Interval, s

START_SOC = 0.8
SOH_STEP = 0.01
UNKNOWN = Interval(-math.inf, math.inf)

profile = pytest.mark.requirement("CHG-PROFILE")
derate = pytest.mark.requirement("CHG-DERATE")


@pytest.fixture
def cycler(bench):
    with bench.cycler.restoring():
        yield bench.cycler


@profile
@pytest.mark.long
def test_charge_to_full(bench, dut, cycler):
    """Constant current, then constant voltage until the current has tapered, ends at 100 % with no trip"""
    spec = dut.gauge.charging
    if cycler.has_real_cells:
        bench.discharge(dut.capacity_ah)
        bench.wait_until(lambda: (bench.read("soc") or 0) <= START_SOC, timeout=3600 * (1 - START_SOC) + 60)
        bench.discharge(0)
    else:
        cycler.place(START_SOC)
    with bench.capture() as trace:
        charge = bench.charger.charge(timeout=3600 * (1 + dut.capacity_ah / spec.current))
    least_v, most_v = spec.voltage - spec.voltage_tolerance, spec.voltage + spec.voltage_tolerance
    tapering = [each for each in charge.samples if each.limit < least_current(dut, each)]
    with bench.worst_of():
        check_ending(bench, dut, trace, charge, 1.0)
        check_constant_current(bench, dut, [each for each in charge.samples if each.highest_cell.high < least_v])
        bench.check("highest cell", extreme(max, [each.highest_cell for each in charge.samples]), "V", at_most=most_v)
        held_v = extreme(min, [each.highest_cell for each in tapering])
        bench.check("highest cell while the current tapers", held_v, "V", at_least=least_v)
        last_a = charge.samples[-1].current if charge.samples else UNKNOWN
        bench.check("current at the end", last_a, "A", at_most=spec.taper * dut.capacity_ah)


@profile
def test_charge_to_a_target(bench, dut):
    """A charge ends at the SOC that the charger asked for"""
    spec = dut.gauge.charging
    span = 3 * spec.target_tolerance
    target = round(bench.read("soc") + span, 4)
    if target > START_SOC:
        pytest.skip("the pack is too full for a charge at constant current")
    with bench.capture() as trace:
        charge = bench.charger.charge(target=target, timeout=2 * 3600 * span * dut.capacity_ah / spec.current + 5 * s)
    with bench.worst_of():
        check_ending(bench, dut, trace, charge, target)
        check_constant_current(bench, dut, charge.samples)


@derate
@pytest.mark.parametrize("causes", ["warm", "aged", "warm-and-aged"])
def test_derate(causes, bench, dut):
    """The charge current of a pack that is {causes} falls to its share, and not before, and comes back"""
    spec = dut.gauge.charging
    rules = {name: getattr(spec, name) for name in causes.split("-and-")}
    if None in rules.values():
        pytest.skip(f"the device's file lacks charging.{' or .'.join(rules)}")

    def apply(beyond):
        if warm := rules.get("warm"):
            sensor = list(bench.sensors)[-1]
            sensor.force(
                sensor.just_past(warm.above, 1) if beyond else sensor.just_past(warm.above - warm.tolerance, -1)
            )
        if aged := rules.get("aged"):
            bench.cycler.health.set("soh", aged.below + (-SOH_STEP if beyond else SOH_STEP))
        bench.wait(spec.response)

    with bench.cycler.health.restoring("soh") if "aged" in rules else nullcontext():
        apply(beyond=False)
        check_limit(bench, dut, "just short of the derate", 1.0)
        apply(beyond=True)
        share = math.prod(rule.share for rule in rules.values())
        check_limit(bench, dut, "derated", share)
        flowing = [each.current for each in bench.charger.charge(timeout=5 * s).samples]
        check_current(bench, dut, "derated current", extreme(min, flowing), extreme(max, flowing), share)
        apply(beyond=False)
        check_limit(bench, dut, "after the derate", 1.0)


def check_limit(bench, dut, when, share):
    limit = bench.read("charge_current_limit")
    limit = UNKNOWN if limit is None else Interval.around(limit)
    check_current(bench, dut, f"charge current limit, {when}", limit, limit, share)


def check_current(bench, dut, name, lowest, highest, share):
    spec = dut.gauge.charging
    bench.check(f"{name}, lowest", lowest, "A", at_least=share * spec.current * (1 - spec.current_tolerance))
    bench.check(f"{name}, highest", highest, "A", at_most=share * spec.current * (1 + spec.current_tolerance))


def check_constant_current(bench, dut, samples):
    spec = dut.gauge.charging
    most = extreme(max, [each.current for each in samples])
    bench.check("constant current", most, "A", at_most=spec.current * (1 + spec.current_tolerance))
    shortfalls = [
        Interval(least_current(dut, each) - each.current.high, least_current(dut, each) - each.current.low)
        for each in samples
    ]
    bench.check("shortfall of the constant current", extreme(max, shortfalls), "A", at_most=0)


def check_ending(bench, dut, trace, charge, target):
    tolerance, soc = dut.gauge.charging.target_tolerance, bench.read("soc")
    bench.note(f"The charge was ended by: {charge.ended_by}.")
    bench.check("charges that the device did not finish", charge.ended_by != "device", at_most=0)
    bench.check(
        "SOC at the end", 100 * soc, "%", at_least=100 * (target - tolerance), at_most=100 * (target + tolerance)
    )
    trace.charge_enable.stays_high()
    trace.fault.stays_silent()


def least_current(dut, sample):
    """Of constant current. The charge itself may warm the pack into its derate."""
    spec, hottest = dut.gauge.charging, sample.highest_temperature
    is_warm = spec.warm and hottest is not None and hottest > spec.warm.above - spec.warm.tolerance
    return spec.current * (1 - spec.current_tolerance) * (spec.warm.share if is_warm else 1.0)


def extreme(pick, intervals):
    return (
        Interval(pick(each.low for each in intervals), pick(each.high for each in intervals)) if intervals else UNKNOWN
    )

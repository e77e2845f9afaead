"""The reported health follows an aged pack.

Ten cycles or a month would take too long, so the console sets each counter just short of its mark. The device then
has to count across the mark, and to measure, by itself.
"""

import math

import pytest

from hilbench import Interval, s

pytestmark = pytest.mark.requirement("SOH-TRACK")

AGED_CAPACITY, AGED_RESISTANCE = 0.85, 1.4


@pytest.fixture
def health(bench, dut):
    bench.pack.capacities()  # Skips real cells here, before a real pack's records are written to.
    with bench.cycler.restoring(), bench.cycler.health.restoring("soh", "impedance", "cycles", "operating_time"):
        # What an earlier run or a used pack left in the device must not pass for a measurement.
        bench.cycler.health.set("soh", 1.0)
        bench.cycler.health.set("impedance", dut.gauge.new_impedance)
        yield bench.cycler.health


@pytest.mark.long
def test_capacity(bench, dut, health):
    """The cycle that completes the interval gives the capacity of the aged cells"""
    spec, cycler = dut.gauge.health, bench.cycler
    bench.pack.age(AGED_CAPACITY, AGED_RESISTANCE)
    request_pulse_test(bench, dut)
    pulse(bench, dut)
    health.set("cycles", next_mark(health.read("cycles"), spec.capacity_every) - AGED_CAPACITY / 2)
    cycler.place(1.0)
    bench.wait(spec.rest)
    current = dut.gauge.charging.discharge_current / 2
    bench.discharge(current)
    bench.wait_until(lambda: cycler.soc().middle <= dut.gauge.soc.empty, timeout=3600 * dut.capacity_ah / current)
    bench.discharge(0)
    bench.wait(spec.rest)
    true_ah = float(bench.pack.capacities().mean())
    with bench.worst_of():
        check_near(bench, dut, "capacity", health.read("capacity"), Interval.around(true_ah))
        check_near(bench, dut, "SOH", health.read("soh"), Interval.around(true_ah / dut.capacity_ah))


@pytest.mark.parametrize("cause", ["on-request", "monthly"])
def test_impedance(cause, bench, dut, health):
    """A pulse test, {cause}, gives the impedance of the aged cells"""
    spec = dut.gauge.health
    bench.pack.age(AGED_CAPACITY, AGED_RESISTANCE)
    if cause == "monthly":
        health.set("operating_time", next_mark(health.read("operating_time"), spec.pulse_every) - spec.period)
        bench.wait(3 * spec.period)
    else:
        request_pulse_test(bench, dut)
    pulse(bench, dut)
    true_ohm = AGED_RESISTANCE * dut.gauge.new_impedance
    check_near(bench, dut, "impedance", health.read("impedance"), Interval.around(true_ohm))


def test_cycles_and_hours(bench, dut):
    """Equivalent cycles follow the charge that the load drew, and operating hours the clock"""
    spec, cycler = dut.gauge.health, bench.cycler
    health, duration = cycler.health, 2.5 * spec.period / spec.accuracy
    first_cycles, first_time, start = health.read("cycles"), health.read("operating_time"), cycler.now()
    bench.discharge(dut.capacity_ah)
    bench.wait(duration)
    bench.discharge(0)
    bench.wait(spec.period)
    cycles, time = health.read("cycles") - first_cycles, health.read("operating_time") - first_time
    drawn, elapsed = cycler.discharged_ah(), cycler.now() - start
    with bench.worst_of():
        true_cycles = Interval(drawn.low / dut.capacity_ah, drawn.high / dut.capacity_ah)
        check_near(bench, dut, "equivalent cycles", cycles, true_cycles)
        check_near(bench, dut, "operating time", time, Interval.around(elapsed, spec.period / 10))


def next_mark(count, interval):
    return (math.floor(count / interval) + 1) * interval


def request_pulse_test(bench, dut):
    if dut.gauge.health.request_pulse is None:
        pytest.skip("the device's file has no health.request_pulse")
    bench.console(dut.gauge.health.request_pulse)


def pulse(bench, dut):
    bench.wait(1 * s)
    bench.discharge(dut.capacity_ah)
    bench.wait(2 * s)
    bench.discharge(0)


def check_near(bench, dut, name, reported, true):
    if not true.low > 0:
        pytest.skip(f"the bench cannot tell the true {name} from zero")
    share, accuracy = sorted((100 * reported / true.high, 100 * reported / true.low)), 100 * dut.gauge.health.accuracy
    bench.check(f"{name}, reported over true", Interval(*share), "%", at_least=100 - accuracy, at_most=100 + accuracy)

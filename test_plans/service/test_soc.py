"""The state of charge: its accuracy, its rate, the warning of an empty pack, and the fall-back."""

from itertools import pairwise
from pathlib import Path

import pytest

from hilbench import Interval, s

DRIVE = Path(__file__).with_name("drive_cycle.csv")
DRIVE_PEAK_A = 100
WRONG_BY = 0.20
HALF = 0.5
SLOPED = 0.25
"""An SOC at which the OCV table is neither flat nor steep."""

accuracy = pytest.mark.requirement("SOC-ACCURACY")


@pytest.fixture
def cycler(bench):
    with bench.cycler.restoring():
        yield bench.cycler


@accuracy
@pytest.mark.long
@pytest.mark.parametrize("wrong_by", [0, WRONG_BY], ids=["right", "20-points-wrong"])
def test_full_cycle(wrong_by, bench, dut, cycler):
    """Drive until empty and charge until full, on cells and a sensor that differ from the device's model"""
    spec = dut.gauge.soc
    if cycler.has_real_cells:
        bench.check("first charges that the device did not finish", charge(bench, dut) != "device", at_most=0)
        if wrong_by:
            drive(bench, dut, down_to=HALF)
    else:
        bench.pack.age(1 - spec.capacity_loss, 1 + spec.resistance_rise)
        cycler.place(HALF if wrong_by else 1.0)
    if not cycler.offset_current_sensor(-spec.sensor_offset):
        bench.note("The current sensor is real, so it has only its own offset.")
    if wrong_by:
        # The flat part of the curve cannot show the error. The device has until the warning is due to find it.
        cycler.preset(HALF + wrong_by)
        drive(bench, dut, down_to=spec.empty)
    with cycler.soc_log() as log:
        drive(bench, dut, down_to=spec.empty - spec.accuracy)
        warned = bench.read("empty")
        ended_by = charge(bench, dut)
    with bench.worst_of():
        check_error(bench, dut, "error of the SOC over the cycle", log.worst_error())
        bench.check("warning of an empty pack", warned or 0, at_least=1)
        bench.check("charges that the device did not finish", ended_by != "device", at_most=0)
        # A device that gave up early would have been judged on only a part of the cycle.
        least = 100 * (1 - 2 * spec.accuracy)
        bench.check("true SOC at the end of the charge", in_percent(cycler.soc()), "%", at_least=least)
        bench.check("warning of an empty pack after the charge", bench.read("empty"), at_most=0)


@accuracy
def test_wrong_estimate_is_corrected(bench, dut, cycler):
    """An estimate that is 20 points too low is corrected at rest, near full"""
    spec = dut.gauge.soc
    true = (spec.knee + 1) / 2 if spec.knee else 1.0
    cycler.place(true)
    cycler.preset(true - WRONG_BY)
    bench.check("SOC after the preset", 100 * bench.read("soc"), "%", at_most=100 * (true - spec.accuracy))
    bench.wait(spec.recovery)
    with cycler.soc_log() as log:
        bench.wait(2 * s)
    check_error(bench, dut, "error of the SOC after its recovery time", log.worst_error())


@accuracy
def test_update_rate(bench, dut):
    """Under load the SOC is sent, and moves on, in every period"""
    spec, current = dut.gauge.soc, dut.gauge.charging.discharge_current
    bench.discharge(current)
    bench.wait(2 * spec.period)
    values = []
    with bench.capture() as trace:
        for _ in range(100):
            values.append(bench.read("soc"))
            bench.wait(spec.period)
    bench.discharge(0)
    trace.signal("soc").has_period(spec.period, tolerance=spec.period / 10)
    # A change that is smaller than the signal's resolution shows in only a share of the frames.
    visible = min(current * spec.period / 3600 / dut.capacity_ah / spec.resolution, 1)
    changed = sum(old != new for old, new in pairwise(values)) / (len(values) - 1)
    bench.check("changes of the SOC a second", changed / spec.period, "Hz", at_least=0.9 * visible / spec.period)
    if 0.9 * visible <= 0.5:
        pytest.skip("at this capacity the SOC moves too slowly to tell its rate from half of it")


@accuracy
def test_empty_warning(bench, dut, cycler):
    """The warning comes when the pack is empty, and not before"""
    spec = dut.gauge.soc
    soonest, latest = spec.empty + spec.accuracy, spec.empty - spec.accuracy
    cycler.place(soonest + spec.accuracy / 10)
    bench.check("warning before the pack is empty", bench.read("empty"), at_most=0)
    with bench.capture() as trace:
        drive(bench, dut, down_to=latest, until=lambda: bench.read("empty"))
    bench.check("warning of an empty pack", bench.read("empty"), at_least=1)
    bench.check("true SOC at the warning", in_percent(cycler.soc()), "%", at_least=100 * latest, at_most=100 * soonest)
    trace.fault.reports("empty")


@pytest.mark.requirement("SOC-FALLBACK")
def test_fallback_and_return(bench, dut, cycler):
    """With the estimator broken the SOC is the OCV table's, and afterwards the estimator's again"""
    spec = dut.gauge.soc
    cycler.place(SLOPED)
    # An SOC that merely froze, or went on counting, would stay this far out.
    cycler.preset(SLOPED + WRONG_BY)
    with bench.capture() as trace:
        broken = cycler.break_estimator()
        bench.wait(2 * spec.fallback_within)
    trace.signal("soc_fallback").settles(1, tolerance=0, after=broken).within(spec.fallback_within)
    trace.fault.raised("estimator_failed", after=broken).within(spec.fallback_within)
    trace.signal("soc").settles(SLOPED, tolerance=spec.accuracy, after=broken).within(spec.fallback_within)

    bench.wait_until(lambda: not bench.read("soc_fallback"), timeout=spec.returns_within - 2 * spec.fallback_within)
    bench.check("fall-back that outlasts its time", bench.read("soc_fallback"), at_most=0)
    # Under load the table would be far out, so only a working estimator passes.
    before = bench.read("soc"), cycler.soc().middle
    with bench.capture() as trace, cycler.soc_log() as log:
        bench.discharge(dut.gauge.charging.discharge_current)
        bench.wait(10 * s)
        bench.discharge(0)
    trace.signal("soc_fallback").stays_between(0, 0)
    check_error(bench, dut, "error of the SOC after the return", log.worst_error())
    followed = (before[0] - bench.read("soc")) / (before[1] - cycler.soc().middle)
    bench.check("share of the drawn charge that the SOC followed", followed, at_least=0.5)


def drive(bench, dut, down_to, until=lambda: False):
    """Repeats the drive, with peaks at the device's full current, until the true SOC is that low."""

    def is_over():
        return until() or bench.cycler.soc().middle <= down_to or not bench.is_high("discharge_enable")

    scale = dut.gauge.charging.discharge_current / DRIVE_PEAK_A
    while True:
        before = bench.cycler.soc().middle
        if bench.cycler.play(DRIVE, scale=scale, until=is_over):
            return
        if bench.cycler.soc().middle >= before:
            pytest.skip("a whole drive drew no charge from the pack")


def charge(bench, dut):
    return bench.charger.charge(timeout=3600 * (1 + 2 * dut.capacity_ah / dut.gauge.charging.current)).ended_by


def check_error(bench, dut, name, error):
    bench.check(name, in_percent(error), "points", at_most=100 * dut.gauge.soc.accuracy)


def in_percent(share):
    return Interval(100 * share.low, 100 * share.high)

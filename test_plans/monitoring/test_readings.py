"""Every cell, every sensor and the current read true, each on its own channel and to both ends of its range."""

import math
from itertools import count
from typing import NamedTuple

import pytest

from hilbench import Interval

RANGE_POINTS = 5
REPORTS = 3
"""Of each reading at each level."""
DECIMALS = 3
"""Cells read in whole millivolts, and a level between two would only add to the error."""
CURRENT_SHARES = (0.01, 0.1, 0.25, 0.5, 1.0)


class Kind(NamedTuple):
    name: str
    inputs: list
    tolerance: float
    unit: str
    period: float
    harmless: tuple[float, float]
    whole_range: tuple[float, float]
    extremes: tuple[str, str]


def kind_of(name, bench, dut):
    spec = dut.monitoring
    if name == "cells":
        low, high = dut.protection("undervoltage"), dut.protection("overvoltage")
        figures = dut.limits.cell_accuracy, "V", spec.periods.voltage
        whole_range, noun = spec.range.voltage, "cell"
    else:
        low, high = dut.protection("undertemperature"), dut.protection("overtemperature")
        figures = spec.temperature_accuracy, "°C", spec.periods.temperature
        whole_range, noun = spec.range.temperature, "temperature"
    harmless = low.sure_release, high.sure_release
    return Kind(name, bench.inputs(high), *figures, harmless, whole_range, (f"lowest_{noun}", f"highest_{noun}"))


def record(bench, dut, period):
    """Once what was applied before has had its time to show."""
    spec = dut.monitoring
    bench.wait(period + spec.lag)
    with bench.capture() as trace:
        bench.wait(REPORTS * max(period, spec.diagnostics.period if spec.diagnostics else spec.periods.status))
    return trace


def check_each(bench, kind, trace):
    reported = getattr(bench.diagnostic_tool.detail(trace), kind.name)
    channels = {str(each): (reported.get(each.number, []), each.level) for each in kind.inputs}
    bench.monitoring.check_errors(f"error of the {kind.name}", channels, kind.tolerance, kind.unit)


def check_status(bench, trace, signal, applied, tolerance, unit):
    channels = {signal: (bench.monitoring.readings(trace, signal), applied)}
    bench.monitoring.check_errors(f"error of {signal} in the status", channels, tolerance, unit)


def check_current(bench, dut, source, sign):
    """Against what the instrument measures, since real cells may take less than was set."""
    spec, measure = dut.monitoring, source.measure if source.level.high else lambda: source.level
    bench.wait(spec.lag)
    before = measure()
    trace = record(bench, dut, spec.periods.current)
    after = measure()
    flowing = Interval(*sorted((sign * min(before.low, after.low), sign * max(before.high, after.high))))
    tolerance = spec.current_tolerance(min(before.low, after.low))
    check_status(bench, trace, "current", flowing, tolerance, "A")
    if spec.diagnostics:
        channels = {str(source): (bench.diagnostic_tool.detail(trace).current, flowing)}
        bench.monitoring.check_errors("error of the current", channels, tolerance, "A")
    return flowing


def require_flow(dut, flowing, wanted):
    """Any gain reads true where little flows."""
    if max(abs(flowing.low), abs(flowing.high)) < wanted - dut.monitoring.current_tolerance(wanted):
        pytest.skip(f"only {flowing.describe('A')} flowed, which is short of {wanted:g} A")


def overcurrent(dut, direction):
    return dut.protections.get(f"{direction}_overcurrent")


@pytest.mark.requirement("MON-ACCURACY")
@pytest.mark.parametrize("name", ["cells", "sensors"])
def test_each_channel(name, bench, dut):
    """All {name} have different values at once, and each reads true

    Channels that are close in the first round lie far apart in the second, so no two can stand in for each other.
    """
    kind = kind_of(name, bench, dut)
    (low, high), size = kind.harmless, len(kind.inputs)
    wide = next(stride for stride in count(math.isqrt(size) + 1) if math.gcd(stride, size) == 1)
    bench.diagnostic_tool.connect()
    with bench.worst_of():
        for stride, first in ((1, 0), (wide, size // 2)):
            for place, each in enumerate(kind.inputs):
                each.force(round(low + (high - low) * ((first + place * stride) % size + 0.5) / size, DECIMALS))
            check_each(bench, kind, record(bench, dut, kind.period))


@pytest.mark.requirement("MON-ACCURACY")
@pytest.mark.parametrize("name", ["cells", "sensors"])
def test_extremes_in_the_status(name, bench, dut):
    """The status gives the highest and the lowest of the {name}, whichever channel has it"""
    kind = kind_of(name, bench, dut)
    ends = list(dict.fromkeys((kind.inputs[0], kind.inputs[-1])))
    with bench.worst_of():
        for signal, level, outward in zip(kind.extremes, kind.harmless, (-1, 1), strict=True):
            for each in ends:
                if outward * (level - each.level.middle) < 0:
                    pytest.skip(f"{each} rests too near a limit to be moved further out")
                each.force(level)
                check_status(bench, record(bench, dut, kind.period), signal, each.level, kind.tolerance, kind.unit)
                each.release()


@pytest.mark.requirement("MON-ACCURACY")
@pytest.mark.parametrize(("direction", "sign"), [("charge", -1), ("discharge", 1)], ids=["charge", "discharge"])
def test_current(direction, sign, bench, dut):
    """The {direction} current reads true, and with its sign, up to the most that may flow"""
    source, rule = bench.monitoring.current(direction), overcurrent(dut, direction)
    most = source.just_past(rule.safe, -1) if rule else dut.monitoring.range.current
    if dut.monitoring.diagnostics:
        bench.diagnostic_tool.connect()
    with bench.worst_of():
        check_current(bench, dut, source, sign)
        for share in bench.points(CURRENT_SHARES):
            source.force(share * most)
            flowing = check_current(bench, dut, source, sign)
    require_flow(dut, flowing, most)


@pytest.mark.requirement("MON-RANGE")
@pytest.mark.parametrize("name", ["cells", "sensors"])
def test_range(name, bench, dut):
    """All {name} read true from one end of the range to the other, though the device trips on the way"""
    kind = kind_of(name, bench, dut)
    low, high = kind.whole_range
    inner = [high - (high - low) * point / (RANGE_POINTS - 1) for point in range(1, RANGE_POINTS - 1)]
    signals = {low: kind.extremes[0], high: kind.extremes[1]}
    bench.diagnostic_tool.connect()
    with bench.worst_of():
        for level in bench.points([high, *(round(level, DECIMALS) for level in inner), low]):
            for each in kind.inputs:
                each.force(level)
            trace = record(bench, dut, kind.period)
            check_each(bench, kind, trace)
            if level in signals:
                check_status(bench, trace, signals[level], kind.inputs[0].level, kind.tolerance, kind.unit)
    for each in kind.inputs:
        each.release()
    bench.wait_for_recovery()


@pytest.mark.long
@pytest.mark.requirement("MON-RANGE")
@pytest.mark.parametrize(("direction", "sign"), [("charge", -1), ("discharge", 1)], ids=["charge", "discharge"])
def test_range_of_the_current(direction, sign, bench, dut):
    """The {direction} current reads true at the end of its range

    Where that trips the device, it flows only until the contactor opens. It is then pulsed at every phase of the
    device's sampling, and the greatest reading in any status frame is judged.
    """
    spec, source, rule = dut.monitoring, bench.monitoring.current(direction), overcurrent(dut, direction)
    end, tolerance = spec.range.current, spec.current_tolerance(spec.range.current)
    if dut.monitoring.diagnostics:
        bench.diagnostic_tool.connect()
    if rule is None or end < rule.safe:
        source.force(end)
        require_flow(dut, check_current(bench, dut, source, sign), end)
        return
    base, peaks = rule.safe / 10, []
    source.force(base)
    with bench.capture() as trace:
        for _ in bench.monitoring.pulses(source, end):
            peaks.append(source.level)
            bench.wait_for_trip(rule)
            source.force(base)
            bench.wait_for_recovery()
    greatest = max(bench.monitoring.readings(trace, "current"), key=lambda each: abs(each.value), default=None)
    bench.note(f"The end of the range trips the device, so it was read in {len(peaks)} pulses that the contactor cut.")
    if greatest and abs(greatest.value) <= base + tolerance:
        bench.check("error of the current in pulses that no reading met", Interval(0, math.inf), "A", at_most=tolerance)
    applied = Interval(*sorted((sign * peaks[0].low, sign * peaks[0].high)))
    channels = {str(source): ([greatest] if greatest else [], applied)}
    bench.monitoring.check_errors("error of the greatest current in the status", channels, tolerance, "A")

"""A trip really stops the current, and only in the direction that it must."""

import pytest

LINES = ("charge_enable", "discharge_enable")


@pytest.mark.requirement("PROT-TIME", "PROT-NOTRIP")
@pytest.mark.protections("overvoltage", "undervoltage", "overtemperature", "undertemperature")
def test_only_the_endangered_direction_stops(protection, bench, dut, tripping):
    """{protection} under load stops the current that does harm, and no other"""
    push = dict(zip(LINES, (bench.charge, bench.discharge), strict=True))
    measure = dict(zip(LINES, (bench.charge_current, bench.discharge_current), strict=True))
    half_c = dut.capacity_ah / 2
    first = protection.outputs[0]
    push[first](half_c)
    bench.check("current before the trip", measure[first](), "A", at_least=half_c / 2, requirement="PROT-NOTRIP")
    with tripping(bench.inputs(protection)[0]) as (trace, step), bench.worst_of():
        trace.line(first).falls(after=step).within(protection.deadline)
        note_contactor_travel(bench, trace, step, first)
        for line in LINES:
            push[line](half_c)
            name = f"{line.removesuffix('_enable')} current after the trip"
            if line in protection.outputs:
                most = dut.limits.stopped_current
                bench.check(name, measure[line](), "A", at_most=most, requirement=protection.requirement)
            else:
                trace.line(line).stays_high(requirement="PROT-NOTRIP")
                bench.check(name, measure[line](), "A", at_least=half_c / 2, requirement="PROT-NOTRIP")
            push[line](0)


@pytest.mark.requirement("PROT-NOTRIP")
@pytest.mark.protections("charge_overcurrent", "discharge_overcurrent")
def test_overcurrent_stops_its_own_direction(protection, bench, dut, tripping):
    """{protection} ends, and the other direction stays allowed"""
    (line,), (source,) = protection.outputs, bench.inputs(protection)
    (other,) = set(LINES) - {line}
    with tripping(source) as (trace, step), bench.worst_of():
        note_contactor_travel(bench, trace, step, line)
        flowing = bench.charge_current() if line == "charge_enable" else bench.discharge_current()
        most = dut.limits.stopped_current
        bench.check("current after the trip", flowing, "A", at_most=most, requirement=protection.requirement)
        trace.line(other).stays_high(requirement="PROT-NOTRIP")


def note_contactor_travel(bench, trace, step, line):
    """The requirement ends at the drive line, so the contactor's own time is reported, not judged."""
    contact = line.replace("_enable", "_closed")
    if bench.sees(contact):
        opened = trace.line(contact).falls(after=step).seconds()
        bench.note(f"The contactor opened {opened.describe('s')} after {step.description}, its travel included.")

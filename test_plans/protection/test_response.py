"""Each protection answers a step past its limit in time: on every input, at every phase, and while balancing."""

import pytest

pytestmark = pytest.mark.requirement("PROT-TIME")


@pytest.mark.protections("overvoltage", "undervoltage", "derate", "overtemperature", "undertemperature")
def test_every_input(protection, bench, tripping):
    """{protection} trips in time on every cell or sensor"""
    with bench.worst_of():
        for source in bench.points(bench.inputs(protection)):
            with tripping(source) as (trace, step):
                for line in protection.outputs:
                    trace.line(line).falls(after=step).within(protection.deadline)


def test_every_phase(protection, bench, tripping):
    """{protection} trips in time at every phase of the device's cycles"""
    source = bench.inputs(protection)[-1]
    with bench.worst_of() as sweep:
        for _ in sweep.phases():
            with tripping(source) as (trace, step):
                for line in protection.outputs:
                    trace.line(line).falls(after=step).within(protection.deadline)


@pytest.mark.protections("overvoltage", "undervoltage")
def test_while_balancing(protection, bench, tripping, start_balancing):
    """{protection} trips in time at every phase while the next cell is being balanced"""
    source, neighbour = bench.cells[1], bench.cells[2]
    with bench.worst_of() as sweep:
        start_balancing(neighbour)
        for _ in sweep.phases():
            start_balancing(neighbour)
            with tripping(source) as (trace, step):
                for line in protection.outputs:
                    trace.line(line).falls(after=step).within(protection.deadline)

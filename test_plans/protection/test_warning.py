"""The vehicle hears of each fault in time, with the right code and the right cell or sensor."""

import pytest

pytestmark = pytest.mark.requirement("PROT-WARN")


def test_fault_is_reported(protection, bench, dut, tripping):
    """{protection} is reported in time, with its code and number"""
    inputs = bench.inputs(protection)
    some = list(dict.fromkeys([inputs[0], inputs[len(inputs) // 2], inputs[-1]]))
    with bench.worst_of():
        for source in bench.points(some):
            with tripping(source) as (trace, step):
                trace.fault.raised(protection.fault, after=step).within(dut.limits.warning)
                trace.fault.reports(protection.fault, **number_of(source, protection))


def number_of(source, protection):
    return {"V": {"cell": source.number}, "°C": {"sensor": source.number}}.get(protection.unit, {})

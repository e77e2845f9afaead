"""A memory error leads to an integrity check, the backup area, a log entry and limited operation."""

import pytest

pytestmark = pytest.mark.requirement("MON-MEMORY")

SEQUENCES = (1, 2, 3)
LIMITS = ("charge_current_limit", "discharge_current_limit")


@pytest.fixture
def recall(bench, dut):
    """Stores some records, and gives a function that reads them all back."""
    for sequence in SEQUENCES:
        bench.measuring.request(sequence)
        bench.wait(3 * dut.measuring.records.answer)
        bench.measuring.acknowledge(sequence)

    def read_back():
        with bench.capture() as trace:
            for sequence in SEQUENCES:
                bench.measuring.recall(sequence)
                bench.wait(dut.measuring.memory.within)
        return [record.values for record in bench.measuring.view(trace).reports("record")]

    return read_back


def test_memory_error(bench, dut, recall):
    """A flipped bit is found, the records come whole from the backup, and the device works on with less power"""
    spec, before, mark = dut.measuring.memory, recall(), bench.black_box.mark()
    bench.check("records before the error", len(before), at_least=len(SEQUENCES), at_most=len(SEQUENCES))
    full = {role: bench.read(role) or 0 for role in LIMITS}
    bench.check(
        "the lesser current limit before the error", min(full.values()), "A", at_least=dut.limits.stopped_current
    )
    with bench.measuring.servicing():
        with bench.capture() as trace:
            corrupted = bench.measuring.corrupt_memory()
            bench.wait(2 * spec.within)
        view = bench.measuring.view(trace)
        trace.fault.raised("memory_error", after=corrupted).within(spec.within)
        for event, role in (("an integrity check found damage", "damaged"), ("the backup area was in use", "backup")):
            view.first("memory", event, lambda values, role=role: values[role] > 0, after=corrupted).within(spec.within)
        with bench.capture() as limited:
            after = recall()
        bench.check("records lost or changed", sum(record not in after for record in before), at_most=0)
        for line in ("charge_enable", "discharge_enable"):
            trace.line(line).stays_high()
            limited.line(line).stays_high()
        for role in LIMITS:
            limited.signal(role).stays_between(dut.limits.stopped_current, spec.limited_share * full[role])
        limited.signal("limited").stays_between(1, 1)
        bench.black_box.has_fault("memory_error", since=mark)

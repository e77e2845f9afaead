"""Measurements on request: their answers, their stored records, and the retry of an answer that is not acknowledged."""

from itertools import pairwise

import pytest

from hilbench import Interval

PARTS = ("voltage", "temperature", "current")


@pytest.fixture
def records(dut):
    return dut.measuring.records


@pytest.fixture
def measure(bench, records):
    """Asks for a measurement and acknowledges it. Gives a view of the capture, and the request."""

    def ask(sequence):
        with bench.capture() as trace:
            asked = bench.measuring.request(sequence)
            bench.wait(3 * records.answer)
            bench.measuring.acknowledge(sequence)
        return bench.measuring.view(trace), asked

    return ask


def only(bench, view, role):
    reports = view.reports(role)
    bench.check(f"{role} frames in an answer", len(reports), at_least=1, at_most=1)
    return reports[0]


@pytest.mark.requirement("MON-RECORD")
def test_answer_comes_in_time(bench, records, measure):
    """At every phase, all parts of a measurement come in time and with the request's number"""
    with bench.worst_of() as sweep:
        for sequence in sweep.phases():
            view, asked = measure(sequence)
            for part in PARTS:
                event = f"the {part} part came with its number"
                answer = view.first(part, event, lambda values, n=sequence: values["sequence"] == n, after=asked)
                answer.within(records.answer)


@pytest.mark.requirement("MON-RECORD")
def test_parts_belong_together(bench, dut, records, measure):
    """The parts of a measurement are taken together, and tell what the bench applies

    The sensor steps just before the request, so that a value kept from an earlier cycle shows.
    """
    noise, cell, sensor = dut.measuring.analysis.noise, bench.cells[dut.cells[-1]], bench.sensors[dut.sensors[-1]]
    for sequence in (1, 2):
        cell.force(cell.level.high + noise.voltage)
        bench.discharge(sequence * noise.current)
        bench.wait(dut.measuring.branches.temperature.period)
        sensor.force(sensor.level.high + noise.temperature)
        bench.wait(records.answer)
        view, _ = measure(sequence)
        parts = {part: only(bench, view, part) for part in PARTS}
        stamps = [part.values["time"] for part in parts.values()]
        for first, second in ((0, 1), (0, 2), (1, 2)):
            bench.check("time between two parts", abs(stamps[first] - stamps[second]), "s", at_most=records.skew)
        for part, unit, applied, accuracy in (
            ("voltage", "V", cell.level, dut.limits.cell_accuracy),
            ("temperature", "K", sensor.level, records.temperature_accuracy),
            ("current", "A", bench.discharge_current(), records.current_accuracy),
        ):
            value = parts[part].values[part]
            error = Interval(value - applied.high, value - applied.low)
            bench.check(f"error of the {part} part", error, unit, at_least=-accuracy, at_most=accuracy)


@pytest.mark.requirement("MON-RECORD")
def test_gaps_are_detected(bench, measure):
    """The device tells how many requests it missed, and tells of none when it missed none"""
    measure(10)
    for sequence, skipped in ((11, 0), (13, 1), (14, 0), (20, 5)):
        missed = only(bench, measure(sequence)[0], "voltage").values["missed"]
        bench.check(f"requests missed before number {sequence}", missed, at_least=skipped, at_most=skipped)


@pytest.mark.requirement("MON-RECORD")
def test_records_are_stored(bench, dut, records, measure):
    """Each measurement can be recalled: small, unchanged, and with a timestamp that follows the bench's clock"""
    answers = {}
    for sequence in range(1, 5):
        bench.discharge(sequence * dut.measuring.analysis.noise.current)
        bench.wait(sequence * dut.measuring.branches.temperature.period)
        view, _ = measure(sequence)
        answers[sequence] = {part: only(bench, view, part) for part in PARTS}
    stamps = []
    for sequence, parts in answers.items():
        with bench.capture() as trace:
            bench.measuring.recall(sequence)
            bench.wait(dut.measuring.memory.within)
        record = only(bench, bench.measuring.view(trace), "record")
        bench.check("bytes in a record", record.size_bytes, at_most=records.most_bytes)
        wanted = {"sequence": sequence} | {part: parts[part].values[part] for part in PARTS}
        changed = sum(record.values[role] != value for role, value in wanted.items())
        bench.check("values that differ from the answer", changed, at_most=0)
        stamps.append((parts["voltage"].when, record.values["time"]))
    for (earlier, first), (later, second) in pairwise(stamps):
        elapsed = view.between(earlier, later)
        allowed = records.answer + records.clock_tolerance * elapsed.low
        error = Interval(second - first - elapsed.high, second - first - elapsed.low)
        bench.check("error of the time between two records", error, "s", at_least=-allowed, at_most=allowed)
    for parts, (_, stored) in zip(answers.values(), stamps, strict=True):
        for part in parts.values():
            apart = abs(part.values["time"] - stored)
            bench.check("time between a part and its record", apart, "s", at_most=records.skew)


@pytest.mark.requirement("MON-RETRY")
def test_retries_are_spaced_and_limited(bench, dut):
    """An answer that is never acknowledged is repeated unchanged after the retry time, and then given up"""
    retry = dut.measuring.retry
    with bench.capture() as trace:
        bench.measuring.request(1)
        bench.wait(10 * retry.most * retry.after)
    view, least, most = bench.measuring.view(trace), retry.after - retry.tolerance, retry.after + retry.tolerance
    for part in PARTS:
        sent = view.reports(part)
        bench.check(f"retries of the {part} part", len(sent) - 1, at_least=1, at_most=retry.most)
        bench.check("retries that differ", sum(each.values != sent[0].values for each in sent), at_most=0)
        for before, after in pairwise(sent):
            bench.check("time to a retry", view.between(before.when, after.when), "s", at_least=least, at_most=most)


@pytest.mark.requirement("MON-RETRY")
@pytest.mark.parametrize("withheld", [0, 1])
def test_acknowledgement_ends_the_retries(bench, dut, withheld):
    """After {withheld} withheld acknowledgements, the right one ends the retries and that of another number does not"""
    retry = dut.measuring.retry
    with bench.capture() as trace:
        bench.measuring.request(1)
        bench.wait(retry.after / 4)
        bench.measuring.acknowledge(2)
        bench.wait((withheld + 1 / 4) * retry.after)
        bench.measuring.acknowledge(1)
        bench.wait(2 * retry.most * retry.after)
    for part in PARTS:
        retries = len(bench.measuring.view(trace).reports(part)) - 1
        bench.check(f"retries of the {part} part", retries, at_least=withheld, at_most=withheld)

import math

import pytest

from hilbench.bench.measuring.view import greatest
from hilbench.core.clock import NS_PER_MS
from hilbench.core.events import CHARGE_ENABLE, EXCUSED, Edge
from hilbench.core.interval import Interval, Span, Verdict, judge
from hilbench.reference.branches import BranchEnvelope

MARK, EXCUSE = "voltage_branch", EXCUSED[CHARGE_ENABLE]


def overruns(*edges, blur_ms=0, drift=0.0, end_ms=1000):
    envelope = BranchEnvelope({MARK: 0.150}, drift)
    for at_ms, line, level in edges:
        envelope.tell(Edge(Span(at_ms * NS_PER_MS, (at_ms + blur_ms) * NS_PER_MS), line, level))
    return [check.measured for check in envelope.overruns(end_ms * NS_PER_MS).values()]


def pulse(start_ms, end_ms):
    return (start_ms, MARK, True), (end_ms, MARK, False)


def test_the_worst_overrun_is_kept():
    assert overruns(*pulse(0, 150)) == []
    assert overruns(*pulse(0, 151), *pulse(200, 370), *pulse(400, 560)) == [Interval(0.17, 0.17)]


@pytest.mark.parametrize("doubt", [{"blur_ms": 2}, {"drift": 0.01}])
def test_an_overrun_that_is_not_certain_is_no_divergence(doubt):
    assert overruns(*pulse(0, 151), **doubt) == []


def test_a_mark_that_never_falls_is_an_overrun():
    assert overruns((800, MARK, True)) == [Interval(0.2, math.inf)]
    assert overruns((900, MARK, True)) == []


def test_nothing_is_judged_while_an_output_is_excused():
    excused = [(0, MARK, True), (10, EXCUSE, True), (300, MARK, False), *pulse(400, 600), (650, EXCUSE, False)]
    assert overruns(*excused) == []
    assert len(overruns(*excused, *pulse(700, 900))) == 1


@pytest.mark.parametrize("intervals", [[], [Interval(0, 0), Interval(math.nan, math.nan)]])
def test_no_run_at_all_is_no_pass(intervals):
    assert judge(greatest(intervals), "<=", 1) is Verdict.INCONCLUSIVE

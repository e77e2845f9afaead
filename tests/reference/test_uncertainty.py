"""The reference objects only to what is wrong wherever in its span each event happened."""

import math

import numpy as np
import pytest

from hilbench.core.events import CHARGE_CLOSED, REQUESTED, Quantity, Resting
from hilbench.core.interval import Interval
from tests.reference.script import CELL, CELLS, CHARGE, Script, span

LATE = {"late stop of charging on overvoltage": "PROT-TIME"}
FALSE_STOP = {"false stop of charging": "PROT-NOTRIP"}
EARLY = {"charging resumed early": "PROT-RECOVER"}


@pytest.mark.parametrize(
    ("stimulus", "response", "expected"),
    [
        ((1, 1.003), 1.012, {}),
        (1, (1.009, 1.5), {}),
        ((1, 1.003), (1.013, 1.1), {}),
        ((1, 1.003), (1.0131, 1.1), LATE),
        ((1, 1.1), (0.9, 1), {}),
        ((1, 1.1), (0.9, 0.999), FALSE_STOP),
    ],
)
def test_spans_around_a_stop(stimulus, response, expected):
    assert Script().force(stimulus, CELL, 3.7).fall(response, CHARGE).found(2) == expected


def test_late_response_carries_both_spans():
    (check,) = Script().force((1, 1.003), CELL, 3.7).fall((1.015, 1.016), CHARGE).checks(2)
    assert check.measured == Interval(0.012, 0.016)


@pytest.mark.parametrize(
    ("back", "rise", "expected"), [((2, 2.1), 3, {}), (2, (2.9, 3), {}), ((2, 2.1), (2.9, 2.999), EARLY)]
)
def test_spans_around_a_release(back, rise, expected):
    assert Script().force(1, CELL, 3.7).fall(1.002, CHARGE).release(back, CELL).rise(rise, CHARGE).found(5) == expected


def test_rise_that_may_have_come_before_the_next_cause():
    script = Script().force(1, CELL, 3.7).fall(1.002, CHARGE).release(2, CELL).rise((3.1, 3.3), CHARGE)
    assert script.force(3.2, CELL, 3.7).fall((3.2, 3.4), CHARGE).found(5) == {}


def test_level_that_straddles_a_threshold_demands_nothing():
    assert Script().force(1, CELL, 3.651, doubt=0.002).found(5) == {}
    assert Script().force(1, CELL, 3.619, doubt=0.002).fall(2, CHARGE).found(5) == {}


def test_glitch_shorter_than_its_spans_is_still_a_false_stop():
    assert Script().fall((1, 1.010), CHARGE).rise((1.002, 1.012), CHARGE).found(2) == FALSE_STOP


def test_cause_and_effect_at_one_instant_in_either_order():
    assert Script().fall(1, CHARGE).force(1, CELL, 3.7).found(2) == {}


def test_later_change_wins_though_its_span_ends_sooner():
    assert Script().force((1, 1.5), CELL, 3.0).force((1.1, 1.2), CELL, 3.7).fall(1.4, CHARGE).found(2) == LATE


def test_opening_that_overtakes_a_closing_leaves_the_contactor_open():
    script = Script(started=False).fall(0, REQUESTED).force(0.05, Quantity.CHARGE_CURRENT, 250)
    script.rise(0.1, CHARGE).rise((0.12, 0.13), CHARGE_CLOSED).fall(0.102, CHARGE).fall((0.11, 0.114), CHARGE_CLOSED)
    assert script.rise(1, CHARGE).found(1.02) == {}


@pytest.mark.parametrize("unknown", [(math.nan, math.nan), (-math.inf, math.inf)])
def test_unknown_cell_excuses_a_stop_but_hides_no_other_cell(unknown):
    def script():
        return Script().rest(0.5, CELL, [unknown[0]] + [3.3] * 7, [unknown[1]] + [3.3] * 7)

    assert script().fall(1, CHARGE).found(2) == {}
    assert script().force(1, CELL, 3.7, channel=5).fall(1.02, CHARGE).found(2) == LATE


def test_forced_nan_hides_no_other_cell():
    assert Script().force(0.5, CELL, math.nan).force(1, CELL, 3.7, channel=5).fall(1.02, CHARGE).found(2) == LATE


def test_caller_may_reuse_its_arrays():
    values = np.full(CELLS, 3.7)
    script = Script().tell(Resting(span(1), CELL, values, values)).fall(1.02, CHARGE)
    values[:] = 3.3
    assert script.found(2) == LATE


def test_asking_for_divergences_changes_none():
    script = Script().force(1, CELL, 3.7).fall(1.05, CHARGE)
    assert "no stop of charging on overvoltage" in script.found(1.02)
    assert script.checks(1.02) == script.checks(1.02)
    assert [check.measured for check in script.checks(2)] == [Interval(0.05, 0.05)]

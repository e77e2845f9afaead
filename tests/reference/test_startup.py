import pytest

from hilbench.core.events import FULL_POWER, REQUESTED, RUNNING
from tests.reference.script import BOTH, CELL, CHARGE, DISCHARGE, SENSOR, Script


def test_device_has_its_start_up_time():
    assert Script(started=False).rise(2, *BOTH, FULL_POWER).found(9) == {}


def test_direction_that_is_never_allowed():
    script = Script(started=False).rise(0.3, CHARGE, FULL_POWER)
    assert script.found(2.001) == {"discharging never allowed": "PROT-NOTRIP"}


def test_grace_ends_for_a_line_that_has_risen():
    script = Script(started=False).force(0, SENSOR, -30).rise(0.3, DISCHARGE).fall(0.5, DISCHARGE)
    assert script.found(0.6) == {"false stop of discharging": "PROT-NOTRIP"}


def test_start_with_a_fault_present():
    def script():
        return Script(started=False).force(0, CELL, 3.7).rise(0.3, DISCHARGE, FULL_POWER)

    assert script().found(30) == {}
    assert script().rise(0.3, CHARGE).found(1) == {"charging resumed early": "PROT-RECOVER"}


def test_cause_that_came_and_went_during_start_up_need_not_be_remembered():
    script = Script(started=False).force(0, CELL, 3.7).release(0.1, CELL).rise(0.3, *BOTH, FULL_POWER)
    assert script.found(9) == {}


@pytest.mark.parametrize("state", [RUNNING, REQUESTED])
def test_lines_may_drop_while_the_device_is_off_or_not_asked(state):
    def script():
        return Script().fall(1, state).fall(1.05, *BOTH, FULL_POWER).rise(20, state)

    assert script().rise(21.9, *BOTH, FULL_POWER).found(30) == {}
    assert script().found(30) == {"charging never allowed": "PROT-NOTRIP", "discharging never allowed": "PROT-NOTRIP"}


def test_lines_that_are_seen_to_drop_only_after_a_reset_is_over():
    assert Script().fall(1, RUNNING).rise(2, RUNNING).fall(2.1, *BOTH).rise(2.5, *BOTH).found(9) == {}


@pytest.mark.parametrize("value", [3.64, 3.7])
def test_reset_may_clear_a_block_but_a_new_request_may_not(value):
    def cycled(state):
        script = Script().force(1, CELL, value).fall(1.002, CHARGE).force(2, CELL, 3.6)
        return script.fall(3, state, DISCHARGE).rise(4, state).rise(4.5, *BOTH).found(9)

    assert cycled(RUNNING) == {}
    assert cycled(REQUESTED) == {"charging resumed early": "PROT-RECOVER"}

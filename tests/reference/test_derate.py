import pytest

from hilbench.core.events import FULL_POWER, RUNNING
from tests.reference.script import BOTH, CELL, CHARGE, DISCHARGE, SENSOR, Script

FALSE_STOPS = {"false stop of charging": "PROT-NOTRIP", "false stop of discharging": "PROT-NOTRIP"}
STUCK = {"charging did not resume": "PROT-RECOVER", "discharging did not resume": "PROT-RECOVER"}


def derated(temperature_c=56):
    return Script().force(1, SENSOR, temperature_c).fall(1.010, FULL_POWER)


@pytest.mark.parametrize("stop_s", [58, 61.010])
def test_derate_then_stop_then_release(stop_s):
    assert derated().fall(stop_s, *BOTH).force(70, SENSOR, 50).rise(70, *BOTH, FULL_POWER).found(200) == {}


def test_late_derate():
    script = Script().force(1, SENSOR, 56).fall(1.011, FULL_POWER)
    assert script.found(2) == {"late stop of full power on derate": "PROT-TIME"}


@pytest.mark.parametrize("charge_blocked", [False, True])
def test_missing_derate(charge_blocked):
    script = Script().force(1, SENSOR, 56)
    if charge_blocked:
        script.force(0.5, CELL, 3.7).fall(0.502, CHARGE)
    assert script.found(2)["no stop of full power on derate"] == "PROT-OT"


def test_false_derate_even_just_after_start_up_or_with_one_direction_blocked():
    false_derate = {"false stop of full power": "PROT-NOTRIP"}
    assert derated(54).found(2) == false_derate
    assert Script(started=False).rise(0.1, FULL_POWER).rise(0.2, *BOTH).fall(0.3, FULL_POWER).found(0.4) == false_derate
    assert derated(54).force(0.5, CELL, 3.7).fall(0.502, CHARGE).found(2) == false_derate


@pytest.mark.parametrize("frame_s", [1.001, 1.003])
def test_no_power_with_both_directions_blocked_is_no_derate(frame_s):
    script = Script().force(1, CELL, 3.7).force(1, CELL, 2.4, channel=1).fall(1.002, *BOTH).fall(frame_s, FULL_POWER)
    script.release(2, CELL).release(2, CELL, channel=1).rise(3.1, *BOTH).rise(4, FULL_POWER)
    assert script.found(20) == {}


@pytest.mark.parametrize("temperature_c", [54.5, 56])
def test_derate_lifts_only_5_k_below_its_limit(temperature_c):
    script = derated(temperature_c).force(2, SENSOR, 50.1).rise(3, FULL_POWER)
    assert script.found(4) == {"full power resumed early": "PROT-RECOVER"}


def test_derate_that_never_lifts():
    assert derated().release(2, SENSOR).found(12.1) == {"full power did not resume": "PROT-RECOVER"}


@pytest.mark.parametrize("stop_s", [1.005, 57.99])
def test_timed_stop_too_soon(stop_s):
    assert derated().fall(stop_s, *BOTH).found(100) == FALSE_STOPS


def test_timed_stop_late_or_never():
    late = {f"late stop of {what} on sustained overtemperature": "PROT-OT" for what in ("charging", "discharging")}
    assert derated().fall(61.011, *BOTH).found(100) == late
    assert derated().found(61.011)["no stop of discharging on sustained overtemperature"] == "PROT-OT"


def test_timer_may_run_on_or_start_again_after_a_dip():
    for stop_s in (60, 90):
        assert derated().force(20, SENSOR, 52).force(30, SENSOR, 56).fall(stop_s, *BOTH).found(100) == {}


def test_timer_must_start_again_once_the_derate_has_lifted():
    script = derated().release(20, SENSOR).rise(21, FULL_POWER).force(30, SENSOR, 56).fall(30.002, FULL_POWER)
    assert script.fall(60, *BOTH).found(100) == FALSE_STOPS


def test_reset_starts_the_timer_again():
    script = derated().fall(30, RUNNING, *BOTH).rise(31, RUNNING).rise(31.5, *BOTH).fall(90, *BOTH)
    assert script.found(100) == {}


def test_above_60_the_stop_comes_at_once_and_lifts_with_the_derate():
    assert derated(61).fall(1.010, *BOTH).force(2, SENSOR, 50).rise(2, *BOTH, FULL_POWER).found(20) == {}
    assert derated(61).fall(1.011, *BOTH).found(2)["late stop of charging on overtemperature"] == "PROT-TIME"
    early = derated(61).fall(1.005, *BOTH).force(2, SENSOR, 52).rise(3, DISCHARGE)
    assert early.found(4) == {"discharging resumed early": "PROT-RECOVER"}


@pytest.mark.parametrize(("temperature_c", "stop_s"), [(56, 60), (61, 1.005)])
def test_stop_that_never_lifts_is_not_excused_by_its_own_lack_of_power(temperature_c, stop_s):
    script = derated(temperature_c).fall(stop_s, *BOTH).release(70, SENSOR)
    assert script.found(80) == {}
    assert script.found(80.001) == STUCK


def test_unseen_derate_excuses_no_stop_long_after():
    script = Script(power_visible=False).force(1, SENSOR, 56).release(2, SENSOR).fall(100, *BOTH)
    assert script.found(101) == FALSE_STOPS


def test_timed_stop_does_not_hide_a_block_that_outstayed_before_it():
    script = derated().force(2, CELL, 3.7).fall(2.002, CHARGE).release(3, CELL).fall(60, DISCHARGE)
    assert script.found(100) == {"charging did not resume": "PROT-RECOVER"}

import pytest

from hilbench.core.events import CHARGE_CLOSED, FIRMWARE_PROTECTS, FULL_POWER, REQUESTED, RUNNING, Quantity
from tests.reference.script import BOTH, CELL, CHARGE, DISCHARGE, FAULTS, SENSOR, Script

LATE = {"late report of overvoltage": "PROT-WARN"}
FALSE = {"false report of overvoltage": "PROT-WARN"}


def tripped(value=3.7):
    return Script(faults=FAULTS).force(1, CELL, value, channel=4).fall(1.002, CHARGE)


def recovered():
    return tripped().report(1.003, "overvoltage", 4).release(2, CELL, 4).rise(3.05, CHARGE)


@pytest.mark.parametrize("channel", [4, None])
def test_report_at_the_deadline_is_right(channel):
    assert tripped().report(1.020, "overvoltage", channel).found(5) == {}


def test_late_report():
    (check,) = tripped().report(1.023, "overvoltage", 4).checks(5)
    assert str(check) == "PROT-WARN: overvoltage was reported 23 ms after cell 5 passed 3.650 V; the limit is 20 ms"


def test_missing_report():
    script = tripped()
    assert script.found(1.020) == {}
    assert script.found(1.021) == LATE
    assert script.release(2, CELL, 4).rise(3.1, CHARGE).found(30) == LATE


def test_no_report_is_owed_that_the_bench_cannot_see():
    assert Script().force(1, CELL, 3.7).fall(1.002, CHARGE).found(5) == {}


@pytest.mark.parametrize(
    ("channel", "words"),
    [(3, "cell 4, which was inside"), (-1, "cell 0, which it does not have"), (8, "cell 9, which it")],
)
def test_wrong_cell(channel, words):
    script = tripped().report(1.003, "overvoltage", channel)
    assert script.found(5) == FALSE | LATE
    assert words in script.checks(5)[0].message


def test_wrong_code():
    assert tripped().report(1.003, "undervoltage", 4).found(5) == LATE | {"false report of undervoltage": "PROT-WARN"}


@pytest.mark.parametrize("channel", [0, None])
def test_report_with_no_cause(channel):
    assert Script(faults=FAULTS).report(1, "overvoltage", channel).found(2) == FALSE


def test_each_episode_needs_its_own_report():
    assert recovered().force(3.1, CELL, 3.7).fall(3.102, CHARGE).report(3.103, "overvoltage", 0).found(5) == {}
    assert recovered().force(3.1, CELL, 3.7).fall(3.102, CHARGE).found(5) == LATE


def test_last_episodes_cell_does_not_do_for_this_one():
    assert recovered().force(3.1, CELL, 3.7).fall(3.102, CHARGE).report(3.103, "overvoltage", 4).found(5) == LATE


def test_report_may_be_repeated_until_the_block_lifts():
    def repeated_at(when_s):
        script = tripped().report(1.003, "overvoltage", 4).force(2, CELL, 3.6, 4).release(20, CELL, 4).rise(22, CHARGE)
        return script.report(when_s, "overvoltage", 4).found(30)

    assert repeated_at(15) == {}
    assert repeated_at(23) == FALSE


@pytest.mark.parametrize(("report_s", "is_late"), [(1.020, False), (1.023, True), (99, True)])
def test_overcurrent_is_owed_a_report_though_the_trip_ends_it(report_s, is_late):
    script = Script(faults=FAULTS).force(1, Quantity.CHARGE_CURRENT, 250).fall(1.001, CHARGE).fall(1.009, CHARGE_CLOSED)
    found = script.report(report_s, "charge_overcurrent", -1).found(3)
    assert found == ({"late report of charge overcurrent": "PROT-WARN"} if is_late else {})


def test_trip_inside_the_limit_is_owed_a_report_too():
    assert tripped(3.64).report(1.1, "overvoltage", 4).found(5) == {}
    assert tripped(3.64).found(5) == LATE
    assert tripped(3.64).force(1.1, CELL, 3.7, 4).report(1.2, "overvoltage", 4).found(5) == LATE


def test_overtemperature_is_reported_at_the_derate():
    def script():
        return Script(faults=FAULTS).force(1, SENSOR, 56, channel=2).fall(1.003, FULL_POWER).fall(60, *BOTH)

    assert script().report(1.004, "overtemperature", 2).found(70) == {}
    assert script().report(60, "overtemperature", 2).found(70) == {"late report of overtemperature": "PROT-WARN"}


def test_second_episode_is_owed_a_report_when_the_derate_cannot_be_seen():
    script = Script(faults=FAULTS, power_visible=False).force(1, SENSOR, 56).report(1.003, "overtemperature")
    assert script.release(2, SENSOR).force(20, SENSOR, 56).found(21) == {"late report of overtemperature": "PROT-WARN"}


def test_report_is_owed_in_standby():
    assert Script(faults=FAULTS).fall(0.5, REQUESTED, *BOTH, FULL_POWER).force(1, CELL, 3.7).found(2) == LATE


def test_no_report_is_owed_by_a_device_that_is_off_or_does_not_protect():
    assert tripped().fall(1.005, RUNNING, DISCHARGE).found(5) == {}
    assert Script(faults=FAULTS).fall(0.5, FIRMWARE_PROTECTS).force(1, CELL, 3.8).fall(1.1, CHARGE).found(5) == {}


def test_fault_from_before_a_reset_is_reported_again_at_start_up():
    def restarted():
        return (
            tripped().report(1.003, "overvoltage", 4).fall(2, RUNNING, DISCHARGE).rise(3, RUNNING).rise(3.5, DISCHARGE)
        )

    assert restarted().report(3.51, "overvoltage", 4).found(9) == {}
    assert restarted().found(9) == LATE


def test_report_whose_span_straddles_the_deadline_is_not_called_late():
    script = tripped().report((1.019, 1.030), "overvoltage", 4)
    assert script.found(1.025) == script.found(5) == {}
    assert tripped().report((1.021, 1.030), "overvoltage", 4).found(5) == LATE

"""The drive lines. Every figure is typed in from the requirements, not taken from the model."""

from typing import NamedTuple

import pytest

from hilbench.core.events import ACTIVITIES, CHARGE_CLOSED, FIRMWARE_PROTECTS, Quantity
from hilbench.core.interval import Interval
from tests.reference.script import BOTH, CELL, CHARGE, DISCHARGE, SENSOR, Script

NS = 1e-9


class Rule(NamedTuple):
    label: str
    requirement: str
    quantity: Quantity
    lines: tuple
    limit: float
    safe: float
    release: float
    sure_release: float
    hold_s: float
    device: str = "ek-bat-25"

    def past(self, level):
        return level + (1e-4 if self.limit > self.safe else -1e-4)

    def script(self, level):
        return Script(self.device).force(1, self.quantity, level)

    def tripped(self):
        return self.script(self.past(self.limit)).fall(1.005, *self.lines)

    def each(self, name, requirement):
        return {name.format(ACTIVITIES[line], self.label): requirement for line in self.lines}


RULES = [
    Rule("overvoltage", "PROT-OV", CELL, (CHARGE,), 3.65, 3.62, 3.55, 3.45, 1),
    Rule("overvoltage", "PROT-OV", CELL, (CHARGE,), 4.2, 4.17, 4.1, 4.0, 1, "nmc-100s"),
    Rule("undervoltage", "PROT-UV", CELL, (DISCHARGE,), 2.5, 2.54, 2.7, 2.9, 1),
    Rule("charge overcurrent", "PROT-OCC", Quantity.CHARGE_CURRENT, (CHARGE,), 200, 195, 200, 195, 5),
    Rule("discharge overcurrent", "PROT-OCD", Quantity.DISCHARGE_CURRENT, (DISCHARGE,), 350, 345, 350, 345, 5),
    Rule("overtemperature", "PROT-OT", SENSOR, BOTH, 60, 59, 55, 50, 0, "nmc-100s"),
    Rule("undertemperature", "PROT-UT", SENSOR, (CHARGE,), -20, -19, -17, -14, 0),
]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: f"{rule.label}-{rule.device}")
class TestEveryProtection:
    def test_stop_at_the_deadline_is_right(self, rule):
        assert rule.script(rule.past(rule.limit)).fall(1.010, *rule.lines).found(30) == {}

    def test_stop_a_nanosecond_after_it_is_late(self, rule):
        script = rule.script(rule.past(rule.limit)).fall(1.010 + NS, *rule.lines)
        assert script.found(30) == rule.each("late stop of {} on {}", "PROT-TIME")

    @pytest.mark.parametrize("cause_ends", [False, True])
    def test_no_stop(self, rule, cause_ends):
        script = rule.script(rule.past(rule.limit))
        if cause_ends:
            script.release(1.011, rule.quantity)
        late = rule.each("late stop of {} on {}", "PROT-TIME")
        assert script.found(30) == late | rule.each("no stop of {} on {}", rule.requirement)

    def test_cause_shorter_than_the_deadline_may_be_ignored(self, rule):
        assert rule.script(rule.past(rule.limit)).release(1.010, rule.quantity).found(30) == {}

    def test_either_is_right_between_safe_and_the_limit(self, rule):
        assert rule.script(rule.limit).found(30) == {}
        assert rule.script(rule.past(rule.safe)).fall(7, *rule.lines).found(30) == {}

    def test_false_trip(self, rule):
        assert rule.script(rule.safe).fall(1.005, *rule.lines).found(1.1) == rule.each(
            "false stop of {}", "PROT-NOTRIP"
        )

    def test_soonest_release_is_right(self, rule):
        script = rule.tripped().force(2, rule.quantity, rule.release).rise(2 + rule.hold_s, *rule.lines)
        assert script.found(30) == {}

    def test_release_before_the_hold_has_run(self, rule):
        script = rule.tripped().release(2, rule.quantity).rise(2 + rule.hold_s - NS, *rule.lines)
        assert script.found(30) == rule.each("{} resumed early", "PROT-RECOVER")

    def test_no_hysteresis(self, rule):
        script = rule.tripped().force(2, rule.quantity, rule.past(rule.release)).rise(20, *rule.lines)
        assert script.found(30) == rule.each("{} resumed early", "PROT-RECOVER")

    def test_latest_release_is_right(self, rule):
        assert rule.tripped().force(2, rule.quantity, rule.sure_release).rise(12, *rule.lines).found(30) == {}

    @pytest.mark.parametrize("release_s", [12 + NS, 99])
    def test_late_release_or_none(self, rule, release_s):
        script = rule.tripped().force(2, rule.quantity, rule.sure_release).rise(release_s, *rule.lines)
        assert script.found(30) == rule.each("{} did not resume", "PROT-RECOVER")

    def test_block_may_stay_until_the_quantity_is_well_back(self, rule):
        assert rule.tripped().force(2, rule.quantity, rule.past(rule.sure_release)).found(99) == {}

    def test_chatter_just_inside_the_limit(self, rule):
        script = rule.script(rule.past(rule.safe)).fall(2, *rule.lines).rise(2.1, *rule.lines)
        assert script.found(3) == rule.each("{} resumed early", "PROT-RECOVER")

    def test_second_block_for_one_cause(self, rule):
        lifted_s = 2.02 + rule.hold_s
        script = rule.tripped().release(2, rule.quantity).rise(lifted_s, *rule.lines).fall(lifted_s + 0.05, *rule.lines)
        assert script.found(lifted_s + 0.1) == rule.each("false stop of {}", "PROT-NOTRIP")


def test_wrong_direction():
    assert Script().force(1, CELL, 3.7).fall(1.002, DISCHARGE).found(2) == {
        "false stop of discharging": "PROT-NOTRIP",
        "late stop of charging on overvoltage": "PROT-TIME",
        "no stop of charging on overvoltage": "PROT-OV",
    }


def test_cold_pack_must_go_on_discharging():
    assert Script().force(1, SENSOR, -30).fall(1.002, *BOTH).found(2) == {"false stop of discharging": "PROT-NOTRIP"}


def test_finding_names_the_cell_the_time_and_the_limit():
    (check,) = Script().force(1, CELL, 3.7, channel=6).fall((1.01239, 1.01241), CHARGE).checks(2)
    assert (
        str(check) == "PROT-TIME: charging stopped 12.400 ms (±0.010) after cell 7 passed 3.650 V; the limit is 10 ms"
    )
    assert (check.measured, check.unit, check.limit) == (Interval(0.01239, 0.01241), "s", 0.01)


def test_repeats_are_counted_and_the_worst_is_kept():
    script = Script()
    for start_s, response_s in ((1, 0.012), (4, 0.015), (7, 0.011)):
        script.force(start_s, CELL, 3.7).fall(start_s + response_s, CHARGE)
        script.release(start_s + 1, CELL).rise(start_s + 2.1, CHARGE)
    (check,) = script.checks(10)
    assert check.measured == Interval(0.015, 0.015)
    assert "the worst of 3" in check.message


def test_expectation_through_one_episode():
    script = Script().force(1, CELL, 3.7).fall(1.005, CHARGE).release(2, CELL).rise(4, CHARGE)
    expected = {0.5: "must", 1.004: "may", 1.006: "must not", 2.999: "must not", 3.5: "may", 4.1: "must"}
    assert {at_s: script.expects(at_s, CHARGE) for at_s in expected} == expected
    assert script.expects(5, DISCHARGE) == "must"


def test_hold_starts_again_when_the_cause_returns():
    def released_at(when_s):
        script = Script().force(1, CELL, 3.7).fall(1.002, CHARGE).release(2, CELL)
        return script.force(2.5, CELL, 3.6).release(2.6, CELL).rise(when_s, CHARGE).found(5)

    assert released_at(3.5) == {"charging resumed early": "PROT-RECOVER"}
    assert released_at(3.6) == {}


def test_block_holds_until_the_last_of_two_causes_has_gone():
    def released_at(when_s):
        script = Script().force(1, CELL, 3.7).fall(1.002, CHARGE).force(2, SENSOR, -25).release(3, CELL)
        return script.release(30, SENSOR).rise(when_s, CHARGE).found(50)

    assert released_at(5) == {"charging resumed early": "PROT-RECOVER"}
    assert released_at(31) == {}


@pytest.mark.parametrize(("trip_s", "expected"), [(2.2, {}), (2.21, {"false stop of charging": "PROT-NOTRIP"})])
def test_trip_is_put_down_to_a_cause_that_has_just_ended(trip_s, expected):
    assert Script().force(0.9, CELL, 3.64).release(1, CELL).fall(trip_s, CHARGE).found(3) == expected


def test_drift_of_a_resting_cell_is_a_cause_too():
    script = Script().rest(1, CELL, [3.3] * 7 + [3.651]).fall(1.02, CHARGE)
    assert "20 ms after cell 8 passed" in script.checks(2)[0].message


def test_current_cannot_flow_through_an_open_contactor():
    script = Script().force(1, Quantity.CHARGE_CURRENT, 250).fall(1.002, CHARGE).fall(1.012, CHARGE_CLOSED)
    script.rise(6.1, CHARGE).rise(6.125, CHARGE_CLOSED).fall(6.14, CHARGE)
    (check,) = script.checks(7)
    assert check.message.startswith("charging stopped 15 ms after the charge current passed 200 A")


class TestSecondLayer:
    @staticmethod
    def script(value):
        return Script().fall(0.5, FIRMWARE_PROTECTS).force(1, CELL, value)

    @pytest.mark.parametrize(("value", "line", "what"), [(3.71, CHARGE, "over"), (2.44, DISCHARGE, "under")])
    def test_deadline(self, value, line, what):
        assert self.script(value).fall(2.2, line).found(5) == {}
        late = f"late stop of {ACTIVITIES[line]} on second layer {what}voltage"
        assert self.script(value).fall(2.201, line).found(5) == {late: "PROT-REDUNDANT"}
        assert set(self.script(value).found(5).values()) == {"PROT-REDUNDANT"}

    def test_threshold_may_be_a_step_further_out(self):
        assert self.script(3.7).found(5) == {}

    def test_may_not_trip_in_the_safe_range(self):
        assert self.script(3.6).fall(2, CHARGE).found(5) == {"false stop of charging": "PROT-NOTRIP"}

    def test_other_protections_stay_on(self):
        assert self.script(3.3).force(2, SENSOR, -25).found(3)["no stop of charging on undertemperature"] == "PROT-UT"

    def test_first_deadline_is_back_with_the_firmware(self):
        script = self.script(3.3).rise(2, FIRMWARE_PROTECTS).force(3, CELL, 3.7).fall(3.5, CHARGE)
        assert script.found(5) == {"late stop of charging on overvoltage": "PROT-TIME"}

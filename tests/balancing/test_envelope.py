"""The envelope for the balancing set, on hand-written timelines."""

import numpy as np
import pytest

from hilbench.config.device import load_device
from hilbench.core.clock import to_ns
from hilbench.core.events import CHARGE_ENABLE, EXCUSED, RUNNING, Edge, Forced, Quantity, Resting
from hilbench.core.interval import Interval, Span
from hilbench.reference.balancing import BalancingEnvelope, Published

DEVICE = load_device("ek-bat-25")
CELLS, SENSORS = Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE


class Script:
    """Twelve cells at 3.3 V, and a frame at each second from 10 s on."""

    def __init__(self, doubt_v=0.0):
        self.now_s, self.paused = 10, False
        self.envelope = BalancingEnvelope(DEVICE.balancing, DEVICE.limits, 12, 2, lambda: self.paused)
        self.envelope.tell(Resting(Span(0, 0), CELLS, np.full(12, 3.3 - doubt_v), np.full(12, 3.3 + doubt_v)))
        self.envelope.tell(Resting(Span(0, 0), SENSORS, np.full(2, 25.0), np.full(2, 25.0)))
        self.envelope.tell(Edge(Span(0, 0), RUNNING, True))
        self.says()

    def just_now(self):
        return Span(to_ns(self.now_s - 0.5), to_ns(self.now_s - 0.5))

    def force(self, number, level, quantity=CELLS):
        self.envelope.tell(Forced(self.just_now(), quantity, number - 1, Interval.around(level)))
        return self

    def says(self, *active, faulty=(), frames=1):
        for _ in range(frames):
            when = Span(to_ns(self.now_s), to_ns(self.now_s))
            self.envelope.judge(Published(when, frozenset(active), frozenset(faulty)))
            self.now_s += 1
        return self

    def found(self):
        return [
            (check.requirement, check.name.removeprefix("Reference: ")) for check in self.envelope.findings.checks()
        ]


@pytest.mark.parametrize(
    ("level", "active", "found"),
    [
        (3.345, (), []),
        (3.345, (3,), [("BAL-THRESHOLD", "early balancing")]),
        (3.347, (3,), []),
        (3.353, (), []),
        (3.355, (), [("BAL-THRESHOLD", "no balancing")]),
    ],
)
def test_a_cell_must_not_may_and_must_start(level, active, found):
    assert Script().force(3, level).says(*active, frames=5).found() == found


@pytest.mark.parametrize(("level", "found"), [(3.317, []), (3.315, [("BAL-THRESHOLD", "false balancing")])])
def test_a_cell_goes_on_down_to_the_stop(level, found):
    assert Script().force(3, 3.4).says(3).force(3, level).says(3, frames=3).found() == found


def test_the_device_has_time_to_react():
    script = Script().force(3, 3.4).says(frames=2).says(3).force(3, 3.3).says(3).says()
    assert script.found() == []


def test_eight_is_enough_and_nine_too_many():
    script = Script()
    for cell in range(1, 11):
        script.force(cell, 3.4)
    assert script.says(*range(1, 9), frames=5).found() == []
    assert script.says(*range(1, 10)).found() == [("BAL-LIMIT", "too many cells balanced")]


@pytest.mark.parametrize(
    ("temperature", "active", "found"),
    [
        (46.9, (), [("BAL-THRESHOLD", "no balancing")]),
        (47.1, (), []),
        (49.9, (3,), []),
        (50.1, (3,), [("BAL-LIMIT", "balancing while hot")]),
    ],
)
def test_heat(temperature, active, found):
    assert Script().force(3, 3.4).force(2, temperature, SENSORS).says(*active, frames=5).found() == found


def test_a_flagged_cell_need_not_and_must_not_be_balanced():
    script = Script().force(3, 3.4).says(faulty=[3], frames=5)
    assert script.found() == []
    assert script.says(3, faulty=[3]).found() == [("BAL-FAULT", "faulty switch used")]


def test_a_pause_an_excuse_or_a_cell_past_its_limit_lifts_the_duty_but_not_the_count():
    paused, excused, tripped = (Script().force(3, 3.4) for _ in range(3))
    paused.paused = True
    excused.envelope.tell(Edge(excused.just_now(), EXCUSED[CHARGE_ENABLE], True))
    tripped.force(4, 3.7)
    for script in (paused, excused, tripped):
        assert script.says(frames=5).found() == []
        assert ("BAL-LIMIT", "too many cells balanced") in script.says(*range(1, 10)).found()


@pytest.mark.parametrize("doubt_v", [0.06, np.inf, np.nan])
def test_cells_that_are_not_known_allow_anything(doubt_v):
    assert Script(doubt_v).force(3, 3.4).says(frames=5).says(5, frames=5).found() == []

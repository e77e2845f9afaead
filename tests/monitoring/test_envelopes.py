"""The envelopes beside a test whose body checks nothing, and on timelines written by hand."""

import numpy as np
import pytest

from hilbench.config.device import load_device
from hilbench.core.clock import to_ns
from hilbench.core.events import CHARGE_CLOSED, CHARGE_ENABLE, DISCHARGE_CLOSED, Edge, Forced, Quantity, Resting
from hilbench.core.interval import Interval, Span
from hilbench.reference.modes import TOOL, WAKE, ModeEnvelope
from hilbench.reference.readings import ReadingEnvelope

SPEC = load_device("ek-bat-25").monitoring


def at(seconds):
    return Span(to_ns(seconds), to_ns(seconds))


def objections(envelope, events, seconds, **values):
    for event in events:
        envelope.tell(event)
    envelope.judge(at(seconds), values)
    return [check.name.removeprefix("Reference: ") for check in envelope.findings.checks()]


def readings(*, closed=True):
    envelope = ReadingEnvelope(SPEC, 0.002, 3, 2)
    for quantity, levels in ((Quantity.CELL_VOLTAGE, [3.30, 3.31, 3.32]), (Quantity.TEMPERATURE, [20.0, 30.0])):
        envelope.tell(Resting(at(0), quantity, np.array(levels), np.array(levels)))
    for line in (CHARGE_CLOSED, DISCHARGE_CLOSED):
        envelope.tell(Edge(at(0), line, closed))
    return envelope


@pytest.mark.parametrize(
    ("role", "true", "tolerance"),
    [
        ("highest_cell", 3.32, 0.002),
        ("lowest_cell", 3.30, 0.002),
        ("pack_voltage", 9.93, 0.006),
        ("highest_temperature", 30, 1),
        ("lowest_temperature", 20, 1),
        ("current", -200, 2),
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_each_reading_has_its_tolerance(role, true, tolerance, side):
    events = [Forced(at(1), Quantity.CHARGE_CURRENT, 0, Interval(200, 200))]
    assert objections(readings(), events, 10, **{role: true + side * tolerance}) == []
    wrong = f"wrong {role.replace('_', ' ')}"
    assert objections(readings(), events, 10, **{role: true + side * 1.05 * tolerance}) == [wrong]


@pytest.mark.parametrize(("closed", "age_s"), [(True, 0.3), (False, 5.2)])
def test_an_old_reading_is_allowed_for_longer_with_open_contactors(closed, age_s):
    step = [Forced(at(10), Quantity.TEMPERATURE, 0, Interval(40, 40))]
    assert not objections(readings(closed=closed), step, 10 + age_s - 0.01, highest_temperature=30)
    assert objections(readings(closed=closed), step, 10 + age_s + 0.01, highest_temperature=30)


def test_no_current_flows_through_an_open_contactor():
    events = [Forced(at(1), Quantity.DISCHARGE_CURRENT, 0, Interval(50, 50)), Edge(at(2), DISCHARGE_CLOSED, False)]
    assert not objections(readings(), events, 10, current=0)
    assert objections(readings(), events, 10, current=50)


@pytest.mark.parametrize("level", [Interval(4.5, 4.5), Interval(-np.inf, np.inf)])
def test_a_cell_that_is_unknown_or_out_of_range_is_not_judged(level):
    assert not objections(readings(), [Forced(at(1), Quantity.CELL_VOLTAGE, 0, level)], 10, highest_cell=1.0)


@pytest.mark.parametrize(
    ("top_v", "flag", "expected"),
    [
        (3.401, 0, ["spread not flagged"]),
        (3.401, 1, []),
        (3.395, 0, []),
        (3.395, 1, []),
        (3.389, 1, ["spread flagged falsely"]),
    ],
)
def test_the_spread(top_v, flag, expected):
    step = [Forced(at(1), Quantity.CELL_VOLTAGE, 2, Interval(top_v, top_v))]
    assert objections(readings(), step, 10, needs_balancing=flag) == expected


CONNECTED = [Edge(at(0), CHARGE_ENABLE, True)]
STANDBY = [*CONNECTED, Edge(at(10), CHARGE_ENABLE, False)]
WOKEN = [*STANDBY, Edge(at(2000), WAKE, True), Edge(at(2000), WAKE, False)]
TOOL_THERE = [Edge(at(10), TOOL, True)]
TOOL_GONE = [*TOOL_THERE, Edge(at(20), TOOL, False)]


@pytest.mark.parametrize(
    ("events", "seconds", "values", "expected"),
    [
        (CONNECTED, 5000, {"power_mode": 2}, ["slow mode while connected"]),
        (STANDBY, 1800, {"power_mode": 1}, ["low power too soon"]),
        (STANDBY, 1806, {"power_mode": 1}, []),
        (STANDBY, 20, {"power_mode": 2}, []),
        (WOKEN, 2000.1, {"power_mode": 1}, []),
        (WOKEN, 2000.3, {"power_mode": 1}, ["low power too soon"]),
        ([], 5, {"diagnosing": 1}, ["diagnostic mode without a tool"]),
        (TOOL_THERE, 10.2, {"diagnosing": 0}, []),
        (TOOL_THERE, 10.4, {"diagnosing": 0}, ["no diagnostic mode"]),
        (TOOL_GONE, 22.2, {"diagnosing": 1}, []),
        (TOOL_GONE, 22.4, {"diagnosing": 1}, ["diagnostic mode without a tool"]),
    ],
)
def test_modes(events, seconds, values, expected):
    assert objections(ModeEnvelope(SPEC), events, seconds, **values) == expected


@pytest.mark.parametrize(
    ("defect", "name"),
    [
        ("highest-cell-reads-low", "wrong highest cell"),
        ("hottest-sensor-reads-low", "wrong highest temperature"),
        ("current-offset", "wrong current"),
        ("sleeps-early", "low power too soon"),
        ("deaf-to-tool", "no diagnostic mode"),
    ],
)
def test_a_test_that_checks_nothing_still_fails(defect, name, small):
    started = small(defect)
    started.bench.diagnostic_tool.connect()
    started.bench.wait(3)
    started.bench.diagnostic_tool.leave()
    started.bench.vehicle.standby()
    started.bench.wait(19)
    assert f"Reference: {name}" in [check.name for check in started.finish()]


def test_a_right_device_lives_through_faults_resets_and_sleep(small):
    started = small()
    bench = started.bench
    bench.diagnostic_tool.connect()
    bench.discharge(80)
    bench.wait(2)
    bench.power.cycle()
    bench.wait(3)
    bench.discharge(0)
    bench.diagnostic_tool.fall_silent()
    bench.vehicle.standby()
    bench.wait(30)
    assert bench.read("power_mode") == 1
    for level in (30, 20, 35):
        bench.sensors[1].force(level)
        bench.wait(3.3)
    bench.vehicle.connect()
    bench.wait_for_recovery()
    bench.faults.chip(1)
    bench.cells[1].force(3.4)
    bench.wait(3)
    bench.faults.undo()
    bench.wait(10)
    assert [check.message for check in started.finish()] == []

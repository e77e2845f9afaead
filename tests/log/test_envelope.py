"""The envelope, on logs that no seeded defect makes."""

import pytest

from hilbench.config.device import load_device
from hilbench.core.interval import Interval, Span
from hilbench.reference.log.checks import error_of
from hilbench.reference.log.events import Change, Entry, Happening, Subject, judge_events, judge_states
from hilbench.reference.log.periodic import PeriodicEnvelope, Sample

HIGH = Subject("fault", "overvoltage", 4)
LEVELS = {
    "pack_voltage": 300,
    "current": 81,
    "soc": 0.5,
    "highest_temperature": 30,
    "lowest_temperature": 20,
    "highest_cell": 3.4,
    "lowest_cell": 3.1,
}
STATISTICS = {"cycles": 0.1, "highest_current": 81, "lowest_current": 81} | {
    name: level for name, level in LEVELS.items() if "est_" in name
}


def at(seconds, doubt=0.0):
    return Span(round((seconds - doubt) * 1e9), round((seconds + doubt) * 1e9))


def faults(checks):
    return [(check.name, check.verdict) for check in checks if check.verdict != "pass"]


@pytest.mark.parametrize(
    ("entries", "found"),
    [
        ([Entry(HIGH, at(1))], []),
        ([Entry(HIGH, at(1)), Entry(Subject("fault", "vehicle_lost"), at(2))], []),
        ([], [("events missing from the log", "fail")]),
        ([Entry(HIGH, at(1))] * 2, [("unfounded events in the log", "fail")]),
        ([Entry(HIGH, at(1)), Entry(Subject("boot"), at(2))], [("unfounded events in the log", "fail")]),
        ([Entry(HIGH, at(0.94))], [("time of an event, error", "fail")]),
        ([Entry(HIGH, at(1, 0.06))], [("time of an event, error", "inconclusive")]),
    ],
)
def test_must_may_and_must_not(entries, found):
    assert faults(judge_events(entries, [Happening(HIGH, at(1), True)], {"overvoltage"}, 0.05)) == found


@pytest.mark.parametrize(
    ("changes", "right"),
    [
        ([(1, 3, 5)], True),
        ([(0.98, 3, 2), (1, 2, 5)], True),
        ([(1.2, 3, 5)], False),
        ([(0.8, 3, 5)], False),
        ([(1, 2, 5)], False),
        ([], False),
    ],
)
def test_states(changes, right):
    logged = [Change(at(seconds), old, new) for seconds, old, new in changes]
    assert (not faults(judge_states(logged, {3}, [(at(0.9), 3), (at(1.1), 5)], 0.05))) == right


def test_drift_is_allowed_but_doubt_is_not():
    assert error_of(5, [Interval(0, 1), Interval(9, 10)]) == Interval(0, 0)
    assert error_of(5, [Interval(0, 10)]) == Interval(0, 5)


@pytest.fixture(scope="module")
def envelope():
    levels = {name: Interval.around(level) for name, level in LEVELS.items()}
    samples = [Sample(at(second), levels) for second in range(361)]
    return PeriodicEnvelope(load_device("ek-bat-25").black_box, 96, 0.002, samples)


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("pack_voltage", 0.22),
        ("current", 1.1),
        ("soc", 0.02),
        ("highest_temperature", 2),
        ("highest_cell", 0.003),
        ("lowest_cell", -0.003),
    ],
)
def test_each_value_of_a_snapshot_is_judged(envelope, name, error):
    assert not faults(envelope.judge_snapshot(at(60), LEVELS))
    found = faults(envelope.judge_snapshot(at(60), LEVELS | {name: LEVELS[name] + error}))
    assert found == [(f"snapshot's {name.replace('_', ' ')}, error", "fail")]


@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_is_judged(envelope, name):
    assert not faults(envelope.judge_statistics({}, STATISTICS, 81))
    assert len(faults(envelope.judge_statistics({}, STATISTICS | {name: STATISTICS[name] * 1.06}, 81))) == 1
    lacking = {other: value for other, value in STATISTICS.items() if other != name}
    assert faults(envelope.judge_statistics({}, lacking, 81)) == [("missing statistics", "fail")]

import math

import pytest

from hilbench.config.pack import PackSpec
from hilbench.core.clock import NS_PER_MS, VirtualClock
from hilbench.core.errors import UsageError
from hilbench.plant.power_path import PowerPath

EXACT_TRAVEL = {"opening": ["10 ms", "10 ms"], "closing": ["20 ms", "20 ms"]}


def build(seed=1, pack_voltage_v=lambda: 300.0, **keys):
    clock = VirtualClock()
    return clock, PowerPath(clock, PackSpec(cells=96, sensors=8, capacity=81, **keys), pack_voltage_v, seed)


def drive(clock, line, *levels_and_ms):
    for level, duration_ms in levels_and_ms:
        line.set(level)
        clock.sleep_ns(duration_ms * NS_PER_MS)


def edges_ms(clock, line):
    edges = []
    line.on_change(lambda level: edges.append((level, clock.now_ns / NS_PER_MS)))
    return edges


def travel_times_ms(seed):
    clock, path = build(seed)
    edges = edges_ms(clock, path.charge_closed)
    drive(clock, path.charge_drive, *[(True, 100), (False, 100)] * 100)
    return [when_ms % 100 for _, when_ms in edges]


def test_travel_times_are_seeded_and_fill_their_ranges():
    times_ms = travel_times_ms(1)
    closing_ms, opening_ms = times_ms[::2], times_ms[1::2]
    assert 20 <= min(closing_ms) < 21 < 29 < max(closing_ms) <= 30
    assert 8 <= min(opening_ms) < 8.5 < 11.5 < max(opening_ms) <= 12
    assert times_ms == travel_times_ms(1) != travel_times_ms(2)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ([(True, 19), (False, 100)], []),
        ([(True, 100), (False, 9), (True, 100)], [(True, 20)]),
        # Three quarters in, a tenth back, and the remaining 35 % of 20 ms.
        ([(True, 15), (False, 1), (True, 100)], [(True, 23)]),
        # A chattering drive does not restart the travel, so the contactor still drops out.
        ([(True, 100), (False, 7), (True, 2), (False, 7)], [(True, 20), (False, 113)]),
    ],
)
def test_an_armature_turns_back_from_where_it_is(pattern, expected):
    clock, path = build(contactors=EXACT_TRAVEL)
    edges = edges_ms(clock, path.discharge_closed)
    drive(clock, path.discharge_drive, *pattern)
    assert edges == expected


def test_a_contactor_may_have_no_travel_time():
    clock, path = build(contactors={"opening": [0, 0], "closing": [0, 0]})
    edges = edges_ms(clock, path.charge_closed)
    drive(clock, path.charge_drive, (True, 1), (False, 1))
    assert [(level, round(when_ms, 5)) for level, when_ms in edges] == [(True, 0), (False, 1)]


def test_each_direction_flows_only_through_its_own_closed_contactor():
    clock, path = build(contactors=EXACT_TRAVEL)
    steps = []
    path.current.after_step(lambda: steps.append((clock.now_ns / NS_PER_MS, *path.current.values())))
    path.set_demand(50, 120)
    drive(clock, path.charge_drive, (True, 100))
    drive(clock, path.discharge_drive, (True, 100))
    drive(clock, path.charge_drive, (False, 100))
    path.set_demand(999, 120)
    path.set_demand(999, 30)
    drive(clock, path.discharge_drive, (False, 100))
    assert steps == [(20, -50), (120, 70), (210, 120), (300, 30), (310, 0)]


@pytest.mark.parametrize("demand", [(-1, 0), (0, -1), (math.nan, 0), (0, math.inf)])
def test_a_demand_must_be_a_magnitude(demand):
    with pytest.raises(UsageError, match="Give 0 A or more"):
        build()[1].set_demand(*demand)


def test_the_link_precharges_follows_the_pack_and_bleeds_away():
    pack_v = [300.0]
    clock, path = build(pack_voltage_v=lambda: pack_v[0], contactors=EXACT_TRAVEL)
    assert path.link_voltage_v() == 0
    drive(clock, path.precharge_drive, (True, 30))
    assert path.link_voltage_v() == pytest.approx(300 * (1 - 1 / math.e))
    drive(clock, path.discharge_drive, (True, 20))
    path.precharge_drive.set(False)
    pack_v[0] = 280.0
    assert path.link_voltage_v() == 280
    drive(clock, path.discharge_drive, (False, 10))
    pack_v[0] = 310.0
    clock.sleep_ns(60_000 * NS_PER_MS)
    assert path.link_voltage_v() == pytest.approx(280 / math.e)
    drive(clock, path.precharge_drive, (True, 30))
    assert path.link_voltage_v() == pytest.approx(310 - (310 - 280 / math.e) / math.e)


@pytest.mark.parametrize(("precharge_ms", "closings"), [(0, 1), (68, 1), (70, 0)])
def test_closing_below_90_percent_counts_once_for_both_contactors(precharge_ms, closings):
    clock, path = build(contactors=EXACT_TRAVEL)
    drive(clock, path.precharge_drive, (True, precharge_ms), (False, 0))
    path.charge_drive.set(True)
    drive(clock, path.discharge_drive, (True, 50))
    assert path.uncharged_closings == closings


@pytest.mark.parametrize(("open_ms", "closings"), [(1000, 0), (10_000, 1)])
def test_a_link_left_open_needs_a_new_precharge(open_ms, closings):
    clock, path = build()
    drive(clock, path.precharge_drive, (True, 200), (False, 0))
    drive(clock, path.discharge_drive, (True, 50), (False, open_ms), (True, 50))
    assert path.uncharged_closings == closings

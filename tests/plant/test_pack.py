"""The pack as a pair of signals: sampling, steps, slew bounds and seeds."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.analog import CROSSING_RESOLUTION_NS, SLEW_HORIZON_NS
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import UsageError
from tests.plant.packs import build, build_ideal

CHANGES = [
    ("set_current", 100.0),
    ("set_ambient", 40.0),
    ("set_bleeding", np.arange(12) < 3),
    ("set_soc", 0.7),
    ("set_temperatures", np.linspace(0, 30, 12)),
]


def everything(pack):
    return np.concatenate([pack.cells.values(), pack.sensors.values(), pack.soc(), pack.temperatures_c()]).tolist()


def test_one_step_of_an_hour_equals_thousands_of_short_ones():
    results = []
    for steps in (1, 5000):
        clock, pack = build()
        pack.set_current(38)
        pack.set_ambient(-5)
        pack.set_bleeding(np.arange(12) % 2)
        for _ in range(steps):
            clock.sleep_ns(3600 * NS_PER_S // steps)
            pack.cells.values()
            pack.sensors.slew_bound()
        results.append(everything(pack))
    assert results[0] == results[1]


def test_a_long_run_keeps_none_of_its_past():
    clock, pack = build(cells=224)
    pack.sensors.values()
    tracemalloc.start()
    try:
        clock.sleep_ns(to_ns(1000))
        pack.cells.values()
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 200_000


def test_frequent_disturbances_hardly_change_the_course():
    results = []
    for nudge_k in (0, 1e-9):
        clock, pack = build()
        pack.set_current(200)
        for step in range(1000):
            pack.set_ambient(25 + step * nudge_k)
            clock.sleep_ns(to_ns(0.35))
        results.append(pack.cells.values())
    assert results[0] == pytest.approx(results[1], abs=0.1e-3)


def test_the_seed_alone_decides_the_spread():
    first, again, other = (build(seed)[1] for seed in (7, 7, 8))
    assert everything(first) == everything(again)
    assert everything(first) != everything(other)


def test_each_spread_fills_its_stated_width():
    def assert_fills(deviations, half_width):
        assert -half_width * 1.001 <= deviations.min() < -0.9 * half_width
        assert 0.9 * half_width < deviations.max() <= half_width * 1.001

    clock, pack = build(cells=256)
    first_soc, rested_v = pack.soc(), pack.cells.values()
    assert_fills(first_soc - 0.5, 0.005)
    assert_fills(rested_v - 3.28 - (first_soc - 0.5) * 0.1, 0.002)
    pack.set_current(81)
    assert_fills((rested_v - pack.cells.values()) / 81 / 0.4e-3 - 1, 0.05)
    clock.sleep_ns(to_ns(36))
    assert_fills(0.01 / (first_soc - pack.soc()) - 1, 0.01)
    pack.set_current(0)
    pack.set_temperatures(35)
    clock.sleep_ns(to_ns(120))
    assert_fills(-10 * np.log((pack.temperatures_c() - 25) / 10) - 1, 0.1)


@pytest.mark.parametrize(("sensors", "cells"), [(1, [6]), (3, [2, 6, 10]), (12, range(12)), (24, np.arange(24) // 2)])
def test_sensors_are_spread_along_the_string(sensors, cells):
    _, pack = build(sensors=sensors)
    pack.set_temperatures(np.arange(12))
    assert pack.sensors.values().tolist() == list(cells)


@pytest.mark.parametrize("signal_name", ["cells", "sensors"])
@pytest.mark.parametrize(("setter", "value"), CHANGES)
def test_a_change_is_announced_once_and_a_repeat_never(signal_name, setter, value):
    clock, pack = build()
    pack.set_current(-30)
    clock.sleep_ns(to_ns(5.5))
    signal = getattr(pack, signal_name)
    before, heard = signal.values().tolist(), []
    signal.before_step(lambda: heard.append(signal.values().tolist()))
    signal.after_step(lambda: heard.append(signal.values().tolist()))
    for _ in range(2):
        getattr(pack, setter)(value)
    assert heard == [before, signal.values().tolist()]


def test_a_listener_may_disturb_the_pack_in_the_middle_of_a_step():
    _, pack = build_ideal(r0=1e-3)
    pending = [100]
    pack.cells.before_step(lambda: pending and pack.set_current(pending.pop()))
    pack.set_ambient(30)
    assert pack.cells.values() == pytest.approx(3.4)


def test_the_pack_shares_no_array_with_its_caller():
    _, pack = build_ideal(r0=1e-3)
    mask, soc = np.zeros(12, dtype=bool), np.full(12, 0.25)
    pack.set_soc(soc)
    soc[:] = pack.soc()[:] = pack.temperatures_c()[:] = 0
    for cell in (0, 1):
        mask[cell] = True
        pack.set_bleeding(mask)
    assert (pack.cells.values() < 3.25).tolist() == mask.tolist()
    assert pack.sensors.values() == pytest.approx(25)


@pytest.mark.parametrize(
    ("setter", "value", "message"),
    [
        ("set_current", np.nan, "current in A cannot be nan"),
        ("set_ambient", -300, "Give -100 to 1500"),
        ("set_soc", 50, r"SOC \(1 is full\) cannot be 50"),
        ("set_soc", [0.5] * 11 + [np.nan], "cannot be nan"),
        ("set_temperatures", [25, 25, 25], "each of 12 cells, not 3"),
        ("set_bleeding", [True], "each of the 12 cells, not 1"),
    ],
)
def test_a_bad_value_is_refused_and_changes_nothing(setter, value, message):
    _, pack = build()
    before = everything(pack)
    with pytest.raises(UsageError, match=message):
        getattr(pack, setter)(value)
    assert everything(pack) == before


def twelve(elements):
    return st.lists(elements, min_size=12, max_size=12)


disturbances = st.one_of(
    st.tuples(st.just("set_current"), st.floats(-2000, 2000)),
    st.tuples(st.just("set_ambient"), st.floats(-40, 85)),
    st.tuples(st.just("set_bleeding"), twelve(st.booleans())),
    st.tuples(st.just("set_soc"), twelve(st.floats(-0.05, 1.05))),
    st.tuples(st.just("set_temperatures"), twelve(st.floats(-40, 85))),
)


@settings(derandomize=True, deadline=None, database=None, max_examples=120)
@given(
    capacity=st.sampled_from([2, 81]),
    tau1=st.sampled_from([0.01, 1, 10]),
    ocv=st.sampled_from([(2.8, 3.2, 3.25, 3.3, 3.65), (3.0, 3.0, 3.01, 3.5, 3.51, 3.52, 4.0, 4.0)]),
    current_a=st.floats(-2000, 2000),
    history=st.lists(st.tuples(disturbances, st.integers(0, 9 * NS_PER_S)), min_size=1, max_size=4),
)
def test_no_value_ever_outruns_its_slew_bound(capacity, tau1, ocv, current_a, history):
    clock, pack = build(capacity=capacity, cell={"tau1": tau1, "ocv": ocv})
    pack.set_current(current_a)
    for (setter, value), wait_ns in history:
        getattr(pack, setter)(value)
        clock.sleep_ns(wait_ns)
        bound = np.concatenate([pack.cells.slew_bound(), pack.sensors.slew_bound()])
        samples = []
        for step in range(26):
            clock.sleep_ns(SLEW_HORIZON_NS // 25 if step else 0)
            samples.append(np.concatenate([pack.cells.values(), pack.sensors.values()]))
        assert (np.abs(np.diff(samples, axis=0)) <= bound / 25 + 1e-10).all()


@pytest.mark.parametrize("riser_s", [0.3, 1.5, 3.7, 4.2, 7.9, 8.6])
def test_the_slew_bound_foresees_a_short_steep_piece_of_the_table(riser_s):
    # The OCV is flat but for half a volt from 50 to 51 % SOC, which this current crosses in 0.1 s.
    clock, pack = build_ideal(capacity=1, ocv=[3.0] * 51 + [3.5] * 50)
    pack.set_soc(0.5 - riser_s / 10)
    pack.set_current(-360)
    clock.sleep_ns(to_ns(max(0, riser_s - 0.85)))
    assert (pack.cells.slew_bound() >= 5 - 1e-9).all()


def test_nothing_jumps_where_two_stretches_meet():
    clock, pack = build(ambient=-20)
    pack.set_bleeding(np.arange(12) % 2)
    pack.set_current(400)
    for second in range(1, 100):
        clock.run_until(second * NS_PER_S - 1)
        before = everything(pack)
        clock.sleep_ns(1)
        assert everything(pack) == pytest.approx(before, abs=1e-9, rel=0)


@pytest.mark.parametrize("current_a", [0, 200, -200])
def test_a_watch_far_from_its_levels_looks_once_a_second(current_a):
    clock, pack = build()
    pack.cells.watch([2.5, 3.65], pytest.fail)
    pack.sensors.watch([-20, 55], pytest.fail)
    pack.set_current(current_a)
    looks = 0
    while clock.next_event_ns <= 100 * NS_PER_S:
        clock.run_until(clock.next_event_ns)
        looks += 1
    assert looks == 100


def test_a_watch_hears_of_a_drifting_cell_on_time():
    clock, pack = build_ideal(r0=1e-3)
    heard_ns = []
    pack.cells.watch([3.61003], lambda: heard_ns.append(clock.now_ns))
    pack.set_current(-100)
    clock.sleep_ns(to_ns(60))
    assert len(heard_ns) == 1
    assert 0 <= heard_ns[0] - to_ns(0.01003 * 3600) <= CROSSING_RESOLUTION_NS

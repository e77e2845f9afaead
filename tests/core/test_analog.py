import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.analog import CROSSING_RESOLUTION_NS, AnalogSignal, ForcibleSignal, HeldSignal
from hilbench.core.clock import NS_PER_S, VirtualClock, to_ns


class Curve(AnalogSignal):
    """Values and slew bounds that are functions of the time in seconds."""

    def __init__(self, clock, values, slew):
        super().__init__(clock)
        self._values_at, self._slew_at = values, slew
        self.looks = 0

    def values(self):
        return np.array(self._values_at(self._clock.now_ns / NS_PER_S), dtype=float)

    def slew_bound(self):
        self.looks += 1
        assert self.looks < 5000, "the watch is polling"
        return np.array(self._slew_at(self._clock.now_ns / NS_PER_S), dtype=float)


@pytest.fixture
def clock():
    return VirtualClock()


def ramp(clock):
    """Channel 0 rises by 1 a second from 0; channel 1 stays at -5."""
    return Curve(clock, lambda t: [t, -5], lambda t: [1, 0])


def crossings_ns(clock, signal, levels):
    heard = []
    signal.watch(levels, lambda: heard.append(clock.now_ns))
    return heard


def assert_on_time(heard_ns, expected_s):
    assert len(heard_ns) == len(expected_s)
    for when_ns, when_s in zip(heard_ns, expected_s, strict=True):
        assert -1 <= when_ns - to_ns(when_s) <= CROSSING_RESOLUTION_NS + 1


def test_a_value_must_exceed_a_level_to_have_crossed_it(clock):
    signal = HeldSignal(clock, [0, 0])
    heard = []
    signal.watch([2, 1], lambda: heard.append(signal.values().tolist()))
    for channel, value in [(0, 1), (0, 1.1), (0, 1.9), (1, 3), (0, 1)]:
        signal.set(value, channel)
    assert heard == [[1.1, 0], [1.9, 3], [1, 3]]
    assert clock.next_event_ns is None


def test_listeners_hear_old_values_then_new_values_then_crossings(clock):
    source = HeldSignal(clock, [1])
    signal = ForcibleSignal(clock, source)
    heard = []
    signal.watch([1.5], lambda: heard.append("crossed"))
    signal.before_step(lambda: heard.append(("before", *signal.values())))
    signal.after_step(lambda: heard.append(("after", *signal.values())))
    source.set(2)
    signal.force(0, 3)
    assert heard == [("before", 1), ("after", 2), "crossed", ("before", 2), ("after", 3)]


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(level=st.floats(0.01, 0.99), rate=st.floats(0.1, 30), slack=st.floats(1, 3))
def test_every_crossing_of_a_sine_is_heard_on_time(level, rate, slack):
    clock = VirtualClock()
    signal = Curve(clock, lambda t: [math.sin(rate * t)], lambda t: [rate * slack])
    heard_ns = crossings_ns(clock, signal, [level, -level])
    clock.sleep_ns(to_ns(2 * math.pi / rate))
    angle = math.asin(level)
    assert_on_time(heard_ns, [a / rate for a in (angle, math.pi - angle, math.pi + angle, 2 * math.pi - angle)])


def test_each_watch_hears_only_its_own_levels(clock):
    signal = ramp(clock)
    first, second, third = (crossings_ns(clock, signal, levels) for levels in ([2.5], [0.25, 2.5], []))
    clock.sleep_ns(to_ns(5))
    assert_on_time(first, [2.5])
    assert_on_time(second, [0.25, 2.5])
    assert third == []


def test_a_cancelled_watch_falls_silent_and_the_looks_stop(clock):
    ramp(clock).watch([0.5], pytest.fail).cancel()
    clock.sleep_ns(to_ns(2))
    assert clock.next_event_ns is None


def test_a_listener_may_replace_its_own_watch(clock):
    signal = ramp(clock)
    heard_ns = []

    def move_on():
        watch.cancel()
        signal.watch([1.25], lambda: heard_ns.append(clock.now_ns))

    watch = signal.watch([0.5, 0.75], move_on)
    clock.sleep_ns(to_ns(3))
    assert_on_time(heard_ns, [1.25])


def test_a_value_that_settles_on_a_level_is_not_polled(clock):
    signal = Curve(clock, lambda t: [3 - math.exp(-t / 2)], lambda t: [math.exp(-t / 2) / 2])
    signal.watch([3], pytest.fail)
    clock.sleep_ns(to_ns(200))
    assert signal.values() == 3
    assert signal.looks <= 201


def test_a_forced_channel_hides_its_source_until_it_is_handed_back(clock):
    source = ramp(clock)
    signal = ForcibleSignal(clock, source)
    heard_ns = crossings_ns(clock, signal, [1, 4.5])
    signal.force(0, 1)
    clock.sleep_ns(to_ns(3))
    assert (signal.values().tolist(), source.values().tolist()) == ([1, -5], [3, -5])
    signal.force(0, None)
    clock.sleep_ns(to_ns(3))
    assert_on_time(heard_ns, [3, 4.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_channel_that_is_no_number_does_not_blind_the_others(clock, value):
    signal = ForcibleSignal(clock, ramp(clock))
    signal.force(1, value)
    heard_ns = crossings_ns(clock, signal, [0.5])
    clock.sleep_ns(to_ns(2))
    assert_on_time(heard_ns, [0.5])

import pytest

from hilbench.core.clock import VirtualClock, WallClock, to_ns


def test_seconds_round_to_the_nearest_nanosecond():
    assert [to_ns(seconds) for seconds in (0.0033, 1.2, 60.01, -5e-6)] == [
        3_300_000,
        1_200_000_000,
        60_010_000_000,
        -5000,
    ]


def test_actions_run_by_time_and_then_in_the_order_scheduled():
    clock, ran = VirtualClock(), []
    for when_ns, name in ((20, "c"), (10, "a"), (10, "b"), (21, "too late")):
        clock.call_at(when_ns, lambda name=name: ran.append((clock.now_ns, name)))
    clock.call_at(10, lambda: clock.call_after(0, lambda: ran.append((clock.now_ns, "nested"))))
    clock.call_at(15, lambda: ran.append("cancelled")).cancel()
    clock.sleep_ns(20)
    assert ran == [(10, "a"), (10, "b"), (10, "nested"), (20, "c")]
    assert clock.next_event_ns == 21


def test_time_never_runs_backwards():
    clock = VirtualClock()
    clock.sleep_ns(100)
    clock.sleep_ns(-50)
    assert clock.now_ns == 100
    with pytest.raises(ValueError, match="already 100 ns"):
        clock.call_at(99, print)


def test_action_may_not_wait_and_the_clock_survives_it():
    clock = VirtualClock()
    clock.call_at(5, lambda: clock.sleep_ns(1))
    with pytest.raises(RuntimeError, match="may not wait"):
        clock.run_until(10)
    clock.run_until(10)
    assert clock.now_ns == 10


def test_run_until_true_stops_at_the_event_or_the_deadline():
    clock, arrived = VirtualClock(), []
    clock.call_at(30, lambda: arrived.append(1))
    assert (clock.run_until_true(lambda: arrived, 29), clock.now_ns) == (False, 29)
    assert (clock.run_until_true(lambda: arrived, 100), clock.now_ns) == (True, 30)


def test_wall_clock_moves_on_by_a_sleep():
    clock = WallClock()
    clock.sleep_ns(-1)
    before_ns = clock.now_ns
    clock.sleep_ns(20_000_000)
    assert clock.now_ns - before_ns >= 4_000_000  # Windows may wake a 16 ms tick early

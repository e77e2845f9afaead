"""The kernel by itself, on a bare clock."""

import pytest

from hilbench.core.clock import NS_PER_MS, VirtualClock
from hilbench.firmware.demo.kernel import Kernel
from hilbench.firmware.demo.kernel_settings import KernelSettings, Priority, Terms

MS = NS_PER_MS


class Counting:
    def __init__(self, clock, name, period_ms):
        self.name, self.period_ns = name, period_ms * MS
        self.starts, self.steps_ms = 0, []
        self._clock = clock

    def start(self):
        self.starts += 1

    def step(self):
        self.steps_ms.append(self._clock.now_ns / MS)


class System:
    def __init__(self, **table):
        """Each service has its period, priority, execution time and watchdog time, in ms."""
        self.clock = clock = VirtualClock()
        terms = {name: Terms(priority, run * MS, dog * MS) for name, (_, priority, run, dog) in table.items()}
        self.kernel = kernel = Kernel(clock, KernelSettings(services=terms))
        self.services = {name: Counting(clock, name, row[0]) for name, row in table.items()}
        self.failures, self.recoveries = [], []
        kernel.on_failure = lambda name: self.failures.append((name, clock.now_ns / MS))
        kernel.on_recovery = lambda name: self.recoveries.append((name, clock.now_ns / MS))
        for service in reversed(self.services.values()):
            kernel.add(service)
        kernel.start()

    def until(self, time_ms):
        self.clock.run_until(time_ms * MS)
        return {name: service.steps_ms for name, service in self.services.items()}


def pair():
    return System(fast=(20, Priority.CRITICAL, 1, 50), slow=(100, Priority.HIGH, 1, 100))


def test_the_most_urgent_goes_first_and_preempts_the_rest():
    system = System(a=(10, Priority.CRITICAL, 2, 50), b=(40, Priority.MEDIUM, 12, 99), c=(40, Priority.LOW, 1, 99))
    assert system.until(60) == {"a": [10, 20, 30, 40, 50, 60], "b": [42], "c": [56]}


def test_equals_take_their_turns_in_the_order_of_the_table():
    assert System(a=(10, Priority.HIGH, 2, 50), b=(10, Priority.HIGH, 2, 50)).until(15) == {"a": [10], "b": [12]}


def test_a_period_longer_than_the_watchdog_is_no_failure():
    system = pair()
    system.until(45)
    system.kernel.set_period("fast", 1000 * MS)
    assert system.until(3000)["fast"] == [20, 40, 1000, 2000, 3000]
    system.kernel.set_period("fast", 20 * MS)
    assert (system.until(3020)["fast"][-1], system.failures) == (3020, [])


def test_a_hang_is_noticed_at_the_watchdog_time_and_delays_no_other():
    system = pair()
    system.until(65)
    system.kernel.hang("fast")
    system.until(90)
    system.kernel.hang("fast")
    system.kernel.set_period("fast", 20 * MS)
    assert system.until(165) == {"fast": [20, 40, 60, 140, 160], "slow": [100]}
    assert (system.failures, system.recoveries) == ([("fast", 115)], [("fast", 140)])
    assert [service.starts for service in system.services.values()] == [2, 1]


def test_a_kill_is_noticed_at_once_and_ends_a_hang():
    system = pair()
    system.kernel.hang("slow")
    system.until(5)
    system.kernel.kill("slow")
    assert system.until(250)["slow"] == [41, 101, 201]
    assert (system.failures, system.recoveries) == ([("slow", 5)], [("slow", 41)])


@pytest.mark.parametrize(
    ("step_ms", "steps_ms", "failures"), [(49, [20, 80, 140], []), (50, [20, 100, 120, 140], [70])]
)
def test_a_slow_step_fails_only_beyond_the_watchdog(step_ms, steps_ms, failures):
    system = pair()
    system.kernel.slow("fast", step_ms * MS)
    assert system.until(150)["fast"] == steps_ms
    assert [at_ms for _, at_ms in system.failures] == failures


def test_the_tick_wraps_and_leaves_the_schedule_alone():
    system = pair()
    system.until(10)
    system.kernel.preset_tick(2**32 - 15)
    before = system.kernel.tick_ms
    assert system.until(45)["fast"] == [20, 40]
    assert (system.kernel.tick_ms, system.kernel.ms_since(before)) == (20, 35)

"""Runs the services, each on its period, the most urgent first. A step that outlasts its watchdog is a failure.

A watchdog runs from the start of a step to its end, so a service may wait for as long as it likes between two. A step
that overruns its execution time goes on in the background, where it delays no other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from hilbench.core.clock import NS_PER_MS, Action
from hilbench.firmware.demo.kernel_settings import KernelSettings, Priority, Terms
from hilbench.firmware.hardware import Hardware, Pending

TICK_MASK = 0xFFFF_FFFF
_NEVER_NS = 1 << 62


class Service(Protocol):
    name: str
    period_ns: int

    def start(self) -> None:
        """Called at boot, and after each restart of this service."""

    def step(self) -> None: ...


@dataclass(slots=True)
class _Task:
    service: Service
    priority: int
    run_ns: int
    watchdog_ns: int | None
    due_ns: int = _NEVER_NS
    steps: int = 0
    slowed_ns: int = 0
    """How long each step lasts, if the console has slowed it."""
    is_down: bool = False
    timer: Pending | None = None
    """Its watchdog, or the end of its restart."""
    after_step: Action | None = None


class Kernel:
    def __init__(self, hardware: Hardware, settings: KernelSettings | None = None) -> None:
        self.on_failure: Callable[[str], object] = lambda name: None
        self.on_recovery: Callable[[str], object] = lambda name: None
        """Called once the restarted service has made a step."""
        self._hardware = hardware
        self._settings = settings or KernelSettings(services={})
        self._tasks: dict[str, _Task] = {}
        self._by_urgency: list[_Task] = []
        self._free_ns = [0] * len(Priority)
        """For each priority, when the steps under way will let it have the processor."""
        self._timer: Pending | None = None
        self._next: _Task | None = None
        self._tick_offset_ms = 0

    @property
    def tick_ms(self) -> int:
        """Since boot, unless it was preset. It has 32 bits, and wraps after 49.7 days."""
        return (self._hardware.now_ns // NS_PER_MS + self._tick_offset_ms) & TICK_MASK

    def ms_since(self, tick_ms: int) -> int:
        return (self.tick_ms - tick_ms) & TICK_MASK

    def preset_tick(self, tick_ms: int) -> None:
        self._tick_offset_ms += tick_ms - self.tick_ms

    @property
    def names(self) -> list[str]:
        return list(self._tasks)

    def steps(self, name: str) -> int:
        return self._tasks[name].steps

    def add(self, service: Service) -> None:
        priority, run_ns, watchdog_ns = self._settings.services.get(service.name, Terms())
        self._tasks[service.name] = _Task(service, int(priority), run_ns, watchdog_ns)
        places = {name: place for place, name in enumerate(self._settings.services)}
        self._by_urgency = sorted(
            self._tasks.values(), key=lambda task: (task.priority, places.get(task.service.name, len(places)))
        )

    def start(self) -> None:
        for task in self._tasks.values():
            task.service.start()
            task.due_ns = _next_multiple(self._hardware.now_ns, task.service.period_ns)
        self._plan()

    def set_period(self, name: str, period_ns: int) -> None:
        """Takes effect at once."""
        task = self._tasks[name]
        task.service.period_ns = period_ns
        if task.due_ns != _NEVER_NS and task.after_step is None:
            task.due_ns = _next_multiple(self._hardware.now_ns, period_ns)
            self._plan()

    def kill(self, name: str) -> None:
        self._fail(self._tasks[name])

    def hang(self, name: str) -> None:
        """It begins a step that never ends."""
        task = self._tasks[name]
        if not task.is_down:
            task.is_down, task.due_ns = True, _NEVER_NS
            if task.watchdog_ns is not None:
                self._set_timer(task, task.watchdog_ns, self._fail)
            self._plan()

    def slow(self, name: str, step_ns: int) -> None:
        """Each step lasts that long, until this is called with 0 or the service is restarted."""
        self._tasks[name].slowed_ns = step_ns

    def _plan(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        free_ns, first_ns = self._free_ns, _NEVER_NS
        for task in self._by_urgency:
            if task.due_ns < first_ns and free_ns[task.priority] < first_ns:
                self._next, first_ns = task, max(task.due_ns, free_ns[task.priority])
        self._timer = self._hardware.call_at(first_ns, self._run) if first_ns < _NEVER_NS else None

    def _run(self) -> None:
        task, now_ns, free_ns = self._next, self._hardware.now_ns, self._free_ns
        assert task is not None
        for priority in range(task.priority, len(free_ns)):
            free_ns[priority] = (free_ns[priority] if free_ns[priority] > now_ns else now_ns) + task.run_ns
        task.due_ns = _next_multiple(now_ns + task.slowed_ns, task.service.period_ns)
        task.steps += 1
        if task.watchdog_ns is not None and task.run_ns + task.slowed_ns > task.watchdog_ns:
            self.hang(task.service.name)
        else:
            self._timer = None
            self._plan()
        task.service.step()
        if task.after_step is not None:
            task.after_step()

    def _fail(self, task: _Task) -> None:
        task.is_down, task.due_ns, task.slowed_ns = True, _NEVER_NS, 0
        self._set_timer(task, self._settings.restart_ns, self._restart)
        self._plan()
        self.on_failure(task.service.name)

    def _restart(self, task: _Task) -> None:
        task.service.start()
        task.is_down, task.after_step = False, partial(self._recovered, task)
        task.due_ns = _next_multiple(self._hardware.now_ns, self._settings.frame_ns)
        self._plan()

    def _recovered(self, task: _Task) -> None:
        task.after_step = None
        self.on_recovery(task.service.name)

    def _set_timer(self, task: _Task, delay_ns: int, action: Callable[[_Task], None]) -> None:
        if task.timer is not None:
            task.timer.cancel()
        task.timer = self._hardware.call_at(self._hardware.now_ns + delay_ns, partial(action, task))


def _next_multiple(after_ns: int, period_ns: int) -> int:
    return (after_ns // period_ns + 1) * period_ns

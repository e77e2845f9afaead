"""What follows when a service fails: the reports and the storm rule. Also the kernel's console commands."""

from collections import defaultdict, deque

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.kernel import TICK_MASK
from hilbench.firmware.demo.kernel_settings import Priority

_SLOWEST_MS = 60_000


class Watchdogs:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = settings = context.settings.kernel
        self._kernel = kernel = context.kernel
        self._failed_at_ns: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=settings.storm_failures))
        self._storming: list[str] = []
        kernel.on_failure, kernel.on_recovery = self._failed, self._recovered
        context.interlocks.service_listeners.append(self._forgive)
        console = context.console
        console.add("tick", lambda: str(kernel.tick_ms))
        console.add("tick set", lambda ms: kernel.preset_tick(_number(ms, TICK_MASK)))
        if settings.services:
            console.add("task kill", lambda name: kernel.kill(self._find(name)))
            console.add("task hang", lambda name: kernel.hang(self._find(name)))
            console.add(
                "task slow", lambda name, ms: kernel.slow(self._find(name), _number(ms, _SLOWEST_MS) * NS_PER_MS)
            )
            console.add("task steps", lambda name: str(kernel.steps(self._find(name))))

    def _find(self, word: str) -> str:
        names = [name for name in self._settings.services if name in self._kernel.names]
        if word.upper() not in names:
            raise ValueError(f"the services are {', '.join(names)}")
        return word.upper()

    def _failed(self, name: str) -> None:
        settings, failures = self._settings, self._failed_at_ns[name]
        self._report(Code.SERVICE_RESTARTED, name, active=True)
        failures.append(self._context.hardware.now_ns)
        is_storm = len(failures) == failures.maxlen and failures[-1] - failures[0] <= settings.storm_window_ns
        if is_storm and settings.services[name].priority is Priority.CRITICAL and name not in self._storming:
            self._storming.append(name)
            self._context.interlocks.latch(Code.SERVICE_STORM.name)
            self._report(Code.SERVICE_STORM, name, active=True)

    def _recovered(self, name: str) -> None:
        self._report(Code.SERVICE_RESTARTED, name, active=False)

    def _forgive(self) -> None:
        self._failed_at_ns.clear()
        while self._storming:
            self._report(Code.SERVICE_STORM, self._storming.pop(), active=False)

    def _report(self, code: Code, name: str, active: bool) -> None:
        self._context.events.report(Fault(code, list(self._settings.services).index(name), active, 0.0))


def _number(word: str, most: int) -> int:
    if not (word.isdecimal() and int(word) <= most):
        raise ValueError(f"give a whole number from 0 to {most}")
    return int(word)

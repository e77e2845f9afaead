"""Thermal runaway: one sensor that rises fast, period after period. It keeps its own rate in every power mode."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from operator import sub

from hilbench.core.clock import NS_PER_S
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.faults.latches import Latches
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.tasks import every


class RunawayWatch:
    def __init__(self, context: Context, read_c: Callable[[], list[float]], latches: Latches) -> None:
        settings = context.settings.faults
        self._read_c = read_c
        self._latches = latches
        self._step_k = settings.runaway_step_k
        self._rise_k = settings.runaway_k_per_s * settings.runaway_periods * settings.runaway_period_ns / NS_PER_S
        self._history: deque[list[float]] = deque(maxlen=settings.runaway_periods + 1)
        context.interlocks.service_listeners.append(self._history.clear)
        every(context.hardware, settings.runaway_period_ns, self._sample)

    def _sample(self) -> None:
        history = self._history
        history.append(self._read_c())
        if len(history) == history.maxlen and max(map(sub, history[-1], history[0])) >= self._rise_k:
            for channel, course_c in enumerate(zip(*history, strict=True)):
                rises_k = [later - earlier for earlier, later in pairwise(course_c)]
                if min(rises_k) >= self._step_k and sum(rises_k) >= self._rise_k:
                    self._latches.trip(Fault(Code.THERMAL_RUNAWAY, channel, True, course_c[-1]))

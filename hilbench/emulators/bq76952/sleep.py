"""When the chip falls into SLEEP and when it wakes."""

from collections.abc import Callable

from hilbench.core.analog import AnalogSignal
from hilbench.core.clock import NS_PER_S
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.modes import Mode
from hilbench.emulators.bq76952.timeline import Deadline, Timeline
from hilbench.protocols.bq76952.registers import PowerConfig


class Sleep:
    def __init__(
        self,
        timeline: Timeline,
        settings: Settings,
        shunt: AnalogSignal,
        shunt_ohm: float,
        enter: Callable[[Mode], object],
    ) -> None:
        self.allowed = bool(settings["power_config"] & PowerConfig.SLEEP)
        self.period_ns = max(settings["voltage_time"], 1) * NS_PER_S
        self._timeline = timeline
        self._shunt = shunt
        self._enter = enter
        self._idle_v = settings["sleep_current"] / 1000 * shunt_ohm
        self._wake_v = settings["wake_comparator_current"] / 1000 * shunt_ohm
        self._hysteresis_ns = settings["sleep_hysteresis_time"] * NS_PER_S
        self._not_before_ns = timeline.clock.now_ns + NS_PER_S
        self._falling = Deadline(timeline, lambda: enter(Mode.SLEEP))
        self._waking = Deadline(timeline, self._wake)
        levels = [-self._wake_v, -self._idle_v, self._idle_v, self._wake_v]
        # An event that does nothing still ends in a refresh.
        self._watch = shunt.watch(levels, lambda: timeline.call_at(timeline.clock.now_ns, lambda: None))

    def close(self) -> None:
        self._watch.cancel()
        self._falling.cancel()
        self._waking.cancel()

    def refresh(self, mode: Mode, must_stay_awake: bool, has_alerts: bool) -> None:
        now_ns, barred = self._timeline.clock.now_ns, must_stay_awake or not self.allowed
        shunt_v = self._shunt.values().item(0) if self.allowed else 0.0
        is_idle = -self._idle_v < shunt_v <= self._idle_v
        if mode == Mode.NORMAL and is_idle and not (barred or has_alerts):
            self._falling.by(self._timeline.tick(NS_PER_S, max(now_ns, self._not_before_ns)))
        else:
            self._falling.cancel()
        if mode == Mode.SLEEP and (barred or not -self._wake_v < shunt_v <= self._wake_v):
            self._waking.by(now_ns)
        elif mode == Mode.SLEEP and not is_idle:
            self._waking.by(self._timeline.tick(self.period_ns, now_ns))
        else:
            self._waking.cancel()

    def _wake(self) -> None:
        self._not_before_ns = self._timeline.clock.now_ns + self._hysteresis_ns
        self._enter(Mode.NORMAL)

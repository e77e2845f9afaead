"""Feeds the envelopes for the SOC and the published limits."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING

from hilbench.bench.cycling.readings import last_value
from hilbench.config.gauge import ChargingSpec, SocSpec
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import NotCovered
from hilbench.core.events import CONTACTS, EXCUSED, RUNNING, Edge, Event, Forced, Quantity, Resting
from hilbench.core.interval import Interval
from hilbench.core.journal import Check
from hilbench.protocols.can_signals import SignalReader
from hilbench.reference.published_limits import LIMIT_ROLES, LimitEnvelope
from hilbench.reference.soc import SOC_REQUIREMENT, SocEnvelope

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_SOC_EVERY_NS = 5 * NS_PER_S
_LIMITS_EVERY_NS = NS_PER_S
_SOH_EVERY_NS = 2 * NS_PER_S
_EXCUSES = frozenset(EXCUSED.values())
_LEAST_JUMP = 0.005


class SocWatcher:
    """The envelope holds from a start on fresh emulated cells, or from a finished charge, until the bench does what
    no gauge can follow: forces an input, moves or ages the pack, stops the device, injects a fault or uses the console.
    """

    def __init__(self, trial: "Trial", spec: SocSpec) -> None:
        setup = trial.setup
        safety, pack = setup.bench.safety, setup.device.pack
        is_fresh = setup.is_virtual and not safety.real_cells and not pack.initial_hysteresis
        self._trial = trial
        self._signal = trial.signal("soc")
        self._envelope = SocEnvelope(spec, is_fresh)
        self._most_per_ns = 2 * max(safety.charge_current, safety.discharge_current) / (3600 * NS_PER_S * pack.capacity)
        self._is_fresh = is_fresh
        self._is_disturbed = self._has_connected = False
        self._last: tuple[int, Interval] | None = None
        self._due_ns = 0
        trial.meter.full_listeners.append(self._begin_at_full)
        trial.event_listeners.append(self._hear)
        trial.pacer.chores.append(self._tend)
        if not safety.real_cells:
            trial.pack.jump_listeners.append(self._hear_jump)

    def divergences(self, end_ns: int) -> list[Check]:
        checker = self._trial.checker
        has_held = self._is_fresh and not (self._is_disturbed or self._trial.has_console_open)
        if SOC_REQUIREMENT in checker.journal.requirements and not has_held:
            checker.note("The reference did not judge the SOC throughout, so the plan's own checks are the evidence.")
        return self._envelope.divergences()

    def _begin_at_full(self) -> None:
        self._envelope.holds, self._last = not self._is_disturbed, None
        self._due_ns = self._trial.site.clock.now_ns + _SOC_EVERY_NS

    def _disturb(self) -> None:
        self._envelope.holds, self._is_disturbed = False, True

    def _hear_jump(self, what: str) -> None:
        if what not in ("temperature", "ambient"):
            self._disturb()

    def _hear(self, event: Event) -> None:
        if isinstance(event, Forced) and event.quantity not in CONTACTS:
            self._disturb()
        elif isinstance(event, Edge):
            self._has_connected |= event.level and event.line in CONTACTS.values()
            if event.line in _EXCUSES or (event.line == RUNNING and not event.level and self._has_connected):
                self._disturb()

    def _tend(self) -> None:
        trial = self._trial
        now_ns = trial.site.clock.now_ns
        if not (self._envelope.holds and self._has_connected) or now_ns < self._due_ns:
            return
        self._due_ns = now_ns + _SOC_EVERY_NS
        try:
            true = trial.meter.soc()
        except NotCovered:
            self._disturb()
            return
        (then_ns, before), self._last = self._last or (now_ns, true), (now_ns, true)
        if trial.has_console_open or abs(true.middle - before.middle) > _LEAST_JUMP + self._most_per_ns * (
            now_ns - then_ns
        ):
            self._disturb()
        elif now_ns > then_ns and (reported := last_value(trial, self._signal)) is not None:
            sent_ns = trial.observer.last_frames[self._signal.key].when.earliest_ns
            moved = self._most_per_ns * (trial.observer.now().latest_ns - sent_ns)
            self._envelope.judge(sent_ns, reported, Interval(true.low - moved, true.high + moved))


class LimitWatcher:
    def __init__(self, trial: "Trial", spec: ChargingSpec) -> None:
        device, signals = trial.setup.device, trial.setup.frames.signals
        self._trial = trial
        self._envelope = LimitEnvelope(
            spec, device.pack.cells * device.limits.overvoltage.limit, device.limits.recovery
        )
        self._signals = {role: signals[role] for role in LIMIT_ROLES if role in signals}
        self._soh = signals.get("soh")
        self._resting_c: list[float] = []
        self._forced_c: dict[int, float] = {}
        self._hottest_c: float | None = None
        self._soh_now: float | None = None
        self._is_excused = False
        self._due_ns = self._soh_due_ns = 0
        self._read = lru_cache(maxsize=16)(SignalReader.read)
        trial.event_listeners.append(self._hear)
        trial.pacer.chores.append(self._tend)
        if trial.site.pack and spec.warm:
            # An emulated pack speaks only when it crosses a level that somebody has named.
            trial.site.pack.sensors.watch([spec.warm.above], partial(trial.context.refresh, Quantity.TEMPERATURE))
        trial.context.refresh(Quantity.TEMPERATURE)

    def divergences(self, end_ns: int) -> list[Check]:
        return self._envelope.divergences()

    def _hear(self, event: Event) -> None:
        if isinstance(event, Edge) and (event.line == RUNNING or event.line in _EXCUSES):
            # After an injected fault the device may rightly disbelieve a hot sensor.
            self._is_excused |= event.line in _EXCUSES
            self._envelope.forget()
        elif isinstance(event, Forced | Resting) and event.quantity is Quantity.TEMPERATURE:
            if isinstance(event, Resting):
                self._resting_c = event.low.tolist()
            elif event.level is None:
                self._forced_c.pop(event.channel, None)
            else:
                self._forced_c[event.channel] = event.level.low
            self._hottest_c = max((dict(enumerate(self._resting_c)) | self._forced_c).values(), default=None)
            self._observe()

    def _observe(self) -> None:
        hottest_c = None if self._is_excused else self._hottest_c
        self._envelope.observe(self._trial.observer.now().latest_ns, hottest_c, self._soh_now)

    def _tend(self) -> None:
        trial = self._trial
        if trial.site.clock.now_ns < self._due_ns:
            return
        self._due_ns = trial.site.clock.now_ns + _LIMITS_EVERY_NS
        if self._soh and trial.site.clock.now_ns >= self._soh_due_ns:
            self._soh_due_ns = trial.site.clock.now_ns + _SOH_EVERY_NS
            self._soh_now = last_value(trial, self._soh)
            self._observe()
        for role, signal in self._signals.items():
            frame = trial.observer.last_frames.get(signal.key)
            if frame and (value := self._read(signal, bytes(frame.message.data))) is not None:
                self._envelope.judge(frame.when.earliest_ns, role, value)


def soc_watcher(trial: "Trial") -> SocWatcher | None:
    spec = trial.setup.device.soc
    return SocWatcher(trial, spec) if spec and trial.has_can and "soc" in trial.setup.frames.signals else None


def limit_watcher(trial: "Trial") -> LimitWatcher | None:
    spec = trial.setup.device.charging
    return LimitWatcher(trial, spec) if spec and trial.has_can else None

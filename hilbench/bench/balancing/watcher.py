"""Feeds the reference's envelope for the balancing set."""

from functools import partial
from typing import TYPE_CHECKING

from hilbench.bench.balancing.masks import Masks
from hilbench.config.balancing import BalancingSpec
from hilbench.core.analog import AnalogSignal
from hilbench.core.events import Event, Quantity, Resting
from hilbench.core.interval import Span
from hilbench.core.journal import Check
from hilbench.reference.balancing import BalancingEnvelope, Published

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


def watch_balancing(trial: "Trial") -> "BalancingWatcher | None":
    spec = trial.setup.device.balancing
    return BalancingWatcher(trial, spec) if spec and trial.has_can else None


class BalancingWatcher:
    def __init__(self, trial: "Trial", spec: BalancingSpec) -> None:
        device, pack, masks = trial.setup.device, trial.site.pack, Masks(trial.setup, spec.frame)
        self._trial = trial
        signals, place = trial.setup.frames, f"{trial.setup.device_path}: balancing.pauses"
        self._pauses = [signals.signals.get(name) or signals.signal(name, place) for name in spec.pauses]
        self._envelope = BalancingEnvelope(spec, device.limits, device.pack.cells, device.pack.sensors, self._is_paused)
        self._waiting: list[Published] = []
        # An emulated pack tells the observer only of crossings, so it is sampled at each frame and around each step.
        self._signals = {Quantity.CELL_VOLTAGE: pack.cells, Quantity.TEMPERATURE: pack.sensors} if pack else {}
        self._sampled_ns = dict.fromkeys(self._signals, trial.observer.now().earliest_ns)
        for quantity, signal in self._signals.items():
            sample = partial(self._sample, quantity, signal)
            signal.before_step(sample)
            signal.after_step(sample)
            sample()
        if trial.loop:
            for resting in trial.loop.resting():
                self._envelope.tell(resting)
        trial.event_listeners.append(self._take_event)
        trial.bus.listen(spec.frame.message, lambda when, values: self._waiting.append(masks.read(when, values)))
        trial.pacer.chores.append(self._tend)

    def divergences(self, end_ns: int) -> list[Check]:
        self._waiting = [frame for frame in self._waiting if frame.when.latest_ns <= end_ns]
        self._judge()
        return self._envelope.findings.checks()

    def _take_event(self, event: Event) -> None:
        if not (self._signals and isinstance(event, Resting)):
            self._envelope.tell(event)

    def _tend(self) -> None:
        if self._waiting and not self._trial.pacer.stimulating:
            self._judge()

    def _judge(self) -> None:
        for quantity, signal in self._signals.items():
            self._sample(quantity, signal)
        for frame in self._waiting:
            self._envelope.judge(frame)
        self._waiting.clear()

    def _sample(self, quantity: Quantity, signal: AnalogSignal) -> None:
        now, values = self._trial.observer.now(), signal.values().copy()
        self._envelope.tell(Resting(Span(self._sampled_ns[quantity], now.latest_ns), quantity, values, values))
        self._sampled_ns[quantity] = now.earliest_ns

    def _is_paused(self) -> bool:
        frames = self._trial.observer.last_frames
        return any(
            signal.read(bytes(frames[signal.key].message.data)) for signal in self._pauses if signal.key in frames
        )

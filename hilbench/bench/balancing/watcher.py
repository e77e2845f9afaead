"""Feeds the reference's envelope for the balancing set."""

from typing import TYPE_CHECKING

from hilbench.bench.balancing.masks import Masks
from hilbench.bench.monitoring.sampler import PackSampler
from hilbench.config.balancing import BalancingSpec
from hilbench.core.journal import Check
from hilbench.reference.balancing import BalancingEnvelope, Published

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


def watch_balancing(trial: "Trial") -> "BalancingWatcher | None":
    spec = trial.setup.device.balancing
    return BalancingWatcher(trial, spec) if spec and trial.has_can else None


class BalancingWatcher:
    def __init__(self, trial: "Trial", spec: BalancingSpec) -> None:
        device, masks = trial.setup.device, Masks(trial.setup, spec.frame)
        self._trial = trial
        signals, place = trial.setup.frames, f"{trial.setup.device_path}: balancing.pauses"
        self._pauses = [signals.signals.get(name) or signals.signal(name, place) for name in spec.pauses]
        self._envelope = BalancingEnvelope(spec, device.limits, device.pack.cells, device.pack.sensors, self._is_paused)
        self._waiting: list[Published] = []
        self._sampler = PackSampler(trial, self._envelope.tell)
        trial.bus.listen(spec.frame.message, lambda when, values: self._waiting.append(masks.read(when, values)))
        trial.pacer.chores.append(self._tend)

    def divergences(self, end_ns: int) -> list[Check]:
        self._waiting = [frame for frame in self._waiting if frame.when.latest_ns <= end_ns]
        self._judge()
        return self._envelope.findings.checks()

    def _tend(self) -> None:
        if self._waiting and not self._trial.pacer.stimulating:
            self._judge()

    def _judge(self) -> None:
        self._sampler.sample()
        for frame in self._waiting:
            self._envelope.judge(frame)
        self._waiting.clear()

    def _is_paused(self) -> bool:
        frames = self._trial.observer.last_frames
        return any(
            signal.read(bytes(frames[signal.key].message.data)) for signal in self._pauses if signal.key in frames
        )

"""The device's measuring frames, by the roles that its file gives them."""

from typing import TYPE_CHECKING, NamedTuple

from hilbench.config.measuring import FrameRole, FrameSpec
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Span
from hilbench.drivers.can_port import Frame

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


class _Values(dict[str, float]):
    def __missing__(self, role: str) -> float:
        raise NotCovered(f'the device\'s file has no signal "{role}" for this frame under [measuring.frames]')


class Report(NamedTuple):
    """One frame. Its values go by their roles, and a signal that the frame is too short for is NaN."""

    when: Span
    size_bytes: int
    values: dict[str, float]


class Messages:
    def __init__(self, trial: "Trial", role: FrameRole) -> None:
        spec: FrameSpec | None = trial.setup.dut.measuring.frames.get(role)
        if spec is None:
            raise NotCovered(f"the device's file has no measuring.frames.{role}")
        message = trial.bus.message(spec.message)
        self.key = (message.frame_id, message.is_extended_frame)
        self._trial = trial
        self._name = spec.message
        self._signals = spec.signals
        self._readers = {role: trial.signal(f"{spec.message}.{name}") for role, name in spec.signals.items()}

    def read(self, frame: Frame) -> Report:
        data, values = bytes(frame.message.data), _Values()
        for role, reader in self._readers.items():
            values[role] = float("nan") if (value := reader.read(data)) is None else value
        return Report(frame.when, len(data), values)

    def send(self, sequence: int) -> None:
        if "sequence" not in self._signals:
            raise NotCovered(f"the device's file has no sequence signal for {self._name} under [measuring.frames]")
        with self._trial.pacer.guard():
            self._trial.bus.send(self._name, {self._signals["sequence"]: sequence})

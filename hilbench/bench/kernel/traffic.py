"""`bench.traffic`: what could upset the rates of the device's frames."""

import math
from typing import TYPE_CHECKING

import can

from hilbench.bench.kernel.commands import ask_number, worded
from hilbench.core.clock import NS_PER_MS, NS_PER_S, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.units import format_quantity

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_BATCH_NS = 2 * NS_PER_MS
_LONGEST_LAPSE_NS = 10 * NS_PER_MS
"""What the PC did not send within this is dropped, since a late flood would block the bus altogether."""
_HEADROOM = 1.02
_FD_BITS, _CLASSIC_BITS = 579, 111
"""Of the longest frame with a standard identifier and one bit rate, and the pause after it, with no stuffing."""


class Traffic:
    def __init__(self, trial: "Trial") -> None:
        spec, bus = trial.setup.device.traffic, trial.setup.bench.can
        if spec is None:
            raise NotCovered("the device's file has no [traffic] table")
        if bus is None:
            raise NotCovered("the bench file has no [can] table")
        self.periods = spec.periods
        self._trial = trial
        self._spec = spec
        self._bitrate = bus.bitrate

    def wait_under_load(self, duration: float) -> None:
        """Wait, and meanwhile fill the device's file's share of the bus. If the PC cannot, the test is inconclusive."""
        __tracebackhide__ = True
        trial, clock = self._trial, self._trial.site.clock
        frame, frame_s = self._filler()
        spacing_ns = to_ns(frame_s / (self._spec.load * _HEADROOM))
        start_ns = due_ns = clock.now_ns
        sent = 0
        while clock.now_ns - start_ns < to_ns(duration):
            due_ns = max(due_ns, clock.now_ns - _LONGEST_LAPSE_NS)
            with trial.pacer.guard():
                for _ in range(math.ceil((clock.now_ns + _BATCH_NS - due_ns) / spacing_ns)):
                    trial.bus.port.send(frame)
                    sent, due_ns = sent + 1, due_ns + spacing_ns
            trial.pacer.wait(_BATCH_NS)
        share = sent * frame_s * NS_PER_S / max(clock.now_ns - start_ns, 1)
        message = f"the bench filled {share:.0%} of the bus for {format_quantity(duration, 's')}"
        if share < self._spec.load:
            message += f", not {self._spec.load:.0%}. To decide it, lighten the PC's load"
            trial.checker.submit(trial.checker.count("bus load", None, message, None))
        trial.checker.note(f"{message[0].upper()}{message[1:]}.")

    def read_tick(self) -> int:
        """The device's count of milliseconds."""
        return ask_number(self._trial, worded(self._spec.read_tick, "traffic.read_tick"))

    def preset_tick(self, count: int) -> None:
        self._trial.console.ask(worded(self._spec.preset_tick, "traffic.preset_tick", ms=count))

    def _filler(self) -> tuple[can.Message, float]:
        """A frame whose data need no stuff bits, and the least time that it takes."""
        is_fd = any(self._trial.bus.message(name).is_fd for name in self.periods)
        data = b"\x55" * (64 if is_fd else 8)
        frame = can.Message(arbitration_id=self._spec.load_identifier, is_extended_id=False, is_fd=is_fd, data=data)
        return frame, (_FD_BITS if is_fd else _CLASSIC_BITS) / self._bitrate

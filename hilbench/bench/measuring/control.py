"""`bench.measuring`: asks for measurements, and injects faults through the device's console."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hilbench.bench.inputs import Input, Stimulus
from hilbench.bench.measuring.messages import Messages, Report
from hilbench.bench.measuring.view import MeasuringView
from hilbench.config.measuring import FrameRole
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Quantity

if TYPE_CHECKING:
    from hilbench.bench.trace.capture import Trace
    from hilbench.bench.trial import Trial

_EXCUSE = "more than one branch has failed"


class Measuring:
    def __init__(self, trial: "Trial") -> None:
        self.disturbed: set[str] = set()
        """The branches that this test has hung or slowed, whose run times the reference then leaves alone."""
        self._trial = trial
        self._spec = trial.setup.dut.measuring
        self._hung: set[str] = set()
        self._made: dict[FrameRole, Messages] = {}

    @property
    def load(self) -> Input:
        """The discharge current, which no protection of such a device need watch."""
        return self._trial.inputs.current(Quantity.DISCHARGE_CURRENT)

    def hold(self, source: Input, level: float, duration: float) -> None:
        """Force an input, and wait until `duration` after the command, so that a series of steps keeps its rate."""
        clock = self._trial.site.clock
        end_ns = clock.now_ns + to_ns(duration)
        source.force(level)
        self._trial.pacer.wait(max(end_ns - clock.now_ns, 0))

    def view(self, trace: "Trace") -> MeasuringView:
        return MeasuringView(trace._record, self._messages, self._trial)

    def latest(self, role: FrameRole) -> Report | None:
        """For steering a plan."""
        messages = self._messages(role)
        frame = self._trial.observer.last_frames.get(messages.key)
        return None if frame is None else messages.read(frame)

    def request(self, sequence: int) -> Stimulus:
        return self._send("measure", sequence, "the request")

    def acknowledge(self, sequence: int) -> Stimulus:
        return self._send("acknowledge", sequence, "the acknowledgement")

    def recall(self, sequence: int) -> Stimulus:
        return self._send("recall", sequence, "the recall")

    @contextmanager
    def healing(self) -> Iterator[None]:
        """Leaving this block, however it ends, takes away what was done to the branches and the join."""
        command = self._wording("heal")
        try:
            yield
        finally:
            if self._trial.pacer.failure is None:
                self._trial.console.ask(command)
                self._hung.clear()

    def hang(self, branch: str) -> Stimulus:
        self.disturbed.add(branch)
        self._hung.add(branch)
        if len(self._hung) > 1:
            self._trial.excuses.grant(_EXCUSE)
        return self._inject(f"the {branch} branch was hung", "hang_branch", branch=branch)

    def expect_recovery(self) -> None:
        """Call it once the safe mode that several hung branches brought has been serviced."""
        self._trial.excuses.revoke(_EXCUSE)

    def slow(self, branch: str, run_time: float) -> Stimulus:
        self.disturbed.add(branch)
        return self._inject(f"the {branch} branch was slowed", "slow_branch", branch=branch, ms=round(run_time * 1e3))

    def fail_join(self) -> Stimulus:
        return self._inject("the join was set to fail", "fail_join")

    def drift(self, error: float) -> Stimulus:
        """Every cell then reads this much too high, to the nearest millivolt."""
        return self._inject("the readings drifted", "drift", mv=round(error * 1e3))

    def corrupt_memory(self) -> Stimulus:
        return self._inject("the memory was corrupted", "corrupt_memory")

    def _wording(self, name: str) -> str:
        wording: str | None = getattr(self._spec.console, name)
        if wording is None:
            raise NotCovered(f"the device's file has no measuring.console.{name}")
        return wording

    def _inject(self, description: str, name: str, **fields: object) -> Stimulus:
        trial, command = self._trial, self._wording(name).format(**fields)
        console, start_ns = trial.console, trial.site.clock.now_ns
        console.ask(command)
        return trial.moment(description, start_ns)

    def _send(self, role: FrameRole, sequence: int, description: str) -> Stimulus:
        messages, start_ns = self._messages(role), self._trial.site.clock.now_ns
        messages.send(sequence)
        return self._trial.moment(description, start_ns)

    def _messages(self, role: FrameRole) -> Messages:
        if role not in self._made:
            self._made[role] = Messages(self._trial, role)
        return self._made[role]

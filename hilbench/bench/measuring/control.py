"""`bench.measuring`: asks for measurements, and injects faults through the device's console."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from hilbench.bench.inputs import Input, Stimulus
from hilbench.bench.measuring.messages import Messages, Report
from hilbench.bench.measuring.view import MARKS, MeasuringView
from hilbench.config.measuring import FrameRole
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Quantity

if TYPE_CHECKING:
    from hilbench.bench.trace.capture import Trace
    from hilbench.bench.trial import Trial

_EXCUSE = "more than one branch has failed"
_LOOKS_A_TURN = 20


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

    def step_between_samples(self, branch: str, source: Input, levels: Sequence[float]) -> None:
        """One level for each turn of the branch. A step that raced with a sample would hold for none or for two.

        The first is set beforehand and may last longer, since an instrument can be slow to leave a steady level.
        """
        trial, clock = self._trial, self._trial.site.clock
        period_ns = to_ns(getattr(self._spec.branches, branch).period)
        source.force(levels[0])
        self._await_start(MARKS[branch], period_ns)
        due_ns = clock.now_ns + period_ns // 3
        for level in levels[1:]:
            trial.pacer.wait(max(due_ns - clock.now_ns, 0))
            source.force(level)
            due_ns += period_ns
            if clock.now_ns > due_ns:
                raise NotCovered(f"this bench cannot step {source} once in each turn of the {branch} branch")
        trial.pacer.wait(due_ns - clock.now_ns)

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
        self._wording("heal")
        try:
            yield
        finally:
            if self._trial.pacer.failure is None:
                self._heal()

    @contextmanager
    def servicing(self) -> Iterator[None]:
        """For a fault that latches. Leaving this block, however it ends, heals the branches and services the device."""
        trial, branches = self._trial, self._spec.branches
        if trial.setup.device.faults.service_reset is None:
            raise NotCovered("the device's file has no faults.service_reset")
        try:
            yield
        finally:
            if trial.pacer.failure is None:
                if turns_s := [getattr(branches, name).period for name in self._hung]:
                    self._heal()
                    trial.pacer.wait(to_ns(max(turns_s) + 2 * branches.failure_noticed))
                trial.faults.service()
                trial.excuses.revoke(_EXCUSE)

    def hang(self, branch: str) -> Stimulus:
        self.disturbed.add(branch)
        self._hung.add(branch)
        if len(self._hung) > 1:
            self._trial.excuses.grant(_EXCUSE)
        return self._inject(f"the {branch} branch was hung", "hang_branch", branch=branch)

    def slow(self, branch: str, run_time: float) -> Stimulus:
        self.disturbed.add(branch)
        return self._inject(f"the {branch} branch was slowed", "slow_branch", branch=branch, ms=round(run_time * 1e3))

    def fail_join(self) -> Stimulus:
        return self._inject("the join was set to fail", "fail_join")

    @contextmanager
    def drifting(self, error: float) -> Iterator[Callable[[], Stimulus]]:
        """Gives a function that makes every cell read `error` too high, in whole millivolts, until the block ends."""
        self._wording("drift")
        try:
            yield partial(self._inject, "the readings drifted", "drift", mv=round(error * 1e3))
        finally:
            if self._trial.pacer.failure is None:
                self._inject("the drift ended", "drift", mv=0)

    def corrupt_memory(self) -> Stimulus:
        return self._inject("the memory was corrupted", "corrupt_memory")

    def _heal(self) -> None:
        self._inject("the branches were healed", "heal")
        self._hung.clear()

    def _await_start(self, line: str, period_ns: int) -> None:
        trial = self._trial
        trial.require_line(line)
        for level in (False, True):
            for _ in range(2 * _LOOKS_A_TURN):
                if trial.observer.level(line) is level:
                    break
                trial.pacer.wait(period_ns // _LOOKS_A_TURN)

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

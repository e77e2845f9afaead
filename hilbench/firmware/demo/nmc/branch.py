"""One measuring branch. Its line is high while it works on the latest sample, which it then hands on."""

from collections.abc import Callable
from typing import Generic, TypeVar

from hilbench.core.clock import NS_PER_S, Action
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.nmc.settings import BranchSettings, MeasuringSettings
from hilbench.firmware.hardware import Output

MARKS = (Output.VOLTAGE_BRANCH, Output.TEMPERATURE_BRANCH, Output.CURRENT_BRANCH)

Sample = TypeVar("Sample")


class Branch(Generic[Sample]):
    def __init__(
        self,
        context: Context,
        settings: MeasuringSettings,
        number: int,
        sample: Callable[[], Sample],
        deliver: Callable[[Sample], object],
    ) -> None:
        self.timing: BranchSettings = (settings.voltage, settings.temperature, settings.current)[number]
        self.running = self.failed = self.rescheduled = False
        self.on_end: Action = lambda: None
        self.delay_ns = 0
        """Time lost to other work. The console sets it, and `hung`, to test what follows."""
        self.hung = False
        self._hardware = context.hardware
        self._report = context.events.report
        self._settings = settings
        self._number = number
        self._sample = sample
        self._deliver = deliver
        self._began_ns = 0
        self._overruns = 0
        self._raised: set[Code] = set()

    def begin(self) -> None:
        """A branch that is still at work misses its turn."""
        if self.running:
            return
        hardware, settings = self._hardware, self._settings
        self.running, self._began_ns = True, hardware.now_ns
        hardware.set_output(MARKS[self._number], True)
        share = settings.rescheduled_delay_share if self.rescheduled else 1
        run_ns = self.timing.run_ns + round(self.delay_ns * share)
        if self.hung or run_ns >= settings.give_up_ns:
            hardware.call_at(self._began_ns + settings.give_up_ns, self._give_up)
        else:
            hardware.call_at(self._began_ns + run_ns, self._finish)

    def heal(self) -> None:
        self.hung = self.rescheduled = False
        self.delay_ns = self._overruns = 0

    def _finish(self) -> None:
        took_ns = self._hardware.now_ns - self._began_ns
        self._deliver(self._sample())
        if took_ns > self.timing.budget_ns or self._raised:
            self._judge(took_ns)
        self._end(failed=False)

    def _judge(self, took_ns: int) -> None:
        settings, budget_ns = self._settings, self.timing.budget_ns
        self._overruns = self._overruns + 1 if took_ns > budget_ns else 0
        self.rescheduled |= self._overruns >= settings.overruns_to_reschedule
        self._tell(Code.BRANCH_FAILED, False)
        self._tell(Code.OVERRUN, took_ns > budget_ns)
        self._tell(Code.CRITICAL_OVERRUN, took_ns > budget_ns * settings.critical_share)

    def _give_up(self) -> None:
        self._tell(Code.BRANCH_FAILED, True)
        self._end(failed=True)

    def _end(self, failed: bool) -> None:
        self.running, self.failed = False, failed
        self._hardware.set_output(MARKS[self._number], False)
        self.on_end()

    def _tell(self, code: Code, active: bool) -> None:
        if active != (code in self._raised):
            self._raised ^= {code}
            self._report(Fault(code, self._number, active, (self._hardware.now_ns - self._began_ns) / NS_PER_S))

"""`bench.diagnostic_tool`: asks the device for its detailed data, and reads it."""

import threading
from typing import TYPE_CHECKING, NamedTuple

from hilbench.bench.partners.scaling import si_per_unit
from hilbench.config.monitoring import Page
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.reference.modes import TOOL

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trace.capture import Trace
    from hilbench.bench.trial import Trial


class Reading(NamedTuple):
    when: Span
    value: float


class TroubleCode(NamedTuple):
    fault: str
    """Its name in the device's can.fault_codes."""
    number: int
    active: bool


class Detail(NamedTuple):
    """All that came in one capture. Cells and sensors are by their numbers."""

    cells: dict[int, list[Reading]]
    sensors: dict[int, list[Reading]]
    current: list[Reading]
    trouble_codes: set[TroubleCode]
    times: list[Span]
    """Of every frame, in order."""


class DiagnosticTool:
    """If it has connected, it takes its leave when the test ends."""

    def __init__(self, trial: "Trial") -> None:
        monitoring = trial.setup.dut.monitoring
        if monitoring.diagnostics is None:
            raise NotCovered("the device's file has no [monitoring.diagnostics] table")
        self.spec = spec = monitoring.diagnostics
        self._trial = trial
        self._present = trial.bus.encode(spec.present.message, spec.present.values)
        self._leaving = trial.bus.encode(spec.leaving.message, spec.leaving.values)
        self._is_speaking = self._has_spoken = False
        self._lock = threading.Lock()
        """In wall time another thread repeats the frame, and must not do so after the last word."""
        trial.site.repeat(to_ns(spec.tool_period), self._repeat)
        trial.endings.append(self._leave_at_the_end)

    def connect(self) -> "Stimulus":
        return self._say("the tool connected", speaks=True)

    def leave(self) -> "Stimulus":
        return self._say("the tool left", speaks=False, leaves=True)

    def fall_silent(self) -> "Stimulus":
        """The stimulus is its last word."""
        return self._say("the tool's last word", speaks=False)

    def detail(self, trace: "Trace") -> Detail:
        spec = self.spec
        cells = self._pages(trace, spec.cells, self._scale(f"{spec.cells.message}.{spec.cells.prefix}1", "V"))
        sensors = self._pages(trace, spec.sensors, 1.0)
        scale = self._scale(spec.current, "A")
        message, signal = self._trial.signal(spec.current).name.split(".")
        current = [Reading(when, values[signal] * scale) for when, values in trace.frames(message) if signal in values]
        messages = {
            spec.cells.message,
            spec.sensors.message,
            message,
            *([spec.trouble.message] if spec.trouble else []),
        }
        times = sorted(when for name in messages for when, _ in trace.frames(name))
        return Detail(cells, sensors, current, self._trouble_codes(trace), times)

    def _say(self, description: str, *, speaks: bool, leaves: bool = False) -> "Stimulus":
        trial, start_ns = self._trial, self._trial.site.clock.now_ns
        with trial.pacer.guard(), self._lock:
            self._is_speaking, self._has_spoken = speaks, not leaves
            trial.bus.port.send(self._leaving if leaves else self._present)
        when = trial.observer.since(start_ns)
        for level in (True,) if speaks else (False,) if leaves else (True, False):
            trial.observer.on_event(Edge(when, TOOL, level))
        return trial.moment(description, start_ns, when)

    def _repeat(self) -> None:
        with self._lock:
            if self._is_speaking:
                self._trial.bus.port.send(self._present)

    def _leave_at_the_end(self) -> None:
        if self._has_spoken and self._trial.pacer.failure is None:
            self.leave()

    def _scale(self, name: str, unit: str) -> float:
        message, signal = self._trial.signal(name).name.split(".")
        return si_per_unit(self._trial, message, signal, unit)

    def _require(self, message: str, *signals: str) -> None:
        for signal in signals:
            self._trial.signal(f"{message}.{signal}")

    def _pages(self, trace: "Trace", page: Page, scale: float) -> dict[int, list[Reading]]:
        self._require(page.message, page.first, page.count, f"{page.prefix}1")
        found: dict[int, list[Reading]] = {}
        for when, values in trace.frames(page.message):
            place = 0
            while place < values.get(page.count, 0) and (name := f"{page.prefix}{place + 1}") in values:
                found.setdefault(int(values[page.first]) + place, []).append(Reading(when, values[name] * scale))
                place += 1
        return found

    def _trouble_codes(self, trace: "Trace") -> set[TroubleCode]:
        if (frame := self.spec.trouble) is None:
            return set()
        self._require(frame.message, frame.code, frame.number, frame.active)
        names = {code: name for name, code in self._trial.setup.device.can.fault_codes.items()}
        return {
            TroubleCode(
                names.get(int(values[frame.code]), f"code {values[frame.code]:g}"),
                int(values[frame.number]),
                bool(values[frame.active]),
            )
            for _, values in trace.frames(frame.message)
            if frame.code in values
        }

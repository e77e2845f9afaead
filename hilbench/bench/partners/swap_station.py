"""`bench.station`: the swap station, which takes a pack out of service, stores it and puts it back."""

import math
from typing import TYPE_CHECKING, NamedTuple

from hilbench.bench.partners.scaling import si_per_unit
from hilbench.config.swarm import SwapPhases
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval, Span

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial

_OUT_OF_SERVICE = "the swap station has the pack"
_UNITS = {"pack_voltage": "V", "lowest_cell": "V", "highest_cell": "V", "insulation": "ohm"}
_UNSCALED = ("phase", "faults", "highest_temperature")


class Report(NamedTuple):
    """In SI units and °C."""

    when: Span
    phase: str
    """A name from the device's swap.phases, or "other"."""
    soc: float
    soh: float
    faults: float
    pack_voltage: float
    lowest_cell: float
    highest_cell: float
    highest_temperature: float
    insulation: float


class SwapStation:
    def __init__(self, trial: "Trial") -> None:
        if trial.setup.device.swap is None:
            raise NotCovered("the device's file has no [swap] table")
        self.spec = spec = trial.setup.device.swap
        self.reports: list[Report] = []
        """Since the last step."""
        self.has_the_pack = False
        """From a shutdown until the pack has reported that it is back in service."""
        self.leak_resistance = trial.setup.bench.faults.insulation_resistance
        """What `bench.faults.insulation()` puts between the pack and the chassis."""
        self._trial = trial
        self._message, self._signal = trial.signal(spec.command).name.split(".")
        self._phases = {value: name for name, value in spec.phases}
        self._scales = {role: self._scale(role, name) for role, name in spec.signals}
        self._is_installing = False
        trial.bus.listen(spec.report, self._hear)

    def ask_for_report(self) -> "Stimulus":
        return self._send(self.spec.steps.report, "asked for a report")

    def shut_down(self) -> "Stimulus":
        self.has_the_pack, self._is_installing = True, False
        self._trial.excuses.grant(_OUT_OF_SERVICE)
        return self._send(self.spec.steps.shut_down, "asked for a shutdown")

    def store(self) -> "Stimulus":
        return self._send(self.spec.steps.store, "asked for storage")

    def install(self) -> "Stimulus":
        self._is_installing = True
        return self._send(self.spec.steps.install, "asked for the insulation test")

    def expect(self, phase: str, *, after: "Stimulus", within: float) -> Report:
        """Wait for the first report of this phase since the last step, and check that it came in time."""
        __tracebackhide__ = True
        trial, checker = self._trial, self._trial.checker
        if phase not in SwapPhases.model_fields:
            raise checker.misuse(f'There is no phase "{phase}". Use one of: {", ".join(SwapPhases.model_fields)}.')
        trial.pacer.wait_until(lambda: self._first(phase), to_ns(within))
        trial.pacer.catch_up()
        report, name = self._first(phase), f'time to the report "{phase}"'
        if report is None:
            heard = ", ".join(dict.fromkeys(each.phase for each in self.reports)) or "nothing"
            message = f'no report "{phase}" came within {within:g} s after {after.description}; the pack said {heard}'
            checker.record(checker.count(f'missing report "{phase}"', 1, message, None))
        assert report is not None, "recording a failed check raises"
        checker.record(checker.comparison(name, self.time_to(phase, after=after), "s", "<=", within, None))
        return report

    def time_to(self, phase: str, *, after: "Stimulus") -> Interval:
        """In seconds, to the first report of this phase since the last step. Unknown if there was none."""
        report = self._first(phase)
        return report.when.since(after._when) if report else Interval(-math.inf, math.inf)

    def _first(self, phase: str) -> Report | None:
        return next((report for report in self.reports if report.phase == phase), None)

    def _scale(self, role: str, name: str) -> float:
        self._trial.signal(f"{self.spec.report}.{name}")
        return 1.0 if role in _UNSCALED else si_per_unit(self._trial, self.spec.report, name, _UNITS.get(role, ""))

    def _send(self, step: int, what: str) -> "Stimulus":
        trial = self._trial
        trial.pacer.catch_up()
        self.reports, start_ns = [], trial.site.clock.now_ns
        with trial.pacer.guard():
            trial.bus.send(self._message, {self._signal: step})
        return trial.moment(f"the station {what}", start_ns)

    def _hear(self, when: Span, signals: dict[str, float]) -> None:
        if any(name not in signals for _, name in self.spec.signals):
            return
        values = {role: signals[name] * self._scales[role] for role, name in self.spec.signals}
        report = Report(when, self._phases.get(values.pop("phase"), "other"), **values)
        self.reports.append(report)
        if report.phase == "in_service" and self._is_installing:
            self.has_the_pack = False
            self._trial.excuses.revoke(_OUT_OF_SERVICE)

"""The envelope for the power mode and the diagnostic mode, as the status frames give them."""

from collections.abc import Mapping

from hilbench.config.monitoring import DiagnosticsSpec, LowPowerSpec, MonitoringSpec
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, Edge, Event
from hilbench.core.interval import Span
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings

LOW_POWER_REQUIREMENT, DIAGNOSIS_REQUIREMENT = "MON-LOWPOWER", "MON-DIAG"
MODE_ROLES = ("power_mode", "diagnosing")

TOOL = "diagnostic_tool"
"""High while the tool speaks."""
WAKE = "wake_signal"
"""Each wake signal is a rise and a fall."""

_ACTIVITIES = {
    CHARGE_ENABLE: "it allowed charging",
    DISCHARGE_ENABLE: "it allowed discharging",
    TOOL: "a diagnostic tool was there",
    WAKE: "the wake signal",
}


class ModeEnvelope:
    """It never demands low power, since what else keeps a device awake is the device's own affair."""

    def __init__(self, spec: MonitoringSpec) -> None:
        self.findings = Findings()
        self._spec = spec
        self._spells: dict[str, tuple[Span, Span | None]] = {}
        """When each activity last began, and when it ended."""

    def tell(self, event: Event) -> None:
        if isinstance(event, Edge) and event.line in _ACTIVITIES:
            began, ended = self._spells.get(event.line, (None, event.when))
            if event.level and ended:
                self._spells[event.line] = event.when, None
            elif began and not event.level and not ended:
                self._spells[event.line] = began, event.when

    def judge(self, when: Span, values: Mapping[str, float]) -> None:
        if self._spec.low_power and "power_mode" in values:
            self._judge_power(self._spec.low_power, when, values["power_mode"])
        if self._spec.diagnostics and "diagnosing" in values:
            self._judge_diagnosis(self._spec.diagnostics, when, bool(values["diagnosing"]))

    def _judge_power(self, spec: LowPowerSpec, when: Span, mode: float) -> None:
        if mode == spec.normal_mode:
            return
        for line, (began, ended) in self._spells.items():
            if when.since(began).low <= spec.wakes_within:
                continue
            idle_s = when.since(ended).high if ended else 0.0
            if line in (CHARGE_ENABLE, DISCHARGE_ENABLE) and idle_s <= 0:
                finding = f"the power mode was {mode:g} while {_ACTIVITIES[line]}"
                self.findings.wrong("slow mode while connected", LOW_POWER_REQUIREMENT, when.latest_ns, finding)
            elif mode == spec.low_power_mode and idle_s < spec.idle - spec.idle_tolerance:
                finding = f"it was in low power only {format_quantity(max(idle_s, 0), 's')} after {_ACTIVITIES[line]}"
                self.findings.wrong("low power too soon", LOW_POWER_REQUIREMENT, when.latest_ns, finding)

    def _judge_diagnosis(self, spec: DiagnosticsSpec, when: Span, diagnosing: bool) -> None:
        began, ended = self._spells.get(TOOL, (None, None))
        if began and when.earliest_ns <= began.latest_ns:
            return
        is_there = began and when.since(began).low > spec.within and not (ended and when.since(ended).high > 0)
        has_gone = not began or (ended and when.since(ended).low > spec.silence + spec.within)
        if is_there and not diagnosing:
            finding = "the diagnostic mode was off while the tool was there"
            self.findings.wrong("no diagnostic mode", DIAGNOSIS_REQUIREMENT, when.latest_ns, finding)
        elif has_gone and diagnosing:
            finding = "the diagnostic mode was on with no tool there"
            self.findings.wrong("diagnostic mode without a tool", DIAGNOSIS_REQUIREMENT, when.latest_ns, finding)

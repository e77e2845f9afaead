"""Turns the device's CAN frames into events: fault reports, the derate and, with no probe, the lines."""

import math
from collections.abc import Callable

from hilbench.config.limits import LimitsSpec
from hilbench.core.clock import to_ns
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, FULL_POWER, Edge, Event, FaultReport
from hilbench.core.interval import Span
from hilbench.drivers.can_port import Frame
from hilbench.protocols.can_signals import DeviceFrames, FrameKey
from hilbench.reference.protections import protections_of

POWER_LIMITS = ("charge_power_limit", "discharge_power_limit")


class FrameEvents:
    def __init__(
        self, frames: DeviceFrames, limits: LimitsSpec, hottest_c: Callable[[], float], *, with_lines: bool
    ) -> None:
        self._frames = frames
        self._share = limits.derate.share if limits.derate else 0.0
        self._derate_rule = protections_of(limits).get("derate")
        self._hottest_c = hottest_c
        self._recovery_ns = to_ns(limits.recovery)
        self._restored_ns = 0
        self._knows_full_power = self.started_hot = False
        self._doubt_ns = to_ns(limits.response)
        self._readers: dict[FrameKey, list[Callable[[Frame], list[Event]]]] = {}
        self._power_w: dict[str, float] = {}
        self._highest_power_w = dict.fromkeys(POWER_LIMITS, 0.0)
        self._levels: dict[str, bool] = {}
        self._line_reported_ns: dict[str, int] = {}
        self._is_running = True
        self.lines: set[str] = set()
        """The lines that the frames tell of."""
        self.longest_gap_ns = 0
        if frames.faults:
            self._on(("fault_code",), self._fault)
        if limits.derate and self._on(POWER_LIMITS, self._derate):
            self.lines.add(FULL_POWER)
        if with_lines and self._on((CHARGE_ENABLE, DISCHARGE_ENABLE), self._reported_lines):
            self.lines |= {CHARGE_ENABLE, DISCHARGE_ENABLE}

    @property
    def lines_reported_ns(self) -> int | None:
        """No edge of a reported line that is still to come begins before this."""
        return min(self._line_reported_ns.values(), default=None) if self._is_running else None

    def follow_controller(self, running: Edge) -> list[Event]:
        """A controller that the bench has stopped reports nothing, and is taken to have let go of its lines."""
        self._is_running = running.level
        self._line_reported_ns = dict.fromkeys(self._line_reported_ns, running.when.earliest_ns)
        when = Span(running.when.earliest_ns, running.when.latest_ns + self._doubt_ns)
        return [event for line in self._line_reported_ns for event in self._edge(when, line, False)]

    def of(self, frame: Frame) -> list[Event]:
        readers = self._readers.get((frame.message.arbitration_id, frame.message.is_extended_id), ())
        return [event for reader in readers for event in reader(frame)]

    def _on(self, roles: tuple[str, ...], reader: Callable[[Frame], list[Event]]) -> bool:
        if not all(role in self._frames.signals for role in roles):
            return False
        for key in {self._frames.signals[role].key for role in roles}:
            self._readers.setdefault(key, []).append(reader)
        return True

    def _read(self, role: str, frame: Frame) -> float | None:
        signal = self._frames.signals[role]
        value = signal.read(bytes(frame.message.data)) if signal.key[0] == frame.message.arbitration_id else None
        return value if value is not None and math.isfinite(value) else None

    def _edge(self, when: Span, line: str, level: bool) -> list[Event]:
        changed = self._levels.get(line) != level
        self._levels[line] = level
        return [Edge(when, line, level)] if changed else []

    def _fault(self, frame: Frame) -> list[Event]:
        fault = self._frames.raised_fault(bytes(frame.message.data))
        if fault is None:
            return []
        return [FaultReport(frame.when, fault.name, fault.number - 1 if fault.number else None)]

    def _derate(self, frame: Frame) -> list[Event]:
        """Derated means that both limits are down to their share of the highest published so far."""
        for role in POWER_LIMITS:
            if (power_w := self._read(role, frame)) is not None:
                self._power_w[role] = abs(power_w)
                self._highest_power_w[role] = max(self._highest_power_w[role], abs(power_w))
        if len(self._power_w) < len(POWER_LIMITS) or not self._has_shown_full_power(frame.when):
            return []
        full = any(self._power_w[role] > self._share * self._highest_power_w[role] for role in POWER_LIMITS)
        return self._edge(frame.when, FULL_POWER, full)

    def _has_shown_full_power(self, when: Span) -> bool:
        """What a device publishes from a hot start may be derated already, until it must have recovered."""
        rule = self._derate_rule
        if self._knows_full_power or rule is None:
            return True
        if self._hottest_c() > (rule.sure_release if self.started_hot else rule.safe):
            self.started_hot, self._restored_ns = True, when.latest_ns + self._recovery_ns
        if self.started_hot and when.earliest_ns <= self._restored_ns:
            return False
        self._knows_full_power = any(self._highest_power_w.values())
        return True

    def _reported_lines(self, frame: Frame) -> list[Event]:
        """The device's word may lead or lag its lines, so it is doubted by the deadline and can never prove one."""
        events = []
        for line in (CHARGE_ENABLE, DISCHARGE_ENABLE):
            if self._is_running and (value := self._read(line, frame)) is not None:
                now_ns = frame.when.earliest_ns - self._doubt_ns
                before_ns = min(self._line_reported_ns.get(line, now_ns), now_ns)
                self._line_reported_ns[line] = now_ns
                self.longest_gap_ns = max(self.longest_gap_ns, now_ns - before_ns)
                events += self._edge(Span(before_ns, frame.when.latest_ns + self._doubt_ns), line, bool(value))
        return events

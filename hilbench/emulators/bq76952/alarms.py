"""Alarm Raw Status, and what latches from it into Alarm Status."""

from functools import partial

from hilbench.emulators.bq76952.measurements import Measurements
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.protection import PF_SHIFT, SAFETY_A_BITS, SAFETY_BITS
from hilbench.emulators.bq76952.rules import flags_in
from hilbench.emulators.bq76952.timeline import Deadline, Timeline
from hilbench.protocols.bq76952.registers import Alarm


class Alarms:
    def __init__(self, timeline: Timeline, settings: Settings, measurements: Measurements, slow_ns: int) -> None:
        self.enabled = settings["default_alarm_mask"]
        self.latched = self.raw = 0
        self._clock = timeline.clock
        self._measurements = measurements
        self._slow_ns = slow_ns
        self._safety_mask = flags_in(settings, "sf_alert_mask")
        self._permanent_mask = flags_in(settings, "pf_alert_mask") << PF_SHIFT
        self._slow_causes = self._slow_shown = 0
        self._showing = Deadline(timeline, self._show_slow_causes)
        self._scans = {bit: Deadline(timeline, partial(self.pulse, bit)) for bit in (Alarm.ADSCAN, Alarm.FULLSCAN)}
        self._first_scan = Deadline(timeline, self._finish_starting)
        self._start_bits: int = Alarm.INITSTART

    def pulse(self, bit: int) -> None:
        self.latched |= bit & self.enabled

    def forget_scans(self) -> None:
        """The loop has stopped or changed."""
        for deadline in (*self._scans.values(), self._first_scan):
            deadline.cancel()

    def refresh(self, alerts: int, faults: int, others: int, measuring: bool) -> None:
        self._slow_causes = (
            Alarm.SSBC * bool(faults & SAFETY_BITS & ~SAFETY_A_BITS)
            | Alarm.PF * bool(faults >> PF_SHIFT)
            | Alarm.MSK_SFALERT * bool(alerts & self._safety_mask)
            | Alarm.MSK_PFALERT * bool(alerts & self._permanent_mask)
        )
        self._slow_shown &= self._slow_causes
        if self._slow_causes != self._slow_shown:
            self._showing.by(self._clock.now_ns + self._slow_ns)
        else:
            self._showing.cancel()
        self.raw = others | self._start_bits | self._slow_shown | Alarm.SSA * bool(faults & SAFETY_A_BITS)
        self.latched |= self.raw & self.enabled
        if measuring:
            self._await_scans()

    def _await_scans(self) -> None:
        if not self._start_bits & Alarm.INITCOMP:
            self._first_scan.by(self._measurements.next_loop_end_ns())
        for bit, deadline in self._scans.items():
            if bit & self.enabled & ~self.latched:
                deadline.by(self._measurements.next_loop_end_ns(full_scan=bit == Alarm.FULLSCAN))

    def _show_slow_causes(self) -> None:
        self._slow_shown = self._slow_causes

    def _finish_starting(self) -> None:
        self._start_bits |= Alarm.INITCOMP

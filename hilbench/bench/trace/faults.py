"""Checks on the faults that the device reported."""

from typing import get_args

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.plot import FAULT_LANE
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.bench.trace.silence import unless_silent
from hilbench.config.interfaces import Fault
from hilbench.core.errors import NotCovered
from hilbench.core.events import FaultReport, Forced
from hilbench.reference.protections import WARNING_REQUIREMENT


def _label(fault: str) -> str:
    return fault.replace("_", " ")


class FaultTrace:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._reports = [event for event in record.window.events if isinstance(event, FaultReport)]

    def reports(self, fault: str, *, cell: int | None = None, sensor: int | None = None) -> None:
        """Check that this fault was reported, for this cell or sensor if one is given, and that no other was."""
        __tracebackhide__ = True
        self._require_visible(fault)
        number, noun = (cell, "cell") if sensor is None else (sensor, "sensor")
        if number is not None and "fault_channel" not in self._record.setup.frames.signals:
            raise NotCovered("the device's file has no can.signals.fault_channel")
        wanted = _label(fault) + ("" if number is None else f" for {noun} {number}")
        wrong = [
            each for each in self._reports if each.fault != fault or (number is not None and each.channel != number - 1)
        ]
        if wrong:
            message = f"the device reported {self._describe(wrong[0])}; it must report {wanted}"
        else:
            message = f"the device reported {wanted}" if self._reports else f"the device did not report {wanted}"
        checker, count = self._record.checker, len(wrong) if self._reports else 1
        check = checker.count("wrong or missing fault reports", count, message, WARNING_REQUIREMENT)
        checker.submit(unless_silent(self._record, check))

    def raised(self, fault: str, *, after: Stimulus, number: int | None = None) -> Response:
        """With a `number`, only a report for that cell, sensor or chip counts."""
        self._require_visible(fault)
        self._record.require_inside(after)
        since_ns = after._began.earliest_ns
        reports = [each for each in self._reports if number is None or each.channel == number - 1]
        others = self._other_forced_channels(after)
        found = (
            each.when
            for each in reports
            if each.fault == fault and each.when.latest_ns >= since_ns and each.channel not in others
        )
        return Response(self._record, after, f"{_label(fault)} was reported", FAULT_LANE, next(found, None))

    def stays_silent(self, *, requirement: str | None = None) -> None:
        __tracebackhide__ = True
        record, reports = self._record, self._reports
        count: int | None = len(reports)
        message = f"the device reported {self._describe(reports[0])}" if reports else "no fault was reported"
        if not record.window.frames:
            count, message = None, "no CAN frame came at all, so silence says nothing; capture for longer"
        record.checker.submit(unless_silent(record, record.checker.count("fault reports", count, message, requirement)))

    def _other_forced_channels(self, stimulus: Stimulus) -> set[int]:
        """A report that names one of these answers another stimulus."""
        window = self._record.window
        forced = [
            *window.inputs,
            *((each.quantity, each.channel) for each in window.events if isinstance(each, Forced)),
        ]
        return {channel for quantity, channel in forced if quantity is stimulus._quantity} - {stimulus._channel}

    def _require_visible(self, fault: str) -> None:
        known = get_args(Fault)
        if fault not in known:
            raise self._record.checker.misuse(f'There is no fault "{fault}". Use one of: {", ".join(sorted(known))}.')
        if fault not in self._record.observer.visible_faults:
            raise NotCovered(f"the device's file has no can.fault_codes.{fault}")

    @staticmethod
    def _describe(report: FaultReport) -> str:
        return _label(report.fault) + ("" if report.channel is None else f" with the number {report.channel + 1}")

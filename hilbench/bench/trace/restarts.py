"""Checks on one service's failure and return."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.record import Record
from hilbench.bench.trace.response import Response
from hilbench.core.interval import Span
from hilbench.reference.restarts import DETECT_REQUIREMENT

if TYPE_CHECKING:
    from hilbench.bench.kernel.services import Service


def first_after(times: Sequence[Span], stimulus: Stimulus) -> Span | None:
    return next((when for when in times if when.latest_ns >= stimulus._began.earliest_ns), None)


class ServiceTrace:
    def __init__(self, record: Record, service: "Service") -> None:
        self._record = record
        self._service = service
        self._notices, self._returns = (
            [when for when in times if record.start_ns <= when.latest_ns and when.earliest_ns <= record.end_ns]
            for times in (service.notices, service.returns)
        )

    def noticed(self, *, after: Stimulus) -> Response:
        """The end of the frame in which the device says that it has failed."""
        self._record.require_inside(after)
        return Response(self._record, after, f"{self._service} was noticed", "", first_after(self._notices, after))

    def notice(self, *, after: Stimulus) -> Stimulus | None:
        """The same frame, as something to count from."""
        when = first_after(self._notices, after)
        if when is None:
            return None
        advice = "a probe that samples frame_end"
        return replace(after, description=f"{self._service} was noticed", _began=when, _when=when, _advice=advice)

    def runs_again(self, *, after: Stimulus) -> Response:
        """The end of the frame in which the device says so."""
        self._record.require_inside(after)
        return Response(self._record, after, f"{self._service} ran again", "", first_after(self._returns, after))

    def was_restarting(self, stimulus: Stimulus) -> bool:
        """Whether that surely came after the first notice, and before the service ran again. This is no check."""
        began_ns, ended_ns = stimulus._began.earliest_ns, stimulus._when.latest_ns
        return bool(self._notices) and (
            self._notices[0].latest_ns <= began_ns and all(ended_ns <= when.earliest_ns for when in self._returns)
        )

    def never_fails(self, *, requirement: str = DETECT_REQUIREMENT) -> None:
        __tracebackhide__ = True
        count: int | None = len(self._notices)
        message = f"{self._service} was {'taken' if count else 'never taken'} to have failed"
        if not self._record.window.frames:
            count, message = None, "no CAN frame came at all, so silence says nothing; capture for longer"
        checker = self._record.checker
        checker.submit(checker.count(f"failures of {self._service}", count, message, requirement))

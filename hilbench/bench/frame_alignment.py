"""Puts CAN frames on the probe's clock, by matching them to a line that toggles at the end of every frame."""

from collections import deque

from hilbench.core.interval import Span

_STAMP_TOLERANCE_NS = 10_000  # the coarsest tick of the adapters' clocks
_CONFIRMATIONS_NEEDED = 3
_MOST_MARKS = 50_000


class FrameAligner:
    """Keeps every offset between the adapter's clock and the probe's that all frames so far agree with."""

    def __init__(self, drift: float) -> None:
        self._drift = drift
        self._marks: deque[Span] = deque(maxlen=_MOST_MARKS)
        self._offsets: list[Span] = []
        self._confirmations = 0
        self._last_stamp_ns = 0

    def mark(self, when: Span) -> None:
        self._marks.append(when)

    def align(self, stamp_ns: int, window: Span) -> Span:
        """`window` holds the frame's end, and every mark up to its end has been given."""
        while self._marks and self._marks[0].latest_ns < window.earliest_ns - (window.latest_ns - window.earliest_ns):
            self._marks.popleft()
        marks = []
        for mark in self._marks:
            if mark.earliest_ns > window.latest_ns:
                break
            if mark.latest_ns >= window.earliest_ns:
                marks.append(mark)
        slack_ns = _STAMP_TOLERANCE_NS * 2 + round(abs(stamp_ns - self._last_stamp_ns) * self._drift)
        agreeing = [
            mark
            for mark in marks
            if any(
                mark.earliest_ns - slack_ns <= stamp_ns + offset.latest_ns
                and stamp_ns + offset.earliest_ns <= mark.latest_ns + slack_ns
                for offset in self._offsets
            )
        ]
        self._confirmations = self._confirmations + 1 if agreeing else 0
        self._last_stamp_ns = stamp_ns
        self._offsets = [Span(mark.earliest_ns - stamp_ns, mark.latest_ns - stamp_ns) for mark in agreeing or marks]
        if self._confirmations >= _CONFIRMATIONS_NEEDED:
            marks = agreeing
        return Span(marks[0].earliest_ns, marks[-1].latest_ns) if marks else window

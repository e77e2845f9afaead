"""Charge, counted from the bench's own knowledge of the current. Discharge is positive."""

from hilbench.core.clock import NS_PER_S
from hilbench.core.interval import Interval, Span

_NS_PER_H = 3600 * NS_PER_S


class ChargeCount:
    def __init__(self, start_ns: int) -> None:
        self._since_ns = start_ns
        self._current_a = self._doubt_a = 0.0
        self._ah = self._doubt_ah = 0.0

    def flow(self, when: Span, current_a: Interval) -> None:
        """From some moment in `when`, the current is this. News may come a little out of order."""
        middle_ns = (when.earliest_ns + when.latest_ns) // 2
        so_far = self.total_ah(middle_ns)
        untimed_ah = abs(current_a.middle - self._current_a) * (when.latest_ns - middle_ns) / _NS_PER_H
        self._ah, self._doubt_ah = so_far.middle, so_far.uncertainty + untimed_ah
        self._since_ns, self._current_a, self._doubt_a = middle_ns, current_a.middle, current_a.uncertainty

    def total_ah(self, at_ns: int) -> Interval:
        hours = (at_ns - self._since_ns) / _NS_PER_H
        return Interval.around(self._ah + self._current_a * hours, self._doubt_ah + self._doubt_a * abs(hours))


def counted_between(earlier: Interval, later: Interval) -> Interval:
    """Of two totals of one count. The doubt that both hold drops out."""
    return Interval.around(later.middle - earlier.middle, max(later.uncertainty - earlier.uncertainty, 0.0))

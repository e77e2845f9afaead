"""Puts the beginnings and the ends of events in the order of time."""

import heapq
import itertools
from collections.abc import Hashable, Iterator

from hilbench.core.events import CONTACTS, Edge, Event, FaultReport, Forced, Resting


class Timeline:
    """Where the spans of two changes to one thing overlap, the one that was told first happened first."""

    def __init__(self) -> None:
        # At one instant every beginning precedes every end, so that a cause and its effect can share it.
        self._queue: list[tuple[int, bool, int, Event]] = []
        self._order = itertools.count()
        self._under_way: dict[Hashable, dict[int, Event]] = {}
        self._last_stroke: dict[Hashable, int] = dict.fromkeys(CONTACTS.values(), -1)

    def add(self, event: Event) -> None:
        order = next(self._order)
        heapq.heappush(self._queue, (event.when.earliest_ns, False, order, event))
        heapq.heappush(self._queue, (max(event.when), True, order, event))

    def has_due(self, until_ns: int) -> bool:
        return bool(self._queue) and self._queue[0][0] <= until_ns

    def take_due(self, until_ns: int) -> Iterator[tuple[int, Event, bool]]:
        """Each with its time, and whether it is the event's end."""
        while self.has_due(until_ns):
            at_ns, is_end, order, event = heapq.heappop(self._queue)
            if isinstance(event, FaultReport):
                yield at_ns, event, is_end
            elif is_end:
                for ended in self._end(_subject(event), order):
                    yield at_ns, ended, True
            elif self._begin(_subject(event), order, event):
                yield at_ns, event, False

    def _begin(self, subject: Hashable, order: int, event: Event) -> bool:
        # A contactor opens faster than it closes, so a later stroke can overtake an earlier one, which never ends.
        if order < self._last_stroke.get(subject, -1):
            return False
        self._under_way.setdefault(subject, {})[order] = event
        return True

    def _end(self, subject: Hashable, order: int) -> list[Event]:
        under_way = self._under_way.get(subject, {})
        if order not in under_way:
            return []
        if subject in self._last_stroke:
            self._last_stroke[subject] = order
        return [under_way.pop(earlier) for earlier in sorted(under_way) if earlier <= order]


def _subject(event: Edge | Forced | Resting) -> Hashable:
    if isinstance(event, Edge):
        return event.line
    return (event.quantity, event.channel) if isinstance(event, Forced) else event.quantity

"""One protection's view of its quantity: whether it must trip, may trip, and may or must release."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbench.core.clock import to_ns
from hilbench.core.interval import Span
from hilbench.core.units import format_quantity
from hilbench.reference.knowledge import LONG_AGO_NS, Condition, Extremes
from hilbench.reference.protections import Protection


class Crossing(NamedTuple):
    when: Span
    description: str


class Guard:
    def __init__(self, protection: Protection, channels: int, latest_trip_ns: int, recovery_ns: int) -> None:
        self.protection = protection
        self.label = protection.name.replace("_", " ")
        self.channels = channels
        self.latest_trip_ns = latest_trip_ns
        self.deadline_ns = to_ns(protection.deadline)
        self.armed = False
        self.crossing = Crossing(Span(0, 0), "")
        """The last time that the quantity surely passed the limit."""
        self.required_since_ns: int | None = None
        """Not None while the block must be in force."""
        self.surely_beyond = Condition()
        self._surely_back = Condition()
        self._maybe_beyond = Condition()
        self._maybe_back = Condition()
        self._suspect = Condition()
        self._is_unsafe = False
        self._unsafe: NDArray[np.bool_] = np.zeros(channels, dtype=np.bool_)
        self._unsafe_until_ns = np.full(channels, LONG_AGO_NS)
        self._recovery_ns = recovery_ns
        self._earliest_ns = to_ns(protection.earliest)
        self._hold_ns = to_ns(protection.hold)

    def observe(self, now_ns: int, seen: Extremes, *, armed: bool, derated: bool) -> None:
        """`seen` is multiplied by the protection's `outward`, so that more is always worse."""
        rule = self.protection
        sign = rule.outward
        self.armed = armed
        self._note_unsafe(now_ns, seen, sign * rule.safe)
        # A timed stop runs on for as long as the derate that started it.
        timer_runs_on = derated and self._earliest_ns > 0 and self._suspect.holds
        self._suspect.update(now_ns, self._is_unsafe or timer_runs_on)
        self._maybe_back.update(now_ns, seen.at_least <= sign * rule.release)
        self._surely_back.update(now_ns, seen.at_most <= sign * rule.sure_release)
        self._maybe_beyond.update(now_ns, armed and seen.at_most > sign * rule.limit)
        was_beyond = self.surely_beyond.holds
        self.surely_beyond.update(now_ns, armed and seen.at_least > sign * rule.limit)
        if self.surely_beyond.holds and not was_beyond and self._maybe_beyond.since_ns is not None:
            limit = format_quantity(rule.limit, rule.quantity.unit)
            description = f"{rule.quantity.channel_name(seen.worst_channel)} passed {limit}"
            self.crossing = Crossing(Span(self._maybe_beyond.since_ns, now_ns), description)

    def _note_unsafe(self, now_ns: int, seen: Extremes, safe: float) -> None:
        was_unsafe, self._is_unsafe = self._is_unsafe, seen.at_most > safe
        if was_unsafe or self._is_unsafe:
            self._unsafe_until_ns[self._unsafe] = now_ns
            self._unsafe = seen.outer > safe

    def advance(self, now_ns: int, awake: bool) -> None:
        """A device that is off or still starting cannot be expected to remember a cause."""
        if self.must_trip(now_ns):
            if self.required_since_ns is None:
                self.required_since_ns = self.crossing.when.latest_ns + self.deadline_ns + 1
        elif self.required_since_ns is not None and (not awake or self._maybe_back.has_held(now_ns, self._hold_ns)):
            self.required_since_ns = None
        # A stopped device publishes no power, so it would look derated, and be excused, for ever.
        if self._earliest_ns and self.must_have_released(now_ns):
            self._suspect.forget()

    def must_trip(self, now_ns: int) -> bool:
        return self.surely_beyond.has_held(now_ns, self.deadline_ns + 1)

    def may_trip(self, now_ns: int, since_ns: int = LONG_AGO_NS) -> bool:
        """For a cause that did not end before `since_ns`."""
        return self._suspect.held_since(now_ns, max(since_ns, now_ns - self.latest_trip_ns), self._earliest_ns)

    @property
    def timer_ends_ns(self) -> int | None:
        """When a timed stop that is running becomes allowed."""
        since_ns = self._suspect.since_ns
        return since_ns + self._earliest_ns if since_ns is not None and self._earliest_ns else None

    def was_unsafe(self, channel: int | None, since_ns: int) -> bool:
        """Whether the channel, or with None any channel, may have been outside the safe range since then."""
        if channel is not None and not 0 <= channel < self.channels:
            return False
        which = slice(None) if channel is None else slice(channel, channel + 1)
        return bool(self._unsafe[which].any() or self._unsafe_until_ns[which].max() >= since_ns)

    def may_release(self, now_ns: int, tripped_ns: int) -> bool:
        """The hold time counts from the trip at the soonest, or a current inside its limit could chatter."""
        return self._maybe_back.has_held(now_ns, self._hold_ns) and now_ns - tripped_ns >= self._hold_ns

    def must_have_released(self, now_ns: int) -> bool:
        return self._surely_back.has_held(now_ns, self._recovery_ns + 1)

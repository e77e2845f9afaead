"""One protection's view of its quantity: whether it must trip, may trip, and may or must release."""

from typing import NamedTuple

import numpy as np

from hilbench.core.analog import Floats
from hilbench.core.clock import to_ns
from hilbench.core.interval import Span
from hilbench.core.units import format_quantity
from hilbench.reference.knowledge import Condition
from hilbench.reference.protections import Protection

_NEVER_NS = -(2**62)


class Crossing(NamedTuple):
    when: Span
    description: str


class Guard:
    def __init__(self, protection: Protection, channels: int, latest_trip_ns: int) -> None:
        self.protection = protection
        self.crossing = Crossing(Span(0, 0), "")
        """The last time that the quantity surely passed the limit."""
        self.required = False
        """The block must be in force."""
        self.surely_beyond = Condition()
        self.surely_back = Condition()
        self._maybe_beyond = Condition()
        self._maybe_back = Condition()
        self._suspect = Condition()
        self._unsafe = np.zeros(channels, dtype=np.bool_)
        self._unsafe_until_ns = np.full(channels, _NEVER_NS)
        self._latest_trip_ns = latest_trip_ns
        self._deadline_ns = to_ns(protection.deadline)
        self._earliest_ns = to_ns(protection.earliest)
        self._hold_ns = to_ns(protection.hold)

    def observe(self, now_ns: int, low: Floats, high: Floats, *, armed: bool, derated: bool) -> None:
        rule = self.protection
        sign = rule.outward
        inner, outer = (low, high) if sign > 0 else (-high, -low)
        worst_channel = int(inner.argmax())
        at_least, at_most = float(inner[worst_channel]), float(outer.max())
        self._unsafe_until_ns[self._unsafe] = now_ns
        self._unsafe = outer > sign * rule.safe
        # A timed stop runs on for as long as the derate that started it.
        timer_runs_on = derated and self._earliest_ns > 0 and self._suspect.holds
        self._suspect.update(now_ns, at_most > sign * rule.safe or timer_runs_on)
        self._maybe_back.update(now_ns, at_least <= sign * rule.release)
        self.surely_back.update(now_ns, at_most <= sign * rule.sure_release)
        self._maybe_beyond.update(now_ns, armed and at_most > sign * rule.limit)
        was_beyond = self.surely_beyond.holds
        self.surely_beyond.update(now_ns, armed and at_least > sign * rule.limit)
        if self.surely_beyond.holds and not was_beyond and self._maybe_beyond.since_ns is not None:
            limit = format_quantity(rule.limit, rule.quantity.unit)
            description = f"{rule.quantity.channel_name(worst_channel)} passed {limit}"
            self.crossing = Crossing(Span(self._maybe_beyond.since_ns, now_ns), description)

    def advance(self, now_ns: int, running: bool) -> None:
        if self.surely_beyond.has_held(now_ns, self._deadline_ns + 1):
            self.required = True
        elif self.required and (not running or self._maybe_back.has_held(now_ns, self._hold_ns)):
            self.required = False

    def may_trip(self, now_ns: int) -> bool:
        return self._suspect.held_lately(now_ns, self._latest_trip_ns, self._earliest_ns)

    def may_blame(self, now_ns: int, channel: int | None) -> bool:
        if len(self._unsafe) == 1 and self.protection.quantity.unit == "A":
            channel = 0
        if channel is None:
            return self.may_trip(now_ns)
        return 0 <= channel < len(self._unsafe) and bool(
            self._unsafe[channel] or now_ns - self._unsafe_until_ns[channel] <= self._latest_trip_ns
        )

    def may_release(self, now_ns: int, tripped_ns: int) -> bool:
        """The hold time counts from the trip at the soonest, or a current inside its limit could chatter."""
        return self._maybe_back.has_held(now_ns, self._hold_ns) and now_ns - tripped_ns >= self._hold_ns

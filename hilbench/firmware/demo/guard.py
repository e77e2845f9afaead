"""One protection: a block that latches, is reported, and lifts by itself."""

from collections.abc import Callable, Iterable, Sequence

from hilbench.core.clock import NS_PER_MS, Action
from hilbench.firmware.demo.analog import THERMISTOR_INPUTS, to_counts
from hilbench.firmware.demo.settings import Limit, Settings
from hilbench.firmware.demo.tasks import Countdown
from hilbench.firmware.hardware import Analog, Hardware, Window

TICK_NS = NS_PER_MS

Report = Callable[[int | None, bool, float], object]
"""Takes the channel, whether its fault is active, and its value."""


class Guard:
    def __init__(
        self, hardware: Hardware, limit: Limit, read: Callable[[], Sequence[float]], changed: Action, report: Report
    ) -> None:
        self.limit = limit
        self.read = read
        self.armed = True
        """While false, nothing trips it. A block that is in force still runs its course."""
        self.blocked = False
        self.blamed: dict[int | None, None] = {}
        """A set, in the order of the reports."""
        self._changed = changed
        self._report = report
        self._holders: set[object] = set()
        self._hold = Countdown(hardware, self._release)

    def trip(self, channels: Iterable[int | None] = ()) -> None:
        """Block, and then report those of `channels` that have not been reported yet."""
        if not self.armed:
            return
        if not self.blocked:
            self.blocked = True
            self._time_the_hold()
            self._changed()
        if fresh := [channel for channel in channels if channel not in self.blamed]:
            self.blamed |= dict.fromkeys(fresh)
            self._report_all(fresh)

    def hold(self, witness: object, is_out: bool) -> None:
        """The hold time runs only while no witness sees the quantity out."""
        if is_out != (witness in self._holders):
            self._holders ^= {witness}
            self._time_the_hold()

    def _time_the_hold(self) -> None:
        if self.blocked and not self._holders:
            self._hold.start(self.limit.hold_ns)
        else:
            self._hold.stop()

    def _release(self) -> None:
        self.blocked = False
        cleared, self.blamed = list(self.blamed), {}
        self._changed()
        self._report_all(cleared)

    def _report_all(self, channels: list[int | None]) -> None:
        values, limit = self.read(), self.limit
        for channel in channels:
            value = limit.trip if channel is None else values[channel]
            # A comparator can be ahead of the latest reading, and then its threshold is the better figure.
            is_stale = self.blocked and not limit.is_beyond(value, limit.release)
            self._report(channel, self.blocked, limit.trip if is_stale else value)


class Tripwire:
    """Drives a guard from one window comparator, which spans the band from the release point to the threshold."""

    def __init__(self, hardware: Hardware, settings: Settings, analog: Analog, number: int, guard: Guard) -> None:
        self._hardware = hardware
        self._settings = settings
        self._comparator = (analog, number)
        self.guard = guard
        self._channels = range(len(guard.read()))
        self.watched = (1 << len(self._channels)) - 1
        """Bit n is channel n."""
        self._trips_above = (guard.limit.outward > 0) != (analog in THERMISTOR_INPUTS)
        self._suspects = 0
        self._confirmed = 0
        self._confirming = Countdown(hardware, self._confirm)
        edges = (to_counts(analog, level) for level in (guard.limit.trip, guard.limit.release))
        hardware.set_window(analog, number, Window(*sorted(edges)))

    def look(self) -> None:
        below, above = self._hardware.read_flags(*self._comparator)
        beyond, back = (above, below) if self._trips_above else (below, above)
        beyond &= self.watched
        self.guard.hold(self, back & self.watched != self.watched)
        self._suspects &= beyond
        self._confirmed &= beyond
        fresh = beyond & ~self._confirmed
        if fresh and self.guard.armed and not (self._suspects and self._confirming.running):
            self._suspects = fresh
            ticks_ns = self._settings.confirm_ticks * TICK_NS - self._hardware.now_ns % TICK_NS
            self._confirming.start(ticks_ns + self._settings.confirm_run_ns)

    def _confirm(self) -> None:
        if self._suspects and self.guard.armed:
            self._confirmed |= self._suspects
            self.guard.trip(channel for channel in self._channels if self._suspects >> channel & 1)
        self.look()

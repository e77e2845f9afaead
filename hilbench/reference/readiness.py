"""Start-up: from when the device has to notice faults, and from when it has to allow each direction."""

from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, REQUESTED, RUNNING
from hilbench.reference.knowledge import Condition, Levels

DRIVE_LINES = (CHARGE_ENABLE, DISCHARGE_ENABLE)


class Readiness:
    """The start-up time is a grace that ends early, as soon as the device raises a line."""

    def __init__(self, startup_ns: int) -> None:
        self._startup_ns = startup_ns
        self._running = Condition()
        self._asked = Condition()
        self._first_line_ns: int | None = None
        self._raised: set[str] = set()
        self._left_over: set[str] = set()
        """Lines that have not dropped since the last reset or the last request ended. These prove nothing."""

    def update(self, now_ns: int, levels: Levels) -> None:
        running = levels[RUNNING] is True
        asked = running and levels[REQUESTED] is True
        if (self._running.holds and not running) or (self._asked.holds and not asked):
            self._left_over = set(DRIVE_LINES)
        self._running.update(now_ns, running)
        self._asked.update(now_ns, asked)
        self._left_over = {line for line in self._left_over if levels[line] is not False}
        high = {line for line in DRIVE_LINES if levels[line]} - self._left_over
        self._raised = self._raised | high if asked else set()
        if not running:
            self._first_line_ns = None
        elif high and self._first_line_ns is None:
            self._first_line_ns = now_ns

    def awake_since_ns(self, now_ns: int) -> int | None:
        """None while the device is off, or may still be starting."""
        if self._running.since_ns is None:
            return None
        since_ns = self._running.since_ns + self._startup_ns
        if self._first_line_ns is not None:
            since_ns = min(since_ns, self._first_line_ns)
        return since_ns if since_ns <= now_ns else None

    def has_raised(self, line: str) -> bool:
        return line in self._raised

    def must_allow(self, line: str, now_ns: int) -> bool:
        """Unless a protection excuses it."""
        return line in self._raised or self._asked.has_held(now_ns, self._startup_ns + 1)

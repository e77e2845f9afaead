"""A chip's own sense of time."""

from hilbench.core.clock import Action, Timer, VirtualClock


class Timeline:
    """Runs a chip's events, each between `before` and `after`. Its periodic work all shares one phase."""

    def __init__(self, clock: VirtualClock, phase_ns: int, before: Action, after: Action) -> None:
        self.clock = clock
        self._phase_ns = phase_ns
        self._before = before
        self._after = after
        self._running = True

    def stop(self) -> None:
        self._running = False

    def tick(self, period_ns: int, from_ns: int) -> int:
        """The first tick of that period at or after `from_ns`."""
        return from_ns + (self._phase_ns - from_ns) % period_ns

    def call_at(self, when_ns: int, action: Action) -> Timer:
        return self.clock.call_at(when_ns, lambda: self.run(action))

    def run(self, action: Action) -> None:
        if self._running:
            self._before()
            action()
        if self._running:
            self._after()


class Deadline:
    """An action that waits for at most one time."""

    def __init__(self, timeline: Timeline, action: Action) -> None:
        self._timeline = timeline
        self._action = action
        self._timer: Timer | None = None
        self._when_ns = 0

    def at(self, when_ns: int) -> None:
        self.cancel()
        self._timer, self._when_ns = self._timeline.call_at(when_ns, self._expire), when_ns

    def by(self, when_ns: int) -> None:
        """Keep an earlier time, if one is set."""
        if self._timer is None or when_ns < self._when_ns:
            self.at(when_ns)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _expire(self) -> None:
        self._timer = None
        self._action()

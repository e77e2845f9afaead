"""Every wait of a test goes through here, so that the reference and the bench's chores keep step with it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hilbench.bench.observer import Observer
from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action, Clock
from hilbench.core.errors import BenchError

_SHORTEST_STEP_NS = NS_PER_MS
_CATCH_UP_NS = 5 * NS_PER_S


class Pacer:
    def __init__(self, clock: Clock, observer: Observer, longest_step_ns: int) -> None:
        self.chores: list[Action] = []
        """Run at every step."""
        self.preludes: list[Action] = []
        """Run at every step, before the reference moves on."""
        self.stimulating = False
        """While a stimulus is on its way, the reference waits to hear of it and nothing else moves an input."""
        self.failure: BenchError | None = None
        """The first thing that broke. It stays, so that a plan cannot catch it and go on."""
        self._clock = clock
        self._observer = observer
        self._longest_step_ns = longest_step_ns

    @contextmanager
    def guard(self) -> Iterator[None]:
        if self.failure:
            raise self.failure
        try:
            yield
        except BenchError as error:
            self.failure = self.failure or error
            raise

    @contextmanager
    def holding_reference(self) -> Iterator[None]:
        """For a change whose time is known only afterwards. Tell the observer of it before the next wait."""
        was_stimulating, self.stimulating = self.stimulating, True
        try:
            yield
        finally:
            self.stimulating = was_stimulating

    def end(self) -> None:
        """Nothing may be switched on again through a bench that a plan has kept."""
        self.failure = BenchError("This bench's test has ended. Take `bench` anew in each test.")

    def wait(self, duration_ns: int) -> None:
        self.wait_until(lambda: False, duration_ns, self._longest_step_ns)

    def wait_until(self, condition: Callable[[], object], timeout_ns: int, least_step_ns: int = 0) -> bool:
        """Looks often at first, then every tenth of the time waited."""
        clock = self._clock
        start_ns = clock.now_ns
        with self.guard():
            while True:
                # Read first: on a busy PC the time can run out between the look and the comparison.
                waited_ns = clock.now_ns - start_ns
                self._tend()
                if condition():
                    return True
                if waited_ns >= timeout_ns:
                    return False
                step_ns = min(max(waited_ns // 10, least_step_ns, _SHORTEST_STEP_NS), self._longest_step_ns)
                clock.sleep_ns(max(0, min(step_ns, start_ns + timeout_ns - clock.now_ns)))

    def catch_up(self, timeline_ns: int | None = None) -> None:
        """Wait until everything up to that time, or up to now, has been gathered."""
        observer = self._observer
        until_ns = observer.now().latest_ns if timeline_ns is None else timeline_ns
        timeout_ns = max(0, until_ns - observer.now().earliest_ns) + _CATCH_UP_NS
        if not self.wait_until(lambda: observer.seen_until_ns >= until_ns, timeout_ns):
            with self.guard():
                raise BenchError("The probe or the CAN adapter has fallen 5 s behind. Lower probe.sample_rate.")

    def _tend(self) -> None:
        self._observer.poll()
        for prelude in self.preludes:
            prelude()
        if not self.stimulating:
            self._observer.advance_reference()
        for chore in self.chores:
            chore()

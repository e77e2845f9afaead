"""What a wall-time bench keeps from test to test: its lock, its guardian and its instruments."""

from contextlib import ExitStack
from pathlib import Path

from hilbench.bench.fence import BeatingClock, FencedLinks
from hilbench.bench.guardian import Guardian, Orders
from hilbench.bench.lock import BenchLock
from hilbench.bench.rack import Rack
from hilbench.bench.setup import Setup


class Station:
    def __init__(self, setup: Setup, guardian_log: Path | None = None) -> None:
        """Raises BenchError, with no instrument touched, if the bench is in use."""
        watchdog_s, lock = setup.bench.safety.watchdog, BenchLock(setup)
        self._safe = False
        self.clock = BeatingClock(self._beat)
        with ExitStack() as parts:
            lock.acquire()
            parts.callback(lock.release)
            self.guardian = Guardian(Orders(setup.wiring, lock.names, watchdog_s), self.clock, guardian_log)
            parts.callback(lambda: self.guardian.close(bench_is_safe=self._safe))
            self.links = FencedLinks(self.clock, self.guardian)
            self.rack = Rack(setup.wiring, self.links, watchdog_s)
            self.rack.load_drivers()
            parts.callback(self.rack.close)
            self._parts = parts.pop_all()

    def arm(self) -> None:
        """A test is about to switch outputs on. They start off."""
        if not self._safe:
            self._switch_off()
        self.guardian.wait_until_ready()
        self._safe = False
        self.links.in_test = True

    def tend(self) -> None:
        """Raises BenchError if the guardian has acted or died."""
        self.guardian.check()
        self.rack.keep_alive()

    def make_safe(self) -> None:
        """Raises BenchError unless every output is confirmed off, and the guardian saw the test through."""
        self._switch_off()
        self.guardian.stand_down()
        self.guardian.check()

    def close(self) -> None:
        """Raises BenchError unless every output is confirmed off."""
        with self.links.lifted(), self._parts:
            if not self._safe:
                self._switch_off()
                self.guardian.stand_down()

    def _switch_off(self) -> None:
        self.links.in_test = False
        with self.links.lifted():
            self.rack.make_safe(untouched_too=True)
        self._safe = True

    def _beat(self) -> None:
        self.guardian.beat()

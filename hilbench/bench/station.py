"""What a wall-time bench keeps from test to test."""

from hilbench.bench.rack import Rack
from hilbench.bench.setup import Setup
from hilbench.core.clock import WallClock
from hilbench.drivers.links import Links


class Station:
    def __init__(self, setup: Setup) -> None:
        self.clock = WallClock()
        self.links = Links(self.clock)
        self.rack = Rack(setup.wiring, self.links, setup.bench.safety.watchdog)
        self._safe = False

    def arm(self) -> None:
        """A test is about to switch outputs on. They start off."""
        if not self._safe:
            self.make_safe()
        self._safe = False

    def tend(self) -> None:
        self.rack.keep_alive()

    def make_safe(self) -> None:
        self.rack.make_safe(untouched_too=True)
        self._safe = True

    def close(self) -> None:
        try:
            if not self._safe:
                self.make_safe()
        finally:
            self.rack.close()

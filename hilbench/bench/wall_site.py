"""Real equipment in wall time, for one test."""

import threading

from hilbench.bench.setup import Setup
from hilbench.bench.station import Station
from hilbench.bench.wires import RealWires
from hilbench.core.clock import NS_PER_MS, Action
from hilbench.core.errors import BenchError


class WallSite(RealWires):
    pack = None

    def __init__(self, setup: Setup, station: Station) -> None:
        super().__init__(setup.bench, station.links)
        self.rack = station.rack
        self._station = station
        # An FTDI probe sees only what it is asked to.
        self.longest_step_ns = (1 if setup.bench.probe and setup.bench.probe.kind == "ftdi" else 20) * NS_PER_MS
        self._safe = threading.Event()
        self._threads: list[threading.Thread] = []
        self._failure: BenchError | None = None
        station.arm()

    @property
    def crash(self) -> str | None:
        return None

    @property
    def notes(self) -> list[str]:
        return []

    def repeat(self, period_ns: int, action: Action) -> None:
        thread = threading.Thread(target=self._repeat, args=(period_ns, action), name="hilbench repeat", daemon=True)
        self._threads.append(thread)
        thread.start()

    def tend(self) -> None:
        if self._failure:
            raise self._failure
        self._station.tend()

    def make_safe(self) -> None:
        self._safe.set()
        self._station.make_safe()

    def close(self) -> None:
        self._safe.set()
        for thread in self._threads:
            thread.join()

    def _repeat(self, period_ns: int, action: Action) -> None:
        due_ns = self.clock.now_ns
        try:
            while not self._safe.is_set():
                action()
                due_ns = max(due_ns + period_ns, self.clock.now_ns)
                while not self._safe.is_set() and (left_ns := due_ns - self.clock.now_ns) > 0:
                    self.clock.sleep_ns(min(left_ns, self.longest_step_ns))
        except Exception as error:  # A dead thread must not go unseen.
            self._failure = error if isinstance(error, BenchError) else BenchError(repr(error))

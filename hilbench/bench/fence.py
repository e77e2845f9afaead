"""Ties the run's clock and wires to its guardian: waiting is a sign of life, and no command goes out unguarded."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hilbench.bench.guardian import BEAT_PERIOD_NS, Guardian
from hilbench.config.instrument import LinkSpec
from hilbench.core.clock import Action, Clock, WallClock
from hilbench.core.errors import BenchError
from hilbench.drivers.links import Link, Links

_LIFTED = ContextVar("lifted", default=False)


class BeatingClock(WallClock):
    """Only the plan's own thread beats. A background thread that went on would hide a plan that hangs."""

    def __init__(self, beat: Action) -> None:
        super().__init__()
        self._beat = beat
        self._thread = threading.get_ident()

    def sleep_ns(self, duration_ns: int) -> None:
        end_ns = self.now_ns + duration_ns
        while (left_ns := end_ns - self.now_ns) > 0:
            if threading.get_ident() == self._thread:
                self._beat()
            super().sleep_ns(min(left_ns, BEAT_PERIOD_NS))


class FencedLinks(Links):
    """The first command of a test arms the guardian, so opening a slow probe or adapter before it trips nothing."""

    def __init__(self, clock: Clock, guardian: Guardian) -> None:
        super().__init__(clock)
        self.in_test = False
        self._guardian = guardian

    def open(self, address: str, spec: LinkSpec, end: bytes, timeout_s: float) -> Link:
        return _FencedLink(super().open(address, spec, end, timeout_s), self)

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For the way to the safe state, and not for any thread that a plan has left running."""
        token = _LIFTED.set(True)
        try:
            yield
        finally:
            _LIFTED.reset(token)

    def send(self, link: Link, data: bytes) -> None:
        if _LIFTED.get():
            link.write(data)
            return
        if not self.in_test:
            raise BenchError("The test has ended and the bench is safe, so it takes no more commands.")
        self._guardian.arm()
        try:
            link.write(data)
        finally:
            self._guardian.check_after_command()


class _FencedLink:
    def __init__(self, link: Link, fence: FencedLinks) -> None:
        self._link = link
        self._fence = fence

    def write(self, data: bytes) -> None:
        self._fence.send(self._link, data)

    def read_reply(self, timeout_s: float) -> bytes:
        return self._link.read_reply(timeout_s)

    def close(self) -> None:
        self._link.close()

"""Turns every signal that asks a process to end into a KeyboardInterrupt, and remembers that it came."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Interrupts:
    def __init__(self) -> None:
        self.cause: str | None = None
        """Set even when a plan swallows the exception."""
        self._holding = 0
        self._handlers_before = {}
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                # What the caller chose to ignore, as nohup does, stays ignored.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers_before[number] = signal.signal(number, self._handle)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Signals are only noted in here, so that they cannot cut short the way to the safe state."""
        self._holding += 1
        try:
            yield
        finally:
            self._holding -= 1

    def restore(self) -> None:
        for number, handler in self._handlers_before.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _frame: object) -> None:
        self.cause = self.cause or ("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
        if not self._holding:
            raise KeyboardInterrupt

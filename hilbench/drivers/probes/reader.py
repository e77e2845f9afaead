"""Drains a pipe or socket from a thread, so that its sender never has to wait for the bench."""

import threading
from collections.abc import Callable

from hilbench.core.errors import BenchError

CHUNK_BYTES = 1 << 16
MOST_UNREAD_BYTES = 1 << 28


class BackgroundReader:
    """`receive` blocks for some bytes and gives b"" at the end; `explain_end` then says why they ended."""

    def __init__(self, name: str, receive: Callable[[int], bytes], explain_end: Callable[[], str]) -> None:
        self._name = name
        self._receive = receive
        self._explain_end = explain_end
        self._lock = threading.Lock()
        self._unread = bytearray()
        self._ending: str | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def read(self) -> bytes:
        with self._lock:
            if self._ending is not None:
                raise BenchError(f"{self._name}: {self._ending}")
            data, self._unread = self._unread, bytearray()
        return bytes(data)

    def join(self) -> None:
        """Call once the source has been shut."""
        self._thread.join(timeout=2)

    def _run(self) -> None:
        try:
            self._ending = self._drain()
        except (OSError, ValueError) as error:
            self._ending = f"the samples stopped ({error})."

    def _drain(self) -> str:
        while chunk := self._receive(CHUNK_BYTES):
            with self._lock:
                self._unread += chunk
                if len(self._unread) > MOST_UNREAD_BYTES:
                    self._unread = bytearray()
                    self._ending = f"over {MOST_UNREAD_BYTES:,} bytes of samples went unread. Lower the sample rate."
                    return self._ending
        return self._explain_end()

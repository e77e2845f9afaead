"""The guardian itself: a process that makes the bench safe when the run dies or falls silent, and ends with it."""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from datetime import datetime

from hilbench.bench.guardian import ACT_NOW, ACTING, BEAT, READY, STAND_DOWN, Orders
from hilbench.bench.lock import take_guardian_locks
from hilbench.bench.rack import Rack
from hilbench.core.clock import NS_PER_MS, WallClock
from hilbench.core.errors import BenchError, HilbenchError
from hilbench.drivers.links import Links

_IGNORED_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_TRIES = 2
_PAUSE_NS = 100 * NS_PER_MS
"""An instrument that takes one client at a time needs a moment to see that the run has gone."""


def main() -> int:
    # What ends the run, such as a service manager that signals every process, must not end its guardian first.
    for name in _IGNORED_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        orders: Orders = pickle.load(sys.stdin.buffer)
        locks = take_guardian_locks(orders.equipment)
        rack = Rack(orders.wiring, Links(WallClock()))
        rack.load_drivers()
    except (EOFError, HilbenchError) as error:
        _log(f"The guardian cannot start: {error}")
        return 1
    messages = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(messages,), daemon=True).start()
    _say(READY)
    _watch(messages, orders.watchdog_s, lambda cause: _make_safe(rack, cause))
    for lock in locks:
        lock.release()
    return 0


def _watch(messages: queue.SimpleQueue[bytes], watchdog_s: float, make_safe: Callable[[str], bool]) -> None:
    """Returns when the run has ended."""
    armed, safe = False, True
    while True:
        try:
            message = messages.get(timeout=watchdog_s if armed else None)
        except queue.Empty:
            message = ACT_NOW
        if not message:
            break
        if message == ACT_NOW:
            _say(ACTING)
            armed, safe = False, make_safe("The run fell silent")
        else:
            armed, safe = message == BEAT, message == STAND_DOWN
            _say(message)
    if not safe:
        make_safe("The run ended without confirming the safe state")


def _make_safe(rack: Rack, cause: str) -> bool:
    for _ in range(_TRIES):
        try:
            rack.make_safe(untouched_too=True)
        except BenchError as error:
            _log(f"{cause}. THE BENCH MAY NOT BE SAFE. {error}")
        else:
            _log(f"{cause}. Every output is now confirmed off.")
            return True
        finally:
            rack.close()
        WallClock().sleep_ns(_PAUSE_NS)
    return False


def _listen(messages: queue.SimpleQueue[bytes]) -> None:
    try:
        with contextlib.suppress(OSError):
            while message := sys.stdin.buffer.read(1):
                messages.put(message)
    finally:
        messages.put(b"")


def _say(message: bytes) -> None:
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), message)


def _log(text: str) -> None:
    line = f"{datetime.now().astimezone().isoformat(' ', 'milliseconds')} {text}\n"
    with contextlib.suppress(OSError):
        os.write(sys.stderr.fileno(), line.encode("utf-8", "replace"))


if __name__ == "__main__":
    sys.exit(main())

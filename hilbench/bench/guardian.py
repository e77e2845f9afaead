"""The run's side of the guardian: starting that process, the heartbeat, and learning that it has acted."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, NamedTuple, cast

from hilbench.config.wiring import Wiring
from hilbench.core.clock import NS_PER_MS, Clock, to_ns
from hilbench.core.errors import BenchError

# Control characters, so that nothing a library prints is taken for one. The guardian echoes the first two.
BEAT = b"\x01"
STAND_DOWN = b"\x02"
ACT_NOW = b"\x03"
READY = b"\x05"
ACTING = b"\x06"

BEAT_PERIOD_NS = 50 * NS_PER_MS
_START_S = 60.0
_ANSWER_S = 5.0
_LAST_TRY_S = 30.0
_MOST_UNANSWERED = to_ns(_ANSWER_S) // BEAT_PERIOD_NS


class Orders(NamedTuple):
    """Sent whole, so that the guardian needs no file that might have changed."""

    wiring: Wiring
    equipment: list[str]
    watchdog_s: float


class Guardian:
    def __init__(self, orders: Orders, clock: Clock, log: Path | None) -> None:
        self._failure: str | None = None
        self._clock = clock
        self._watchdog_s = orders.watchdog_s
        self._see_log = f" See {log}." if log else ""
        self._beat_ns: int | None = None
        """None unless the guardian is armed."""
        self._unanswered = 0
        self._ready = threading.Event()
        self._stood_down = threading.Event()
        self._process = _launch(log)
        self._input = cast(IO[bytes], self._process.stdin)
        threading.Thread(target=self._listen, args=(pickle.dumps(orders),), name="guardian", daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait_until_ready(self) -> None:
        if not self._ready.wait(_START_S):
            self._fail(f"The guardian process did not start within {_START_S:g} s.")
        self.check()

    def arm(self) -> None:
        """From now on silence makes it act. Raises BenchError if it can no longer protect the bench."""
        if self._beat_ns is None and not self._failure:
            self._send_beat(self._clock.now_ns)
        self.check()

    def beat(self) -> None:
        """The run times its own silence too, since after a thaw the guardian's word may not have been read yet."""
        beat_ns = self._beat_ns
        if beat_ns is None or self._failure:
            return
        now_ns = self._clock.now_ns
        silent_ns = now_ns - beat_ns
        if silent_ns >= to_ns(self._watchdog_s):
            self._fail_on_silence()
        elif self._unanswered > _MOST_UNANSWERED:
            self._fail_on_no_answer()
        elif silent_ns >= BEAT_PERIOD_NS:
            self._send_beat(now_ns)

    def check(self) -> None:
        """Beats, and raises BenchError for ever once the guardian has acted or died."""
        self.beat()
        if self._failure:
            raise BenchError(self._failure)

    def check_after_command(self) -> None:
        """A run that froze just before a command sends it on thawing, so the guardian has to act once more."""
        self.beat()
        if self._failure:
            self._send(ACT_NOW)
        self.check()

    def stand_down(self) -> None:
        """For when the safe state is confirmed. After it, `check` knows of all that the guardian did."""
        self.beat()
        self._beat_ns = None
        self._stood_down.clear()
        self._send(STAND_DOWN)
        if not self._failure and not self._stood_down.wait(_ANSWER_S):
            self._fail_on_no_answer()

    def close(self, *, bench_is_safe: bool) -> None:
        """Unless it has stood down, the guardian first makes an attempt of its own."""
        with contextlib.suppress(OSError):
            self._input.close()
        try:
            self._process.wait(_ANSWER_S if bench_is_safe else _LAST_TRY_S)
        except subprocess.TimeoutExpired:
            if bench_is_safe:
                self._process.kill()
                self._process.wait()

    def _send_beat(self, now_ns: int) -> None:
        self._beat_ns = now_ns
        self._unanswered += 1
        self._send(BEAT)

    def _send(self, message: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # The listener reports a guardian that has gone.
            self._input.write(message)
            self._input.flush()

    def _listen(self, orders: bytes) -> None:
        self._send(orders)
        with cast(IO[bytes], self._process.stdout) as output, contextlib.suppress(OSError):
            while message := output.read(1):
                self._hear(message)
        self._fail(f"The guardian process has died, so nothing would protect the bench.{self._see_log}")

    def _hear(self, message: bytes) -> None:
        if message == BEAT:
            self._unanswered = 0
        elif message == READY:
            self._ready.set()
        elif message == STAND_DOWN:
            self._stood_down.set()
        elif message == ACTING:
            self._fail_on_silence()

    def _fail_on_silence(self) -> None:
        self._fail(
            f"The run gave no sign of life for {self._watchdog_s:g} s, so the guardian took the bench from it. "
            "In a plan, wait with bench.wait(); for a slow PC or instrument, raise safety.watchdog."
        )

    def _fail_on_no_answer(self) -> None:
        self._fail("The guardian process has stopped answering, so nothing would protect the bench.")

    def _fail(self, message: str) -> None:
        self._failure = self._failure or message
        self._ready.set()
        self._stood_down.set()


def _launch(log: Path | None) -> "subprocess.Popen[bytes]":
    try:
        if log:
            log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") if log else contextlib.nullcontext() as errors:
            return _launch_apart(errors)
    except OSError as error:
        raise BenchError(f"The guardian process cannot be started ({error}), so no output may go on.") from None


def _launch_apart(errors: IO[bytes] | None) -> "subprocess.Popen[bytes]":
    """Out of reach of the run's terminal, and of a signal to the run's process group."""

    def launch(flags: int = 0) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "hilbench.bench.guardian_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,
            creationflags=flags,
        )

    if sys.platform == "win32":
        apart = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        with contextlib.suppress(PermissionError):  # Some jobs let no process leave.
            return launch(apart | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        return launch(apart)
    return launch()

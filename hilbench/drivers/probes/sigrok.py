"""Raw samples from any logic analyser that sigrok-cli can run continuously."""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence

from hilbench.core.errors import BenchError, UsageError
from hilbench.drivers.probes.reader import BackgroundReader

_EXIT_TIMEOUT_S = 1.0
_SHORT_CAPTURE = "Device only sent"

# Its own process group keeps the terminal's Ctrl-C from it, so the bench can still see while it makes itself safe.
if sys.platform == "win32":
    _CREATION_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _CREATION_FLAGS = 0


class SigrokStream:
    """Starts sigrok-cli at once.

    `driver` is what `sigrok-cli -d` takes, such as "fx2lafw" or "fx2lafw:conn=1.7", and `channels` are the logic
    channels to enable, such as ["D0", "D3"]; name no analogue one. A channel keeps its bit whichever are enabled, and
    a sample is as wide as the device's (1 byte for 8 channels, 2 for 16). Give a rate that `sigrok-cli --show` lists.

    If this process is killed, sigrok-cli loses both its input and its output pipe, and ends.
    """

    def __init__(
        self, driver: str, channels: Sequence[str], sample_rate_hz: float, *, program: str = "sigrok-cli"
    ) -> None:
        if not channels or not float(sample_rate_hz).is_integer():
            raise UsageError("sigrok-cli needs at least one channel, and a whole number of samples a second.")
        self._process = _launch(
            [
                program,
                f"--driver={driver}",
                f"--channels={','.join(channels)}",
                f"--config=samplerate={int(sample_rate_hz)}",
                "--output-format=binary",
                "--continuous",
            ]
        )
        assert self._process.stdout is not None
        samples = self._process.stdout.fileno()
        self._messages: deque[str] = deque(maxlen=8)
        self._fell_short = False
        self._listener = threading.Thread(target=self._listen, name="sigrok-cli messages", daemon=True)
        self._listener.start()
        self._reader = BackgroundReader("sigrok-cli", lambda count: os.read(samples, count), self._explain_end)

    def read(self) -> bytes:
        if self._fell_short:
            raise BenchError(f"sigrok-cli: the analyser could not keep up; lower the sample rate. {self._said()}")
        return self._reader.read()

    def close(self) -> None:
        self._process.terminate()
        if self._exit_status() is None:
            self._process.kill()
            self._exit_status()
        self._reader.join()
        self._listener.join(_EXIT_TIMEOUT_S)
        for pipe in (self._process.stdin, self._process.stdout, self._process.stderr):
            if pipe is not None:
                pipe.close()

    def _listen(self) -> None:
        for line in self._process.stderr or ():
            message = line.decode("utf-8", "replace").strip()
            self._messages.append(message)
            self._fell_short |= _SHORT_CAPTURE in message

    def _explain_end(self) -> str:
        status = self._exit_status()
        self._listener.join(_EXIT_TIMEOUT_S)
        return f"the samples ended (exit status {status}). {self._said()} `sigrok-cli --scan` lists the analysers."

    def _said(self) -> str:
        return f'It said: "{" ".join(self._messages.copy())}"' if self._messages else "It gave no reason."

    def _exit_status(self) -> int | None:
        try:
            return self._process.wait(_EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            return None


def _launch(arguments: list[str]) -> "subprocess.Popen[bytes]":
    try:
        # Any input, or its end, stops a continuous capture, so the input is a pipe that stays open and silent.
        return subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            creationflags=_CREATION_FLAGS,
        )
    except OSError as error:
        raise BenchError(
            f"{arguments[0]} cannot be run ({error.strerror}). Install sigrok-cli (Debian: apt install sigrok-cli) "
            "and put it on the PATH."
        ) from None

"""An endpoint behind a pseudo-terminal, which programs open as they would a serial port."""

import contextlib
import os
import sys
from pathlib import Path

from hilbench.emulators.server.loop import PacedLoop
from hilbench.emulators.wire import Endpoint

_CHUNK_BYTES = 4096


class Pty:
    """Raises OSError where there are no ptys.

    Clients open `link`. It goes when the server ends, whereas the pty's own name passes to somebody's terminal.
    """

    def __init__(self, loop: PacedLoop, endpoint: Endpoint, link: Path) -> None:
        self._loop = loop
        self._link = link
        # Keeping the client's side open too lets clients come and go unnoticed, as on a cable.
        self._ours, self._theirs = _open_raw_pty(link)
        self._connection = endpoint.connect(loop.sender(self))
        loop.watch(self._ours, self._read)

    def write(self, data: bytes) -> None:
        # As on a real port, what nobody reads is lost once the buffer is full.
        with contextlib.suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        self._connection.close()
        self._loop.unwatch(self._ours)
        self._link.unlink(missing_ok=True)
        os.close(self._ours)
        os.close(self._theirs)

    def _read(self) -> None:
        try:
            data = os.read(self._ours, _CHUNK_BYTES)
        except BlockingIOError:
            return
        self._loop.note_arrival()
        self._connection.receive(data)


def _open_raw_pty(link: Path) -> tuple[int, int]:
    if sys.platform == "win32":
        raise OSError("Windows has no ptys")
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    link.symlink_to(os.ttyname(theirs))
    return ours, theirs

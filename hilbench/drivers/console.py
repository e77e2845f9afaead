"""The device's console, through pyserial."""

import serial

from hilbench.core.errors import BenchError

MOST_LINE_BYTES = 4096
_MOST_BYTES_A_READ = 1 << 16


class Console:
    """The port's reads must not wait."""

    def __init__(self, port: serial.SerialBase, address: str) -> None:
        self._port = port
        self._address = address
        self._partial = b""

    def send(self, command: str) -> None:
        try:
            self._port.write(command.encode() + b"\r\n")
        except OSError as error:
            raise self._failed(error) from None

    def take_lines(self) -> list[str]:
        """The whole lines that have arrived, without waiting. One that is too long keeps only its beginning."""
        data = b""
        try:
            while len(data) < _MOST_BYTES_A_READ and (piece := self._port.read(MOST_LINE_BYTES)):
                data += piece
        except OSError as error:
            raise self._failed(error) from None
        if not data:
            return []
        pieces = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        *lines, self._partial = (piece[:MOST_LINE_BYTES] for piece in pieces)
        return [text for line in lines if (text := line.decode(errors="replace").strip())]

    def close(self) -> None:
        self._port.close()

    def _failed(self, error: OSError) -> BenchError:
        return BenchError(f"The console at {self._address} failed ({error}). Check its cable.")

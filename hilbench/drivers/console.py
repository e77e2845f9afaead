"""The device's console, through pyserial."""

import serial

from hilbench.core.errors import BenchError

_MOST_LINE_BYTES = 4096


class Console:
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
        """The whole lines that have arrived, without waiting."""
        try:
            while waiting := self._port.in_waiting:  # type: ignore[attr-defined]
                self._partial += self._port.read(waiting) or b""
        except OSError as error:
            raise self._failed(error) from None
        *lines, self._partial = self._partial.replace(b"\r", b"\n").split(b"\n")
        self._partial = self._partial[-_MOST_LINE_BYTES:]
        return [text for line in lines if (text := line.decode(errors="replace").strip())]

    def close(self) -> None:
        self._port.close()

    def _failed(self, error: OSError) -> BenchError:
        return BenchError(f"The console at {self._address} failed ({error}). Check its cable.")

"""The serial console: one line in, and an answer that ends in OK or ERR."""

import re
from collections.abc import Callable, Mapping

from hilbench.firmware.hardware import Hardware, Receiver

LONGEST_LINE = 80


class Console:
    def __init__(self, hardware: Hardware, commands: Mapping[str, Callable[[], str]]) -> None:
        self._hardware = hardware
        self._commands = commands
        self._unfinished = b""
        hardware.on_interrupt(Receiver.UART, self._receive)

    def _receive(self) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + self._hardware.read_uart())
        self._unfinished = rest[: LONGEST_LINE + 1]
        for line in lines:
            if line.strip():
                self._hardware.write_uart(f"{self._answer(line)}\r\n".encode("ascii"))

    def _answer(self, line: bytes) -> str:
        if len(line) > LONGEST_LINE:
            return f"ERR a line has at most {LONGEST_LINE} characters"
        command = self._commands.get(" ".join(line.decode("ascii", "replace").lower().split()))
        return command() if command else f"ERR unknown command; try {', '.join(self._commands)}"

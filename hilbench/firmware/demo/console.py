"""The serial console: one line in, and an answer that ends in OK or ERR."""

import inspect
import re
from collections.abc import Callable

from hilbench.firmware.hardware import Hardware, Receiver

LONGEST_LINE = 80

Handler = Callable[..., str | None]
"""Takes the words that follow its command, in lower case. Returns any text to print, or raises ValueError."""


class Console:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._commands: dict[str, Handler] = {}
        self._unfinished = b""
        hardware.on_interrupt(Receiver.UART, self._receive)

    def add(self, command: str, handler: Handler) -> None:
        """`command` is one or two words."""
        self._commands[command] = handler

    def _receive(self) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + self._hardware.read_uart())
        self._unfinished = rest[: LONGEST_LINE + 1]
        for line in lines:
            if line.strip():
                self._hardware.write_uart(f"{self._answer(line)}\r\n".encode("ascii", "replace"))

    def _answer(self, line: bytes) -> str:
        if len(line) > LONGEST_LINE:
            return f"ERR a line has at most {LONGEST_LINE} characters"
        words = line.decode("ascii", "replace").lower().split()
        for count in (2, 1):
            if handler := self._commands.get(" ".join(words[:count])):
                return self._obey(handler, words[count:])
        return "ERR unknown command"

    @staticmethod
    def _obey(handler: Handler, arguments: list[str]) -> str:
        try:
            inspect.signature(handler).bind(*arguments)
        except TypeError:
            return "ERR wrong number of arguments"
        try:
            text = handler(*arguments)
        except ValueError as error:
            return f"ERR {error}"
        return f"{text}\r\nOK" if text else "OK"

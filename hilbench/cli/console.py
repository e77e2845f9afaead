"""Output that survives a console without Unicode, and a reader that has gone away."""

import codecs
import io
import os
import sys
from typing import Any, TextIO

_IN_ASCII = {"±": "+/-", "°": "deg", "µ": "u", "Ω": "ohm", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "x"}


def make_output_robust() -> None:
    codecs.register_error("hilbench", _spell_in_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hilbench")
            setattr(sys, name, _Forgiving(stream))


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(character) or ascii(character)[1:-1] for character in characters), error.end


class _Forgiving:
    """A run goes on to its verdict after `| head` has had enough."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError:
            self._discard()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._discard()

    def _discard(self) -> None:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, self._stream.fileno())
        os.close(nowhere)

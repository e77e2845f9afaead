"""Sends SCPI commands in as few messages as the model allows, and takes the replies apart."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from hilbench.core.errors import BenchError
from hilbench.drivers.instruments.dialogue import Dialogue
from hilbench.drivers.instruments.scpi_script import Lookup
from hilbench.protocols.scpi import ScpiError, is_no_error, parse_flags, split

_MOST_ERRORS_READ = 32


class Exchange:
    def __init__(self, dialogue: Dialogue, most_commands: int, channel_count: int) -> None:
        self._dialogue = dialogue
        self._most_commands = most_commands
        self._channel_count = channel_count

    def tell_each(self, commands: Iterable[str]) -> None:
        """Each in its own message, since an instrument drops what follows an error."""
        for command in commands:
            self._dialogue.tell(command)

    def tell_together(self, commands: Sequence[str]) -> None:
        self.tell_each(map(_join, self._batches(commands)))

    def ask(self, queries: Sequence[str]) -> list[str]:
        replies: list[str] = []
        for batch in self._batches(queries):
            message = _join(batch)
            reply = self._dialogue.ask(message)
            parts = split(reply, ";")
            if len(parts) != len(batch):
                raise self._dialogue.garbled(message, reply)
            replies += parts
        return replies

    def look_up(self, lookups: Sequence[Lookup]) -> dict[Lookup, str]:
        """Asks each query once, however many values are wanted from its reply."""
        queries = list(dict.fromkeys([query for query, _ in lookups]))
        replies = dict(zip(queries, self.ask(queries), strict=True))
        return {(query, place): self._pick(query, replies[query], place) for query, place in lookups}

    def flags(self, query: str, reply: str) -> int:
        try:
            return parse_flags(reply)
        except ScpiError:
            raise self._dialogue.garbled(query, reply) from None

    def newest_error(self, query: str) -> str:
        """Empties the error queue, as far as the instrument answers."""
        newest = ""
        with suppress(BenchError):
            for _ in range(_MOST_ERRORS_READ):
                entry = self._dialogue.ask(query)
                if is_no_error(entry):
                    break
                newest = entry
        return newest

    def _pick(self, query: str, reply: str, place: int | None) -> str:
        if place is None:
            return reply
        values = reply.split(",")
        if len(values) != self._channel_count:
            raise self._dialogue.garbled(query, reply)
        return values[place]

    def _batches(self, commands: Sequence[str]) -> list[Sequence[str]]:
        size = self._most_commands
        return [commands[start : start + size] for start in range(0, len(commands), size)]


def _join(commands: Sequence[str]) -> str:
    return ";".join([commands[0], *[each if each[0] in ":*" else f":{each}" for each in commands[1:]]])

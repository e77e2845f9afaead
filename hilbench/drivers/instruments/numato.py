"""Numato USB relay modules. They echo each command, end each reply with a prompt, and report no errors."""

import re

from hilbench.drivers.instruments.driver import Driver

_ONE_CHARACTER_NAMES = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_FEWEST_WITH_MASKS = 8
"""Some smaller boards lack `readall` and `writeall`."""


class NumatoRelays(Driver):
    PROMPT = b">"

    @property
    def identity(self) -> str:
        return " ".join(super().identity.split())

    def set_relay(self, channel: int, closed: bool) -> None:
        self._check_channel(channel)
        self._ready()
        # A dip in the USB supply opens every relay, and nothing else tells of it.
        dropped = self._switched_on and self._switched_on.difference(self._closed_relays())
        self._before_switching(channel, closed)
        if not (dropped and closed):
            self._switch(channel, closed)
        if dropped:
            raise self._dropped(min(dropped))
        self._after_switching([channel], closed)

    def _switch(self, channel: int, closed: bool) -> None:
        command = self._relay_command("on" if closed else "off", channel)
        self._exchange(command, "")
        if self._is_closed(channel) != closed:
            raise self._not_taken(command, "off") if closed else self._still_on([channel])

    def _prepare(self) -> None:
        # The boards do not name their model, but the length of the mask gives away their size.
        if self.channel_count >= _FEWEST_WITH_MASKS:
            relays = 4 * len(self._exchange("relay readall", "[0-9A-Fa-f]+"))
            if relays != self.channel_count:
                cure = f"Name numato-relay-{relays} in the bench file."
                raise self._dialogue.error(f"it has {relays} relays, not {self.channel_count}", cure)

    def _off_commands(self) -> list[str]:
        if self.channel_count >= _FEWEST_WITH_MASKS:
            return [f"relay writeall {'0' * (self.channel_count // 4)}"]
        return [self._relay_command("off", channel) for channel in self._channels]

    def _switch_all_off(self) -> None:
        for command in self._off_commands():
            self._exchange(command, "")
        if closed := self._closed_relays():
            raise self._still_on(closed)

    def _check_on(self, channels: list[int]) -> None:
        if dropped := set(channels).difference(self._closed_relays()):
            raise self._dropped(min(dropped))

    def _closed_relays(self) -> list[int]:
        if self.channel_count < _FEWEST_WITH_MASKS:
            return [channel for channel in self._channels if self._is_closed(channel)]
        mask = int(self._exchange("relay readall", f"[0-9A-Fa-f]{{{self.channel_count // 4}}}"), 16)
        return [bit + 1 for bit in range(mask.bit_length()) if mask >> bit & 1]

    def _is_closed(self, channel: int) -> bool:
        return self._exchange(self._relay_command("read", channel), "on|off") == "on"

    def _relay_command(self, verb: str, channel: int) -> str:
        if self.channel_count > len(_ONE_CHARACTER_NAMES):
            return f"relay {verb} {channel - 1:02d}"
        return f"relay {verb} {_ONE_CHARACTER_NAMES[channel - 1]}"

    def _exchange(self, command: str, result_pattern: str) -> str:
        reply = self._dialogue.ask(command)
        result = reply.removeprefix(command).strip()
        if not (reply.startswith(command) and re.fullmatch(result_pattern, result)):
            raise self._dialogue.garbled(command, reply)
        return result

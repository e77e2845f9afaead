"""Emulates any SCPI instrument from the [emulator] table of its file."""

import re
from functools import lru_cache
from typing import Any

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import Timer, VirtualClock, to_ns
from hilbench.emulators.instruments.actions import ACTIONS
from hilbench.emulators.instruments.chamber import ChamberChannel
from hilbench.emulators.instruments.channel import Channel
from hilbench.emulators.instruments.chroma import CHROMA_ACTIONS
from hilbench.emulators.instruments.command_table import CommandTable
from hilbench.emulators.instruments.handlers import Handler, Parameters
from hilbench.emulators.instruments.instrument import MOST_LINE_BYTES, EmulatedInstrument, LineConnection
from hilbench.emulators.instruments.power_channel import LoadChannel, SourceChannel
from hilbench.emulators.instruments.status import Status
from hilbench.protocols.scpi import ScpiError, Unit, parse_message

_CHANNEL_NAME = re.compile(r"CH(\d{1,3})", re.IGNORECASE)
_CHANNEL_CLASSES: dict[str, type[Channel]] = {"load": LoadChannel, "relays": Channel, "chamber": ChamberChannel}
_KEPT_THROUGH_RESET = ("remote", "idle_time", "event_enable", "service_enable")


@lru_cache(maxsize=64)
def _table_for(spec: InstrumentSpec) -> CommandTable:
    return CommandTable(spec, ACTIONS | CHROMA_ACTIONS)


class EmulatedScpi(EmulatedInstrument):
    def __init__(self, spec: InstrumentSpec, clock: VirtualClock, seed: int) -> None:
        super().__init__(spec, clock, seed)
        self.table = _table_for(spec)
        self.emulator = self.table.emulator
        self.status: Status = Status(self.emulator.integer)
        channel_class = _CHANNEL_CLASSES.get(spec.kind, SourceChannel)
        self.channels = [channel_class(self, index) for index in range(spec.channel_count)]
        self.addressed: list[Channel] = []
        """The channels of the command that is being carried out."""
        self._by_number = dict(zip(spec.numbers, self.channels, strict=True))
        self._restarted_ns = 0
        self._watchdog: Timer | None = None

    def trip(self, channel: int = 1, protection: str = "ovp") -> None:
        """For tests: trip a channel's "ovp", "ocp" or "opp". A relay drops out, and a chamber raises its alarm."""
        self.channels[channel - 1].trip(protection)

    def hear(self, connection: LineConnection, line: str) -> None:
        idle_s, heard_ns = self._shared("idle_time"), connection.last_heard_ns
        timed_out = idle_s and heard_ns is not None and self.clock.now_ns - heard_ns > to_ns(idle_s)
        if not timed_out and self.clock.now_ns >= self._restarted_ns:
            super().hear(connection, line)

    def answer(self, line: str) -> str:
        replies: list[str] = []
        try:
            if len(line) > MOST_LINE_BYTES:
                raise ScpiError(-363)
            for unit in parse_message(line):
                self._carry_out(unit, replies)
        except ScpiError as error:
            self.status.report(error.code)
        self._restart_watchdog()
        return ";".join(replies) + self.spec.link.reply_end if replies else ""

    def arrive(self, index: int, state: dict[str, float]) -> None:
        super().arrive(index, state)
        self.channels[index].check_protection()

    def put_everywhere(self, name: str, value: Any) -> None:
        if name == "selected" and value not in range(1, len(self.channels) + 1):
            raise ScpiError(-222)
        leaves_remote = name == "remote" and not value and self._shared("remote")
        for channel in self.channels:
            channel.values[name] = value
            if name == "remote" and value and "watchdog-leaves-remote" in self.emulator.quirks:
                channel.values["watchdog_expired"] = False
            if name == "alarm" and value:
                channel.reset()
                channel.values[name] = value
            if leaves_remote and self._shared("off_after_remote"):
                channel.put("output", False)

    def reset(self) -> None:
        kept = {name: self._shared(name) for name in _KEPT_THROUGH_RESET}
        for channel in self.channels:
            channel.reset()
            channel.values.update(kept)
        self._restarted_ns = self.clock.now_ns + to_ns(self.emulator.reset_time)

    def _shared(self, name: str) -> Any:
        return self.channels[0].values[name]

    def _carry_out(self, unit: Unit, replies: list[str]) -> None:
        handler, suffix = self.table.headers.find(unit.header)
        self.addressed, parameters = self._address(unit, suffix)
        if (handler.read if unit.query else handler.write) is None:
            raise ScpiError(-113)
        try:
            if unit.query:
                replies.append(self._read(handler, parameters))
            elif not self.mishaps.ignores_settings:
                self._write(handler, parameters)
        except ScpiError as error:
            # A fault of syntax ends the message; one of execution ends only its own command.
            if error.code > -200:
                raise
            self.status.report(error.code)

    def _read(self, handler: Handler, parameters: Parameters) -> str:
        assert handler.read is not None
        if handler.measures:
            self.spend_measuring_time()
        for channel in self.addressed:
            channel.check_protection()
        return ",".join([handler.read(channel, parameters) for channel in self.addressed])

    def _write(self, handler: Handler, parameters: Parameters) -> None:
        assert handler.write is not None
        if handler.local_error and not self._shared("remote"):
            raise ScpiError(handler.local_error)
        for channel in self.addressed:
            handler.write(channel, parameters)

    def _address(self, unit: Unit, suffix: int | None) -> tuple[list[Channel], Parameters]:
        parameters = unit.parameters
        if unit.channels:
            style = self.emulator.channel_list
            if style is None or unit.comma_before_channels != (style == "after-comma" and bool(parameters)):
                raise ScpiError(-103)
            return [self._channel(number, -222) for number in unit.channels], parameters
        if self.emulator.channel_names and parameters and (name := _CHANNEL_NAME.fullmatch(parameters[0])):
            if unit.header.startswith("INST"):
                return self.channels[:1], parameters
            return [self._channel(int(name[1]), -224)], parameters[1:]
        if suffix is not None:
            return [self._channel(suffix, -114)], parameters
        return [self.channels[int(self._shared("selected")) - 1]], parameters

    def _channel(self, number: int, error_code: int) -> Channel:
        if number not in self._by_number:
            raise ScpiError(error_code)
        return self._by_number[number]

    def _restart_watchdog(self) -> None:
        if self._watchdog is not None:
            self._watchdog.cancel()
            self._watchdog = None
        if self._shared("watchdog_on"):
            self._watchdog = self.clock.call_after(to_ns(self._shared("watchdog_time")), self._watchdog_expires)

    def _watchdog_expires(self) -> None:
        self.put_everywhere("watchdog_expired", True)
        if "watchdog-leaves-remote" in self.emulator.quirks:
            self.put_everywhere("remote", False)
        else:
            for channel in self.channels:
                channel.put("output", False)

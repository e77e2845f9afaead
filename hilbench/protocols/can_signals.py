"""A device's CAN frames in the terms of its file: signals by role and in SI units, fault reports, the command."""

import difflib
from typing import NamedTuple

import cantools.database
from cantools.database.can import Database, Message, Signal

from hilbench.config.interfaces import DeviceCanSpec, VehicleCommand
from hilbench.core.errors import UsageError
from hilbench.core.units import parse_quantity

FrameKey = tuple[int, bool]
"""A frame's identifier, and whether that is an extended one."""


class SignalReader:
    def __init__(self, message: Message, signal: Signal) -> None:
        self.name = f"{message.name}.{signal.name}"
        self.key: FrameKey = (message.frame_id, message.is_extended_frame)
        self.cycle_s = (message.cycle_time or 0) / 1000
        """Zero if the DBC gives none."""
        self._scale, self.unit = _in_si(signal.unit or "")
        self._message = message
        self._signal_name = signal.name

    def read(self, data: bytes) -> float | None:
        """None if this frame does not carry the signal."""
        try:
            values = self._message.decode_simple(data, decode_choices=False, allow_truncated=True)
        except cantools.database.DecodeError:
            return None
        value = values.get(self._signal_name)
        return round(value * self._scale, 9) if isinstance(value, int | float) else None


def _in_si(unit: str) -> tuple[float, str]:
    for si_unit in ("", "V", "A", "W", "s", "°C"):
        try:
            return parse_quantity(f"1 {unit}", si_unit), si_unit
        except ValueError:
            continue
    return 1.0, unit


def counter_values(message: Message, name: str | None) -> range:
    """What a rolling counter runs through. Just zero where there is none."""
    if name is None:
        return range(1)
    counter = message.get_signal_by_name(name)
    return range(int(counter.maximum or 2 ** min(counter.length, 16) - 1) + 1)


class Fault(NamedTuple):
    name: str
    number: int | None
    """The cell or sensor, counted from 1."""


class DeviceFrames:
    def __init__(self, spec: DeviceCanSpec, database: Database, source: str) -> None:
        """`source` names the device's file in messages. Every name in it is checked here, before any test."""
        self._database = database
        self.messages = {(each.frame_id, each.is_extended_frame): each for each in database.messages}
        self._place = f"{source}: can"
        self._dbc_name = spec.dbc.name
        self.signals = {
            role: self.signal(name, f"{self._place}.signals.{role}") for role, name in spec.signals if name is not None
        }
        self.faults = {code: fault for fault, code in spec.fault_codes.items()} if "fault_code" in self.signals else {}
        if spec.command:
            self._check_command(spec.command)

    def message(self, name: str, place: str) -> Message:
        messages = {message.name: message for message in self._database.messages}
        return messages[self._known(name, list(messages), "message", place)]

    def signal(self, name: str, place: str) -> SignalReader:
        message_name, dot, signal_name = name.partition(".")
        if not dot:
            raise UsageError(f'{place}: "{name}" is no signal of this device. Write it as "Message.Signal".')
        message = self.message(message_name, place)
        return SignalReader(message, self._signal_in(message, signal_name, place))

    def raised_fault(self, data: bytes) -> Fault | None:
        """What a fault frame raises; None if it only clears something."""
        code, channel, active = (
            reader.read(data) if (reader := self.signals.get(role)) else None
            for role in ("fault_code", "fault_channel", "fault_active")
        )
        if code is None or active == 0:
            return None
        return Fault(self.faults.get(int(code), f"code {code:g}"), None if channel is None else int(channel))

    def _check_command(self, command: VehicleCommand) -> None:
        place = f"{self._place}.command"
        message = self.message(command.message, f"{place}.message")
        for name in [*command.connect, *([command.counter] if command.counter else [])]:
            self._signal_in(message, name, place)
        values = {signal.name: signal.initial or 0 for signal in message.signals} | command.connect
        try:
            for count in counter_values(message, command.counter):
                message.encode(values | ({command.counter: count} if command.counter else {}))
        except (cantools.database.EncodeError, OverflowError) as error:
            raise UsageError(f"{place}.connect: {error} Give values within the DBC's ranges.") from None

    def _signal_in(self, message: Message, name: str, place: str) -> Signal:
        names = [signal.name for signal in message.signals]
        return message.get_signal_by_name(self._known(name, names, f"signal of {message.name}", place))

    def _known(self, name: str, known: list[str], noun: str, place: str) -> str:
        if name in known:
            return name
        close = difflib.get_close_matches(name, known, n=1, cutoff=0.4)
        cure = f'Did you mean "{close[0]}"?' if close else "Check the name against the DBC."
        raise UsageError(f'{place}: {self._dbc_name} has no {noun} called "{name}". {cure}')

"""The CAN bus in the terms of the device's DBC, for the bench's partners."""

from collections.abc import Callable, Mapping

import can
from cantools.database import DecodeError, EncodeError
from cantools.database.can import Message

from hilbench.bench.checker import Checker
from hilbench.core.errors import UsageError
from hilbench.core.interval import Span
from hilbench.drivers.can_port import CanPort, Frame
from hilbench.protocols.can_signals import DeviceFrames, FrameKey

Values = Mapping[str, float]
"""Signals by name, scaled as the DBC says."""


def decode(message: Message, frame: Frame) -> dict[str, float] | None:
    """None if the frame is another message, or does not parse."""
    if (frame.message.arbitration_id, frame.message.is_extended_id) != (message.frame_id, message.is_extended_frame):
        return None
    try:
        values = message.decode_simple(bytes(frame.message.data), decode_choices=False)
    except DecodeError:
        return None
    return {name: value for name, value in values.items() if isinstance(value, int | float)}


class Bus:
    def __init__(self, port: CanPort, frames: DeviceFrames, checker: Checker) -> None:
        self.port = port
        self._frames = frames
        self._checker = checker
        self._listeners: dict[FrameKey, list[Callable[[Frame], object]]] = {}

    def message(self, name: str) -> Message:
        try:
            return self._frames.message(name, "The plan")
        except UsageError as error:
            raise self._checker.misuse(str(error)) from None

    def encode(self, name: str, values: Values) -> can.Message:
        """A signal that is left out has its initial value, or zero."""
        message = self.message(name)
        try:
            data = message.encode({signal.name: signal.initial or 0 for signal in message.signals} | dict(values))
        except (EncodeError, OverflowError, ValueError) as error:
            raise self._checker.misuse(f"{name} cannot carry {dict(values)}: {error}") from None
        return can.Message(
            arbitration_id=message.frame_id,
            is_extended_id=message.is_extended_frame,
            is_fd=message.is_fd,
            bitrate_switch=message.is_fd,
            data=data,
        )

    def send(self, name: str, values: Values) -> None:
        self.port.send(self.encode(name, values))

    def listen(self, name: str, listener: Callable[[Span, dict[str, float]], object]) -> None:
        """It is called during a wait, for each such frame since the last look, and must not wait itself."""
        message = self.message(name)

        def hear(frame: Frame) -> None:
            if (values := decode(message, frame)) is not None:
                listener(frame.when, values)

        self._listeners.setdefault((message.frame_id, message.is_extended_frame), []).append(hear)

    def deliver(self, frame: Frame) -> None:
        for listener in self._listeners.get((frame.message.arbitration_id, frame.message.is_extended_id), ()):
            listener(frame)

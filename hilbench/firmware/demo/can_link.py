"""The CAN peripheral. A pack's own identifiers are those of module 0, plus its module number."""

from collections.abc import Callable

from hilbench.firmware.hardware import CanFrame, Hardware, Receiver


class CanLink:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._module = hardware.layout.module
        self._listeners: dict[int, list[Callable[[bytes], object]]] = {}
        hardware.on_interrupt(Receiver.CAN, self._receive)

    def send(self, frame: CanFrame) -> None:
        self._hardware.send_frame(frame._replace(identifier=frame.identifier + self._module) if self._module else frame)

    def listen(self, identifier: int, listener: Callable[[bytes], object], module: int | None = None) -> None:
        """For frames to this pack, or to or from another `module`."""
        self._listeners.setdefault(identifier + (self._module if module is None else module), []).append(listener)

    def _receive(self) -> None:
        while (frame := self._hardware.receive_frame()) is not None:
            if not frame.extended:
                for listener in self._listeners.get(frame.identifier, ()):
                    listener(frame.data)

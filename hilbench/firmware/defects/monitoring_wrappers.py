"""Faults put between the firmware's monitoring and its hardware."""

from collections.abc import Callable

import numpy as np

from hilbench.core.clock import Action
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.analog import measure, to_counts
from hilbench.firmware.demo.diagnostics import PAGE_LAYOUT, SUMMARY_ID, page_data
from hilbench.firmware.demo.frames import STATUS_ID, STATUS_LAYOUT, PowerMode
from hilbench.firmware.hardware import Analog, CanFrame, Counts, Hardware, Interrupt

SpoilPage = Callable[[int, list[int]], list[int]]
"""Takes the number of a page's first channel, and its values."""

_STATUS_FIELDS = {"hottest": 4, "highest_mv": 6, "power_mode": 12}


class _OfOneFrame(Wrapper):
    def __init__(self, inner: Hardware, identifier: int) -> None:
        super().__init__(inner)
        self.identifier = identifier + inner.layout.module


class Unsent(_OfOneFrame):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier != self.identifier:
            super().send_frame(frame)


class DeafTo(_OfOneFrame):
    def __init__(self, inner: Hardware, identifier: int, data: bytes) -> None:
        super().__init__(inner, identifier)
        self._data = data

    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        return self.receive_frame() if frame and frame[:2] == (self.identifier, self._data) else frame


class SpoiledPages(_OfOneFrame):
    def __init__(self, inner: Hardware, identifier: int, spoil: SpoilPage) -> None:
        super().__init__(inner, identifier)
        self._spoil = spoil

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == self.identifier:
            first, count, *values = PAGE_LAYOUT.unpack(frame.data)
            frame = frame._replace(data=page_data(first, self._spoil(first, values[:count])))
        super().send_frame(frame)


class SpoiledStatus(_OfOneFrame):
    def __init__(self, inner: Hardware, field: str, spoil: Callable[[int], int]) -> None:
        super().__init__(inner, STATUS_ID)
        self._place = _STATUS_FIELDS[field]
        self._spoil = spoil

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == self.identifier:
            fields = list(STATUS_LAYOUT.unpack(frame.data))
            fields[self._place] = self._spoil(fields[self._place])
            frame = frame._replace(data=STATUS_LAYOUT.pack(*fields))
        super().send_frame(frame)


class SpoiledCurrent(Wrapper):
    """The comparators still see the true current."""

    def __init__(self, inner: Hardware, spoil: Callable[[float], float]) -> None:
        super().__init__(inner)
        self._spoil = spoil

    def read_analog(self, analog: Analog) -> Counts:
        if analog is not Analog.CURRENT:
            return super().read_analog(analog)
        return np.array([to_counts(analog, self._spoil(each)) for each in measure(self.inner, analog)])


class SleepingComparators(Wrapper):
    _is_asleep = False

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        def serve() -> object:
            return None if self._is_asleep else handler()

        super().on_interrupt(source, serve if isinstance(source, Analog) else handler)

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID + self.layout.module:
            self._is_asleep = STATUS_LAYOUT.unpack(frame.data)[_STATUS_FIELDS["power_mode"]] == PowerMode.LOW_POWER
        super().send_frame(frame)


class EndlessDetail(Wrapper):
    _summary: CanFrame | None = None

    def send_frame(self, frame: CanFrame) -> None:
        super().send_frame(frame)
        if frame.identifier == SUMMARY_ID + self.layout.module:
            self._summary = frame
        elif self._summary and frame.identifier == STATUS_ID + self.layout.module:
            super().send_frame(self._summary)

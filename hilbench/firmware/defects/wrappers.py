"""Faults put between the firmware and its hardware."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action
from hilbench.firmware.demo.cell_monitor import SCAN_PERIOD_NS
from hilbench.firmware.demo.frames import FAULT_ID, FAULT_LAYOUT, STATUS_ID, STATUS_LAYOUT, Code
from hilbench.firmware.demo.tasks import every
from hilbench.firmware.hardware import (
    FULL_SCALE_COUNTS,
    WINDOWS_PER_INPUT,
    Analog,
    CanFrame,
    Counts,
    Flags,
    Hardware,
    Interrupt,
    Output,
    Pending,
    Window,
)

_SPARE_WINDOWS = WINDOWS_PER_INPUT // 2
_NEAR_COUNTS = {Analog.CELLS: 100, Analog.THERMISTORS: 160, Analog.BACKUP_THERMISTORS: 160, Analog.CURRENT: 100}
"""10 mV, about 0.4 °C, and 2 A."""


class Wrapper:
    """Passes everything on. A subclass overrides what it spoils."""

    def __init__(self, inner: Hardware) -> None:
        self.inner = inner
        self.layout = inner.layout

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    @property
    def now_ns(self) -> int:
        return self.inner.now_ns

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        self.inner.on_interrupt(source, handler)

    def set_output(self, output: Output, level: bool) -> None:
        self.inner.set_output(output, level)

    def read_analog(self, analog: Analog) -> Counts:
        return self.inner.read_analog(analog)

    def set_window(self, analog: Analog, number: int, window: Window | None) -> None:
        self.inner.set_window(analog, number, window)

    def read_flags(self, analog: Analog, number: int) -> Flags:
        return self.inner.read_flags(analog, number)

    def send_frame(self, frame: CanFrame) -> None:
        self.inner.send_frame(frame)

    def after(self, delay_ns: int, action: Action) -> Pending:
        return self.inner.call_at(self.now_ns + delay_ns, action)


class _SometimesLate(Wrapper, ABC):
    @abstractmethod
    def is_late(self) -> bool: ...

    def on_interrupt(self, source: Interrupt, handler: Action) -> None:
        def serve() -> object:
            return self.after(11 * NS_PER_MS, handler) if self.is_late() else handler()

        super().on_interrupt(source, serve if isinstance(source, Analog) else handler)


class LateAtOnePhase(_SometimesLate):
    def is_late(self) -> bool:
        return 12 * NS_PER_MS <= self.now_ns % SCAN_PERIOD_NS < 16 * NS_PER_MS


class LateWhileBalancing(_SometimesLate):
    _balancing = False

    def is_late(self) -> bool:
        return self._balancing

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == STATUS_ID:
            *_, balancing_cells, _heartbeat, _mode, _flags = STATUS_LAYOUT.unpack(frame.data)
            self._balancing = balancing_cells > 0
        super().send_frame(frame)


class OneCellShort(Wrapper):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        *full, last = inner.layout.cells_per_chip
        self.layout = replace(inner.layout, cells_per_chip=(*full, last - 1) if last > 1 else tuple(full))


class OneSensorShort(Wrapper):
    def read_analog(self, analog: Analog) -> Counts:
        counts = super().read_analog(analog)
        return counts[:-1] if analog is Analog.THERMISTORS else counts


class BlindToRamps(Wrapper):
    """Hides a channel that stopped just short of its threshold on the way there, as a spare comparator shows."""

    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self._trips_above: dict[tuple[Analog, int], bool] = {}
        self._crept: dict[tuple[Analog, int], int] = {}

    def set_window(self, analog: Analog, number: int, window: Window | None) -> None:
        super().set_window(analog, number, window)
        if window is not None:
            # Every input rests near mid-scale, so the threshold is the edge that lies further from there.
            above = self._trips_above[analog, number] = sum(window) > FULL_SCALE_COUNTS
            margin = _NEAR_COUNTS[analog]
            near = window.high_counts - margin if above else window.low_counts + margin
            super().set_window(analog, number + _SPARE_WINDOWS, Window(near, near))

    def read_flags(self, analog: Analog, number: int) -> Flags:
        side = self._trips_above[analog, number]
        flags = list(super().read_flags(analog, number))
        near = super().read_flags(analog, number + _SPARE_WINDOWS)[side]
        crept = self._crept[analog, number] = near & (self._crept.get((analog, number), 0) | ~flags[side])
        flags[side] &= ~crept
        return Flags(*flags)


class SwappedLines(Wrapper):
    def set_output(self, output: Output, level: bool) -> None:
        swapped = {Output.CHARGE: Output.DISCHARGE, Output.DISCHARGE: Output.CHARGE}
        super().set_output(swapped.get(output, output), level)


class _RemembersLines(Wrapper):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self.levels = dict.fromkeys(Output, False)

    def set_output(self, output: Output, level: bool) -> None:
        self.levels[output] = level
        super().set_output(output, level)


class TiedLines(_RemembersLines):
    def set_output(self, output: Output, level: bool) -> None:
        self.levels[output] = level
        if output not in (Output.CHARGE, Output.DISCHARGE):
            self.inner.set_output(output, level)
        for tied in (Output.CHARGE, Output.DISCHARGE):
            self.inner.set_output(tied, self.levels[Output.CHARGE] and self.levels[Output.DISCHARGE])


class SpuriousDrop(_RemembersLines):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        every(inner, 3 * NS_PER_S, self._drop)

    def _drop(self) -> None:
        self.inner.set_output(Output.DISCHARGE, False)
        self.after(2 * NS_PER_MS, lambda: self.set_output(Output.DISCHARGE, self.levels[Output.DISCHARGE]))


class LateWarning(Wrapper):
    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == FAULT_ID:
            self.after(21 * NS_PER_MS, partial(self.inner.send_frame, frame))
        else:
            super().send_frame(frame)


class _WrongWarning(Wrapper, ABC):
    @abstractmethod
    def spoil(self, code: int, channel: int) -> tuple[int, int]: ...

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == FAULT_ID:
            code, active, channel, value = FAULT_LAYOUT.unpack(frame.data)
            code, channel = self.spoil(code, channel)
            frame = frame._replace(data=FAULT_LAYOUT.pack(code, active, channel, value))
        super().send_frame(frame)


class WrongChannel(_WrongWarning):
    def spoil(self, code: int, channel: int) -> tuple[int, int]:
        return code, max(channel - 1, 0)


class WrongCode(_WrongWarning):
    def spoil(self, code: int, channel: int) -> tuple[int, int]:
        opposite = code + 1 if code % 2 else code - 1
        return opposite if code <= Code.UNDERTEMPERATURE else code, channel

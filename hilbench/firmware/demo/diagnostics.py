"""While a diagnostic tool is there, every reading and every trouble code goes out on the bus."""

import struct
from collections.abc import Sequence

from hilbench.core.clock import Action
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Flag
from hilbench.firmware.demo.tasks import Countdown, Ticker
from hilbench.firmware.hardware import CanFrame

SESSION_ID = 0x590
CELLS_ID = 0x5A0
SENSORS_ID = 0x5B0
SUMMARY_ID = 0x5C0
TROUBLE_ID = 0x5D0

PAGE_VALUES = 30
PAGE_LAYOUT = struct.Struct(f"<HBx{PAGE_VALUES}h")
SUMMARY_LAYOUT = struct.Struct("<iH2x")
TROUBLE_LAYOUT = struct.Struct("<BBH")

_PRESENT, _LEAVING = b"\x01", b"\x00"
_CODES_A_TURN = 8
"""So that a fault on every cell does not flood the bus."""


def page_data(first: int, values: Sequence[int]) -> bytes:
    return PAGE_LAYOUT.pack(first, len(values), *values, *[0] * (PAGE_VALUES - len(values)))


class Diagnostics:
    def __init__(self, context: Context, wake: Action) -> None:
        self._context = context
        self._settings = context.settings.monitoring
        self._wake = wake
        self._silence = Countdown(context.hardware, self._end)
        self._ticker: Ticker | None = None
        self._unsent_codes: list[tuple[Code, int | None]] = []
        context.can.listen(SESSION_ID, self._hear)

    def _hear(self, data: bytes) -> None:
        if data == _PRESENT:
            self._silence.start(self._settings.tool_silence_ns)
            self._begin()
        elif data == _LEAVING:
            self._end()

    def _begin(self) -> None:
        if self._ticker is None:
            self._ticker = Ticker(self._context.hardware, self._settings.detail_period_ns, self._send)
            self._context.state.set_flag(Flag.DIAGNOSING, True)
            self._wake()

    def _end(self) -> None:
        if self._ticker is not None:
            self._ticker.set_period(None)
            self._ticker = None
            self._silence.stop()
            self._context.state.set_flag(Flag.DIAGNOSING, False)
            self._wake()

    def _send(self) -> None:
        state, cells = self._context.state, self._context.cells
        if cells.ready:
            self._send_pages(CELLS_ID, cells.cell_mv.tolist())
        self._send_pages(SENSORS_ID, [round(each * 100) for each in state.temperatures_c])
        summary = SUMMARY_LAYOUT.pack(round(state.current_a * 100), len(state.trouble_codes))
        self._context.can.send(CanFrame(SUMMARY_ID, summary))
        self._send_some_codes()

    def _send_pages(self, identifier: int, values: Sequence[int]) -> None:
        for start in range(0, len(values), PAGE_VALUES):
            self._context.can.send(CanFrame(identifier, page_data(start + 1, values[start : start + PAGE_VALUES])))

    def _send_some_codes(self) -> None:
        codes = self._context.state.trouble_codes
        waiting = [key for key in self._unsent_codes if key in codes] or list(codes)
        self._unsent_codes = waiting[_CODES_A_TURN:]
        for code, channel in waiting[:_CODES_A_TURN]:
            data = TROUBLE_LAYOUT.pack(code, codes[code, channel], 0 if channel is None else channel + 1)
            self._context.can.send(CanFrame(TROUBLE_ID, data))
